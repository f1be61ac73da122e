"""The stimuli last as long as each filter needs, whatever the rate and the channels."""

from functools import partial

import numpy as np
import pytest

from tests.support.cores import bench_steps
from unhum._filters import FILTERS
from unhum.sim.verification.plan import Outcome
from unhum.sim.verification.stimuli import frames_to_settle


def steps_of(name, **options):
    row = FILTERS[name]
    p = row.parameters(**options)
    return p, list(bench_steps(row.core(p), partial(row.model, p)))


@pytest.mark.parametrize(("fs", "channels"), [(250, 256), (2000, 32), (48_000, 2)])
@pytest.mark.parametrize("q", [100, 1000])
def test_a_notch_gets_the_time_that_its_poles_need(q, fs, channels):
    row = FILTERS["notch"]
    seconds = frames_to_settle(row.model(row.parameters(fs=fs, channels=channels, q=q)), seed=0) / fs
    # The jump finds a fifth of the old hum left, so it leaves 1.4 of the new, which must fall to 0.2.
    assert seconds == pytest.approx(np.log(1.4 / 0.2) * q / (np.pi * 50), abs=0.13, rel=0.02)


@pytest.mark.parametrize(
    "options",
    [
        {"fs": 125, "channels": 16, "mains": 60},
        {"fs": 250, "channels": 200, "width": 8},
        {"fs": 2000, "channels": 32},
        {"fs": 48_000, "channels": 1, "width": 8},
        {"fs": 48_000, "channels": 4, "mains": 16.7},
    ],
    ids=str,
)
def test_track_is_taken_through_lock_a_jump_and_recovery(options):
    p, steps = steps_of("track", **options)
    hz, jump = p.nominals[-1] * 0.999, [step for step in steps if step.stimulus == "jump"]

    def hum_left(steps):
        x, y = (np.hstack([getattr(step, it) for step in steps]) for it in ("samples", "results"))
        tone = np.hanning(x.shape[1]) * np.exp(2j * np.pi * hz / p.fs * np.arange(x.shape[1]))
        before, after = (abs((it - it.mean(axis=1, keepdims=True)) @ tone) for it in (x, y))
        return np.median(after / before)

    assert all([step for step in steps if step.stimulus == "tones"][-1].status["locked"])
    assert hum_left(jump[:1]) > 0.2 > hum_left(jump[-1:])


def test_the_tally_pairs_each_result_with_its_own_sample_when_the_filter_looks_ahead():
    p, steps = steps_of("kalman-fir", fs=250, channels=2, width=8, projection=True)
    steps, outcome = [step for step in steps if step.stimulus == "impulse"], Outcome()
    for step in steps:
        outcome.count(step, step.results.size, p.full_scale)
    x, y = (np.hstack([getattr(step, it) for step in steps]) for it in ("samples", "results"))
    assert not steps[0].results.size
    assert (outcome.samples, outcome.changed_share()) == (x.size, np.mean(x != y))
    assert 0 < outcome.changed_share() < 1
