"""A new filter as a `Pipeline`: learn the mean mains cycle, and subtract it. The baseline goes with it."""

import numpy as np
from amaranth import signed

from unhum.hdl.dataflow import Pipeline, State
from unhum.model.base import MainsParameters
from unhum.sim.engine import RtlEngine

SHIFT = 4  # the mean is over about 2**SHIFT cycles


class MeanCycle(Pipeline):
    def filter(self, x, turns):
        p = self.parameters
        sums = State(turns, "sums", signed(p.width + SHIFT), frames=round(p.fs / p.mains), first=x << SHIFT)
        y = x - (sums.old >> SHIFT)
        sums.store(sums.old + y)
        return y.saturated(p.width)


p = MainsParameters(fs=500, mains=50, width=16, channels=8)
x = np.rint(np.outer(range(1000, 9000, 1000), np.cos(2 * np.pi * np.arange(2000) / 10))).astype(np.int64)
sums, expected = np.tile(x[:, :1] << SHIFT, 10), np.empty_like(x)
for n in range(x.shape[1]):  # the golden model, which shares no logic with the core
    expected[:, n] = x[:, n] - (sums[:, n % 10] >> SHIFT)
    sums[:, n % 10] += expected[:, n]
core = MeanCycle(p)
assert np.array_equal(RtlEngine(core, stalls=0.3).process(x), expected) and not expected[:, -10:].any()
print(f"The Verilog equals the model, at {core.most_clocks_per_sample:g} clock a sample.")
