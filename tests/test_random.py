"""Seeded Hypothesis tests over parameters and inputs."""

import os
import pickle
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, assume, given, seed, settings
from hypothesis import strategies as st
from random_cases import at_work, end_to_end, filters
from support import long_run

from unhum._filters import FILTERS
from unhum.sim.compare import compare
from unhum.sim.engine import RtlEngine
from unhum.sim.plan import LEAST_CHANGED, plan

SEEDS = st.integers(0, 2**32 - 1)


def examples(count):
    """Without shrinking, as each try may compile a core."""
    return settings(
        max_examples=count,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def exercising(row, p, frames, input_seed, most_samples):
    """An input on which the filter is at work, with its results. A case that needs too long is redrawn."""
    x = end_to_end(p, at_work(row.model(p), frames, input_seed)[1:])
    assume(x.size <= most_samples)
    y = row.model(p).process(x)
    assume(np.mean(x != y) >= LEAST_CHANGED)
    return x, y


@pytest.mark.parametrize("name", FILTERS)
def test_results_fit_their_width_and_chunking_changes_nothing(name):
    @seed(0)
    @examples(4 if name == "kalman-fir" else 15)
    @given(filters([name]), SEEDS, st.lists(st.floats(0, 1), max_size=8))
    def check(case, input_seed, cuts):
        row, p = case
        (x, y), model = exercising(row, p, 3000, input_seed, 1_000_000), row.model(p)
        assert -p.full_scale <= y.min() and y.max() < p.full_scale
        chunks = np.split(x, sorted(round(cut * x.shape[1]) for cut in cuts), axis=1)
        assert np.array_equal(np.hstack([model.process(np.ascontiguousarray(it)) for it in chunks]), y)

    check()


@pytest.mark.campaign
@pytest.mark.parametrize("name", {row.file: name for name, row in FILTERS.items()}.values())
def test_a_core_equals_its_model_over_a_long_run(name):
    row = FILTERS[name]
    parameters = row.parameters(fs=row.usual_fs, channels=3)
    core = row.core(parameters)
    outcome = compare(RtlEngine(core), long_run(core, partial(row.model, parameters)))
    assert outcome.failure is None and outcome.changed_share() >= LEAST_CHANGED


def compare_with_cores(shard, count, restless_samples, restless_clocks):
    """The samples compared, by setting, in those runs in which the filter was at work.

    A core has only the stated word lengths, so this also shows that the model keeps within them.
    """
    compared = {}

    @seed(shard)
    @examples(count)
    @given(filters(), SEEDS)
    def check(case, input_seed):
        row, p = case
        assume(p not in compared)
        core, new_model = row.core(p), partial(row.model, p)
        frames = min(restless_samples, restless_clocks // core.latency) // p.channels
        stimuli = at_work(new_model(), frames, input_seed)
        # Cut short, a slow case would check nothing, so it is redrawn.
        assume(sum(it.frames for it in stimuli) * p.channels * core.latency <= 5 * restless_clocks)
        outcome = compare(RtlEngine(core), plan(core, new_model, stimuli))
        assert outcome.mismatch is None
        assume(outcome.failure is None and outcome.changed_share() >= LEAST_CHANGED)
        compared[p] = outcome.samples
        print(f"{outcome.samples} samples, {outcome.changed_share():.0%} changed: {p}")

    check()
    return compared


def test_cores_equal_their_models():
    compared = compare_with_cores(0, 6, 20_000, 2_000_000)
    assert len(compared) == 6 and sum(compared.values()) > 10_000


@pytest.mark.campaign
@pytest.mark.parametrize("shard", range(1, 5))
def test_cores_equal_their_models_for_a_hundred_million_samples(shard):
    compared = compare_with_cores(shard, 36, 1_200_000, 80_000_000)
    print(f"{sum(compared.values())} samples on {len(compared)} settings")
    assert sum(compared.values()) >= 25_000_000


@pytest.mark.parametrize(
    ("count", "most_samples"), [(2, 3000), pytest.param(20, 40_000, marks=pytest.mark.campaign)]
)
def test_no_step_of_a_model_overflows_64_bits(count, most_samples, tmp_path):
    """Compiled code wraps in silence. As plain Python, in a process of its own, NumPy warns."""
    runs = []
    for name in FILTERS:

        @seed(0)
        @examples(count)
        @given(filters([name], most_channels=2), SEEDS)
        def draw(case, input_seed):
            runs.append((*case, *exercising(*case, 400, input_seed, most_samples)))

        draw()
    (tmp_path / "runs").write_bytes(pickle.dumps(runs))
    command = [sys.executable, __file__, tmp_path / "runs"]
    subprocess.run(command, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}, check=True)


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    for row, parameters, x, y in pickle.loads(Path(sys.argv[1]).read_bytes()):
        # Python's own integers never overflow, so where they are used the results would differ.
        assert np.array_equal(row.model(parameters).process(x), y), parameters
