"""Designs that hold a core to its promises, for SymbiYosys. Their inputs are the prover's to choose."""

from amaranth import Array, Cat, Module, Mux, Signal, signed
from amaranth.hdl import Assert, Assume, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from unhum.hdl.dsp.rounding import round_even, round_shift, saturate
from unhum.hdl.track.processor.isa import CHANNEL_PLACES, Port


class AroundCore(wiring.Component):
    def __init__(self, core):
        self.core = core
        ports = {name: In(len(port)) for name, port in core.controls.items()}
        super().__init__({"valid": In(1), "ready": In(1), "sample": In(core.parameters.width), **ports})

    def elaborate(self, platform):
        self.drive(m := Module())
        return m

    def drive(self, m):
        """Any stalls, samples and resets, and controls that change between frames. Counts the transfers."""
        m.submodules.core = core = self.core
        m.d.comb += [core.i.valid.eq(self.valid), core.i.payload.eq(self.sample), core.o.ready.eq(self.ready)]
        self.taken, self.given = core.i.valid & core.i.ready, core.o.valid & core.o.ready
        self.capacity = max(1, core.lookahead * core.parameters.channels)
        self.inside = Signal(range(self.capacity + 2))
        self.channel = Signal(range(core.parameters.channels))
        m.d.sync += self.inside.eq(self.inside + self.taken - self.given)
        with m.If(self.given):
            m.d.sync += self.channel.eq(
                Mux(self.channel == core.parameters.channels - 1, 0, self.channel + 1)
            )

        self.was_refused, self.has_answered = past(m, core.o.valid & ~core.o.ready), Signal()
        m.d.sync += self.has_answered.eq(self.has_answered | self.given)
        self.owes = (self.inside == self.capacity) | (self.has_answered & (self.inside != 0))
        self.counts_agree = Mux(core.o.valid, self.owes, ~self.was_refused) & ~(self.owes & core.i.ready)
        for name, port in core.controls.items():
            m.d.comb += port.eq(getattr(self, name))
            with m.If((self.inside != 0) | (self.channel != 0)):
                m.d.comb += Assume(port == past(m, port))


def past(m, value):
    before = Signal.like(value, name="before")
    m.d.sync += before.eq(value)
    return before


class OneResultForEachSample(AroundCore):
    """None is lost, repeated or withdrawn, each comes within `latency`, and input is soon wanted again."""

    def __init__(self, core, ready_within):
        super().__init__(core)
        self.ready_within = ready_within

    def elaborate(self, platform):
        m, core = Module(), self.core
        self.drive(m)
        waited = Signal(range(max(core.latency, self.ready_within) + 1))
        m.d.sync += waited.eq(Mux(core.o.valid | core.i.ready, 0, waited + 1))
        m.d.comb += [
            Assert(self.counts_agree),
            Assert(waited < Mux(self.owes, core.latency, self.ready_within)),
            Cover(self.was_refused & self.given),
            Cover(self.taken & self.has_answered),
        ]
        return m


class ResultsHold(AroundCore):
    """Payload and status stand still until they are taken. Builds on `OneResultForEachSample`."""

    def elaborate(self, platform):
        m, core = Module(), self.core
        self.drive(m)
        result = Cat(core.o.payload, *core.status.values())
        m.d.comb += [Assume(self.counts_agree), Assert(~self.was_refused | (result == past(m, result)))]
        return m


class ChannelsKeepApart(wiring.Component):
    """Two cores of three channels, whose inputs agree in the middle one only, agree in its results."""

    def __init__(self, one, other, frames):
        self.cores, self.frames, self.clocks = (one, other), frames, 3 * frames * (one.latency + 3)
        super().__init__({"sample": In(one.parameters.width), "different": In(one.parameters.width)})

    def elaborate(self, platform):
        m = Module()
        m.submodules.one, m.submodules.other = one, other = self.cores
        turn_in, turn_out, results = Signal(2), Signal(2), Signal(16)
        clock = Signal(range(self.clocks))
        m.d.comb += [port.eq(1) for core in self.cores for port in (core.i.valid, core.o.ready)]
        m.d.comb += one.i.payload.eq(self.sample)
        m.d.comb += other.i.payload.eq(Mux(turn_in == 1, self.sample, self.different))
        with m.If(one.i.ready):
            m.d.sync += turn_in.eq(Mux(turn_in == 2, 0, turn_in + 1))
        with m.If(one.o.valid):
            m.d.sync += [turn_out.eq(Mux(turn_out == 2, 0, turn_out + 1)), results.eq(results + 1)]
        m.d.comb += [
            Assert(~one.o.valid | (turn_out != 1) | (other.o.valid & (one.o.payload == other.o.payload))),
            Assert((clock != self.clocks - 1) | (results >= 3 * self.frames)),  # so it is not vacuous
        ]
        m.d.sync += clock.eq(clock + 1)
        return m


class TrackServesTheRightChannel(AroundCore):
    """`track` shares its oscillator, so its channels do mix. What must hold is that a sample is worked on
    in its own channel's words. The assembler keeps every offset within them.

    Also, nothing writes the result's registers while it is on offer.
    """

    def elaborate(self, platform):
        m, program = Module(), self.core._form._processor.program
        core_module = self.core.elaborate(platform)
        self.core.elaborate = lambda _: core_module
        self.drive(m)
        datapath = core_module.submodules.datapath
        writes_result = Cat(
            datapath.ports[port] for port in (Port.CLEANED, Port.FREQUENCY, Port.LEVEL, Port.LOCKED)
        )
        m.d.comb += Assert(~(self.core.o.valid & (writes_result.any() | self.core.i.ready)))
        with m.If(self.owes & ~self.core.o.valid):
            for place in CHANNEL_PLACES:
                bases = Array(n * program.sizes[place] for n in range(self.core.parameters.channels))
                m.d.comb += Assert(core_module.submodules.sequencer.bases[place.name] == bases[self.channel])
        return m


class Arithmetic(wiring.Component):
    """Saturation and rounding against their definitions, for every value of 40 bits."""

    value: In(signed(40))

    def elaborate(self, platform):
        m = Module()
        value = past(m, self.value)
        for width in (8, 10, 16, 24, 31, 39):
            low, high = -(1 << (width - 1)), (1 << (width - 1)) - 1
            m.d.comb += Assert(
                saturate(value, width) == Mux(value < low, low, Mux(value > high, high, value))
            )
        for bits in (1, 2, 3, 7, 15, 26):
            half, even = 1 << (bits - 1), round_even(value, bits)
            upward_error, even_error = (round_shift(value, bits) << bits) - value, (even << bits) - value
            m.d.comb += Assert((-half < upward_error) & (upward_error <= half))
            m.d.comb += Assert((abs(even_error) < half) | ((abs(even_error) == half) & ~even[0]))
        m.d.comb += [Cover(saturate(value, 24) > value), Cover(saturate(value, 24) < value)]
        m.d.comb += Cover(round_even(value, 8) != round_shift(value, 8))
        return m
