"""A core inside an Amaranth design: an offset-binary ADC, then the comb. It runs in Amaranth's simulator."""

import numpy as np
from amaranth import Module, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

import unhum
from unhum.hdl.comb import Comb
from unhum.model.comb import CombParameters

FS, BITS = 1000, 12
MIDDLE = 1 << BITS - 1


class FrontEnd(wiring.Component):
    adc: In(stream.Signature(BITS))
    cleaned: Out(stream.Signature(signed(BITS)))

    def elaborate(self, platform):
        m = Module()
        m.submodules.comb = comb = Comb(CombParameters(fs=FS, mains=50, width=BITS))
        m.d.comb += [
            comb.i.payload.eq(self.adc.payload - MIDDLE),
            comb.i.valid.eq(self.adc.valid),
            self.adc.ready.eq(comb.i.ready),
        ]
        wiring.connect(m, comb.o, wiring.flipped(self.cleaned))
        return m


design, results = FrontEnd(), []
hum = np.rint(1000 * np.sin(2 * np.pi * 50 * np.arange(400) / FS)).astype(int)


async def bench(ctx):
    ctx.set(design.cleaned.ready, 1)
    for sample in hum.tolist():
        ctx.set(design.adc.payload, MIDDLE + sample)
        ctx.set(design.adc.valid, 1)
        await ctx.tick().until(design.adc.ready)
        ctx.set(design.adc.valid, 0)
        results.extend(await ctx.tick().sample(design.cleaned.payload).until(design.cleaned.valid))


simulator = Simulator(design)
simulator.add_clock(1e-6)
simulator.add_testbench(bench)
simulator.run()

assert results == unhum.clean(hum, FS, "comb", mains=50, width=BITS).tolist()
print(f"The design equals the model. Of 1000 counts of hum, {max(results[-20:])} are left after 0.4 s.")
