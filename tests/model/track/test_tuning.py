"""The search in tools/track_tuning."""

import runpy
import shutil
import sys

import numpy as np
import pytest

from tools.track_tuning import __main__ as command
from tools.track_tuning import search, trials
from tools.track_tuning.mechanisms import MECHANISMS
from unhum._bench import draws
from unhum._bench.cases import kinds
from unhum.model.track import tuning
from unhum.model.track.tuning import TUNING


def test_the_search_is_seeded_and_descends():
    def batch(it):
        return {"a": abs(it.jump_from - TUNING.jump_from - 2), "b": abs(np.log(it.leak / TUNING.leak / 2))}

    def found(seed):
        return list(search.search([batch] * 40, seed, step=1))[-1][0]

    best = found(0)
    assert best == found(0) != found(1)
    assert sum(batch(best).values()) < sum(batch(TUNING).values()) / 4
    assert all(getattr(best, name) == getattr(TUNING, name) for name in search.FIXED)


def test_a_tuning_is_written_back_with_its_comments(tmp_path):
    path, other = tmp_path / "tuning.py", tuning.Tuning(*(-1e-5 * (1 + n) for n in range(len(TUNING))))
    shutil.copy(tuning.__file__, path)
    before = path.read_text()
    search.write(TUNING, path)
    assert path.read_text() == before
    search.write(other, path)
    assert runpy.run_path(str(path))["TUNING"] == other
    assert path.read_text().count("#") == before.count("#")


def test_the_names_that_the_tool_knows_are_in_use():
    assert search.FIXED | set(search.OWN_STEP) <= set(TUNING._fields)
    assert {it.__name__ for part in kinds.KINDS for it in part} >= trials.LEFT_OUT
    assert all(TUNING._replace(**it) != TUNING for it in MECHANISMS.values())


def test_the_kinds_that_are_left_out_are_never_scored(monkeypatch):
    names, scored, draw = {}, [], draws.draw

    def recorded(rng):
        drawn = draw(rng)
        names[drawn[1].noisy[0, -1]] = drawn[0]
        return drawn

    monkeypatch.setattr(trials, "DRAWS", 10)
    monkeypatch.setattr(draws, "draw", recorded)
    monkeypatch.setattr(draws, "scorer", lambda it: scored.extend(names[it.noisy[0, -1]]))
    trials._draws(np.random.default_rng(100))
    assert trials.LEFT_OUT & {it for drawn in names.values() for it in drawn}
    assert scored and not trials.LEFT_OUT & set(scored)


def table(capsys, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["", "--batches", "1", *arguments])
    command.main()
    header, _, *rows = (line.strip("|").split("|") for line in capsys.readouterr().out.splitlines())
    names = [it.strip() for it in header[1:]]
    return [dict(zip(names, (float(it.strip() or 0) for it in row[1:]), strict=True)) for row in rows]


def test_a_filter_that_never_locks_costs_more_with_no_recordings(capsys, monkeypatch):
    monkeypatch.setattr(trials, "DRAWS", 4)
    monkeypatch.setattr(trials, "HARM_TRIALS", 2)
    _, rise = table(capsys, monkeypatch, "--try", "locks_from=60")
    assert min(rise["Draws"], rise["Field"], rise["Scenarios"]) > 10 and rise["Slow"] > 1


@pytest.mark.campaign
def test_each_mechanism_changes_a_cost():
    """But for the bound, which acts only on rare bursts. The search leaves it alone; test_harm.py has one."""
    (batch,) = trials.batches([100], None)
    present = batch(TUNING)
    idle = {name for name, it in MECHANISMS.items() if batch(TUNING._replace(**it)) == present}
    assert idle <= {"established hum"}


@pytest.mark.parametrize(
    ("arguments", "message"), [(["--try", "jmup=1"], "no jmup"), (["nowhere"], "has no")]
)
def test_unusable_requests_are_named(arguments, message, capsys, monkeypatch):
    with pytest.raises(SystemExit):
        table(capsys, monkeypatch, *arguments)
    assert message in capsys.readouterr().err
