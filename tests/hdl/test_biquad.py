"""The cascade's core against its model."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from tests.model.test_biquad import (
    DESIGNS,
    design,
    each_design,
    noise,
    worst_inputs,
)
from tests.support.cores import assert_core_equals_model
from unhum._filters import find_filter
from unhum.hdl.biquad import BiquadCascade
from unhum.model.biquad import BiquadModel


def simulate(core, x, selects=None):
    """The results, and the clocks that they took, in Amaranth's simulator: slow, but it needs no build."""
    results, waits = [], set()

    async def stream(ctx):
        ctx.set(core.o.ready, 1)
        ctx.set(core.i.valid, 1)
        for index, sample in enumerate(x.T.ravel().tolist()):
            ctx.set(core.i.payload, sample)
            if selects:
                ctx.set(core.select, selects[index])
            await ctx.tick().until(core.i.ready)
            if selects:
                ctx.set(core.select, ~selects[index] & 3)
            for clocks in range(1, 2 * core.latency):
                *_, valid, result = await ctx.tick().sample(core.o.valid, core.o.payload)
                if valid:
                    results.append(result)
                    waits.add(clocks)
                    break

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(stream)
    simulator.run()
    return results, waits


@each_design
def test_each_program_equals_the_model_in_the_stated_clocks(name, options):
    p = design(name, options, channels=2)
    core, x = BiquadCascade(p), noise(p, 5)
    results, waits = simulate(core, x)
    assert results == BiquadModel(p).process(x).T.ravel().tolist()
    assert waits == {core.latency}


def test_the_select_lines_are_read_only_with_channel_0():
    row, p = find_filter("eeg"), design("eeg", {"fs": 512, "width": 10, "switchable": True}, channels=2)
    x, selects = noise(p, 10), [1, 1, 3, 3, 0, 0, 2, 2, 1, 1]
    model, expected = row.model(p), []
    for frame, select in zip(x.T, selects, strict=True):
        model.set_controls({"select": select})
        expected += model.process(frame.reshape(2, 1).copy()).ravel().tolist()
    core = row.core(p)
    results, waits = simulate(core, x, [line for select in selects for line in (select, (select + 1) % 4)])
    assert results == expected
    assert max(waits) == core.latency


@pytest.mark.parametrize(
    ("name", "options"),
    [
        case if index in (0, 8) else pytest.param(*case, marks=pytest.mark.campaign)
        for index, case in enumerate(DESIGNS)
    ],
    ids=str,
)
def test_no_word_of_the_core_overflows(name, options):
    """The model's words are wider, so the two would part. Tones at the poles swing the states most."""
    p = design(name, options, channels=2)
    angles = [abs(np.angle(np.roots(biquad.sos[3:]))).max() for biquad in p.biquads]
    squares = np.hstack([np.cos(angle * np.arange(1500)) > 0 for angle in angles])
    ringing = np.where([squares, ~squares], p.full_scale - 1, -p.full_scale)
    assert_core_equals_model(
        name, recording=np.hstack([worst_inputs(p, 3000), ringing]), channels=2, **options
    )
