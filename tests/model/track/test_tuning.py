"""The search in tools/track_tuning."""

import runpy
import shutil

import numpy as np
import pytest

from tools.track_tuning import search
from tools.track_tuning.mechanisms import MECHANISMS, changed
from tools.track_tuning.trials import Kind
from unhum.model.track import tuning
from unhum.model.track.tuning import TUNING


def test_the_search_is_seeded_and_climbs():
    def trial(it):
        return -abs(it.jump_from - 7.5) - abs(np.log(it.level.most_error / 0.2))

    def found(seed):
        judge = search.Judge({"peak": Kind([trial], 1, lambda figures: figures)}, map)
        return search.search(judge, np.random.default_rng(seed), generations=60, step=1)

    assert found(0) == found(0) != found(1)
    assert trial(found(0)) > trial(TUNING) / 4


def test_a_tuning_is_written_back_with_its_comments(tmp_path):
    path, other = tmp_path / "tuning.py", changed(TUNING, {"jump_from": -1e-05, "phase.least_drift": -7.25})
    shutil.copy(tuning.__file__, path)
    before = path.read_text()
    search.write(TUNING, path)
    assert path.read_text() == before
    search.write(other, path)
    assert runpy.run_path(str(path))["TUNING"] == other


@pytest.mark.parametrize("name", MECHANISMS)
def test_each_mechanism_is_on(name):
    assert changed(TUNING, MECHANISMS[name]) != TUNING
