"""Seeded Hypothesis tests over the models' parameters and inputs."""

import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, assume, given, seed, settings
from hypothesis import strategies as st

from tests.support import ROOT
from tests.support.random_cases import at_work, end_to_end, filters
from unhum._filters import FILTERS
from unhum.sim.verification.plan import LEAST_CHANGED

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
    command = [sys.executable, "-m", __name__, tmp_path / "runs"]
    subprocess.run(command, cwd=ROOT, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}, check=True)


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    for row, parameters, x, y in pickle.loads(Path(sys.argv[1]).read_bytes()):
        # Python's own integers never overflow, so where they are used the results would differ.
        assert np.array_equal(row.model(parameters).process(x), y), parameters
