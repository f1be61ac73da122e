"""Cores with parameters and inputs that Hypothesis draws, against their models."""

from functools import partial

import pytest
from hypothesis import assume, given, seed

from tests.model.test_random import SEEDS, examples
from tests.support.cores import long_run
from tests.support.random_cases import at_work, filters
from unhum._filters import FILTERS
from unhum.sim.engine import RtlEngine
from unhum.sim.verification.compare import compare
from unhum.sim.verification.plan import LEAST_CHANGED, plan


@pytest.mark.campaign
@pytest.mark.parametrize("name", {row.module: name for name, row in FILTERS.items()}.values())
def test_a_core_equals_its_model_over_a_long_run(name):
    row = FILTERS[name]
    parameters = row.parameters(fs=row.usual_fs, channels=3)
    core = row.core(parameters)
    outcome = compare(RtlEngine(core), long_run(core, partial(row.model, parameters)))
    assert outcome.failure is None and outcome.changed_share() >= LEAST_CHANGED


def compare_with_cores(shard, count, restless_samples, restless_clocks, cases=filters):
    """The samples compared, by setting, in those runs in which the filter was at work.

    A core has only the stated word lengths, so this also shows that the model keeps within them.
    """
    compared = {}

    @seed(shard)
    @examples(count)
    @given(cases(), SEEDS)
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
    compared = compare_with_cores(0, 3, 20_000, 2_000_000)
    assert len(compared) == 3 and sum(compared.values()) > 10_000


@pytest.mark.campaign
@pytest.mark.parametrize("shard", range(1, 5))
def test_cores_equal_their_models_for_a_hundred_million_samples(shard):
    compared = compare_with_cores(shard, 36, 1_200_000, 80_000_000)
    print(f"{sum(compared.values())} samples on {len(compared)} settings")
    assert sum(compared.values()) >= 25_000_000


@pytest.mark.campaign
@pytest.mark.parametrize("shard", range(5, 7))
def test_pipelines_equal_their_models(shard):
    names = ("track", "comb", "apalms", "notch", "clms", "clms-fixed-zero", "clms-fir")
    cases = partial(filters, names, most_channels=80, pipelined=True)
    assert len(compare_with_cores(shard, 20, 100_000, 5_000_000, cases)) == 20
