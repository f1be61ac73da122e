"""The core of `kalman-fir` against its model."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from tests.model.test_kalman_fir import weights
from tests.support.cores import assert_core_equals_model
from unhum.hdl.kalman_fir import KalmanFir
from unhum.model.kalman_fir import KalmanFirModel, KalmanFirParameters


@pytest.mark.parametrize(
    "options",
    [
        {"fs": 250, "notches": 2, "projection": True, "channels": 3},
        {"fs": 360, "mains": 60, "scaling": "peak", "width": 8, "channels": 2},
        {"fs": 128, "schedule": False, "width": 16},
        {"fs": 256, "mains": 60, "schedule": False, "projection": True, "width": 17},
        pytest.param({"fs": 2048, "notches": 2, "projection": True}, marks=pytest.mark.campaign),
        pytest.param({"fs": 101, "channels": 256, "projection": True}, marks=pytest.mark.campaign),
    ],
    ids=str,
)
def test_core_equals_model(options):
    assert_core_equals_model("kalman-fir", **options)


def test_the_worst_inputs_saturate_and_never_wrap():
    options = {"fs": 250, "notches": 2, "width": 12, "channels": 6}
    p = KalmanFirParameters(**options)
    x = np.zeros((6, p.order + 1), np.int64)
    targets = [10, 10, 84, 84, p.order, p.order]
    for channel, n in enumerate(targets):
        x[channel, : n + 1] = (-1) ** channel * np.sign(weights(p, n)) * 2047
    assert KalmanFirModel(p).process(x)[range(6), targets].tolist() == [2047, -2048] * 3
    assert_core_equals_model("kalman-fir", recording=x, **options)


@pytest.mark.parametrize("options", [{}, {"schedule": False}, {"projection": True}], ids=str)
def test_clocks_are_as_stated(options):
    p = KalmanFirParameters(fs=110, bandwidth=12, width=8, **options)
    core, waits = KalmanFir(p), []

    async def count(ctx):
        ctx.set(core.i.valid, 1)
        ctx.set(core.o.ready, 1)
        clocks = 0
        while len(waits) <= len(p.coefficients.rows):
            *_, taken, given = await ctx.tick().sample(core.i.ready, core.o.valid)
            clocks += 1
            if given:
                waits.append(clocks)
            if taken or given:
                clocks = 0

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(count)
    simulator.run()
    assert max(waits) == core.latency
    assert waits[-1] == p.order + (9 if p.schedule else 8)
