"""Checks that the filters' tests share."""

from functools import partial

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring

from tests.support.random_cases import at_work
from unhum._filters import find_filter
from unhum.hdl.comb import Comb
from unhum.hdl.core import Core
from unhum.sim.engine import RtlEngine
from unhum.sim.verification.compare import compare
from unhum.sim.verification.plan import plan
from unhum.sim.verification.stimuli import frames_to_settle, recorded, stimuli

# Other filters cover most of their hardware, so slow checks leave these to the campaign.
VARIANTS = ["clms-fixed-zero", "clms-fir", "cheby2", "eeg", "eog", "emg"]


def bench_steps(core, new_model, seed=0, recording=None):
    whole = stimuli(core.parameters, frames_to_settle(new_model(), seed), seed)
    return plan(core, new_model, whole if recording is None else [*whole, recorded(recording)], seed)


def assert_core_equals_model(name, *, seed=0, recording=None, verilog=None, **options):
    """The bench's stimuli, and `recording` if given, through the compiled core with stalls."""
    row = find_filter(name)
    parameters = row.parameters(**{"fs": row.usual_fs, **options})
    core = row.core(parameters)
    steps = bench_steps(core, partial(row.model, parameters), seed, recording)
    assert compare(RtlEngine(core, stalls=0.3, verilog=verilog), steps).failure is None


def long_run(core, new_model, samples=600_000, seed=100):
    """A fault far below the output's last bit shows only where it tips a rounding, which is seldom."""
    return plan(core, new_model, at_work(new_model(), samples // core.parameters.channels, seed), seed)


class Impostor(Core):
    """Has the ports of a real core, and any that are added."""

    def __init__(self, core, **added):
        further = {name: core.signature.members[name] for name in [*core.controls, *core.status]}
        super().__init__(core.parameters, **further, **added)
        self.core = core

    @property
    def latency(self):
        return self.core.latency

    @property
    def longest_stall(self):
        return self.core.longest_stall


class Broken(Core):
    """A comb with one fault around it."""

    latency = 100

    def __init__(self, parameters, fault):
        super().__init__(parameters)
        self.fault = fault

    def elaborate(self, platform):
        m = Module()
        m.submodules.comb = comb = Comb(self.parameters)
        wiring.connect(m, wiring.flipped(self.i), comb.i)
        wiring.connect(m, comb.o, wiring.flipped(self.o))
        results = Signal(16, reset_less=self.fault == "outlives reset")
        m.d.sync += results.eq(results + (self.o.valid & self.o.ready))
        if self.fault == "one bit":
            m.d.comb += self.o.payload.eq(comb.o.payload ^ (results == 101))
        if self.fault == "outlives reset":
            m.d.comb += self.o.payload.eq(comb.o.payload ^ (results == 1500))
        if self.fault == "mixes":
            with m.If(self.o.valid & self.o.ready):
                m.d.sync += results.eq(comb.o.payload)
            m.d.comb += self.o.payload.eq(comb.o.payload ^ results[0])
        if self.fault == "wraps":
            m.d.comb += self.o.payload.eq(Mux(comb.o.payload == 32767, -32768, comb.o.payload))
        if self.fault == "ignores stalls":
            m.d.comb += comb.o.ready.eq(1)
        if self.fault == "flickers":
            m.d.comb += self.o.payload.eq(comb.o.payload ^ ~self.o.ready)
        if self.fault == "babbles":
            m.d.comb += self.o.valid.eq(1)
        if self.fault == "hangs":
            m.d.comb += self.o.valid.eq(comb.o.valid & (results != 7))
        return m
