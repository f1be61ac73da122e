"""The high-Q comb in its compact form."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from unhum.hdl.comb.pipeline import PipelinedComb
from unhum.hdl.core import Core, EitherForm
from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.dsp.rounding import round_even, saturate
from unhum.model.comb import CombParameters


@dataclass(frozen=True)
class _Section:
    """One stage of one branch. Slots `u + a` and `v + a` of the ring hold those signals, `a` frames old."""

    u: int
    v: int
    length: int
    taps: Sequence[int]
    ends_branch: bool


def _lay_out(parameters: CombParameters) -> tuple[list[_Section], int, int]:
    """The sections in running order, the slots that first stages take (the lowest), and all slots."""
    placed, slots, first_stage_slots = {}, 0, 0
    for stage in range(parameters.stages):
        for branch, (delay, taps) in enumerate(zip(parameters.delays, parameters.taps, strict=True)):
            v = slots + delay.length + 1
            placed[branch, stage] = _Section(slots, v, delay.length, taps, stage == parameters.stages - 1)
            slots = v + (len(taps) + 1 if any(parameters.taps) else 0)
        first_stage_slots = first_stage_slots or slots
    return [placed[key] for key in sorted(placed)], first_stage_slots, slots


def _pick(index: Value, choices: Sequence[int]) -> Value:
    return Const(choices[0]) if len(set(choices)) == 1 else Value.cast(Array(choices)[index])


def _register(bits: int, name: str) -> Signal:
    return Signal(signed(bits), reset_less=True, name=name)


class _SerialMultiplier(wiring.Component):
    """`value * fraction / 2**bits`, rounded, a bit a clock. `product` is right the clock after `last`."""

    def __init__(self, width: int, bits: int) -> None:
        self._bits = bits
        super().__init__(
            {
                "start": In(1),
                "value": In(signed(width)),  # from the clock after `start` on
                "fraction": In(bits),
                "last": Out(1),
                "product": Out(signed(width + 1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        product = _register(len(self.product), "partial")
        fraction = Signal(self._bits, reset_less=True, name="bits")
        left = Signal(range(self._bits), reset_less=True)
        m.d.comb += [self.product.eq(product), self.last.eq(left == 0)]
        m.d.sync += [
            product.eq(Mux(fraction[0], product + self.value, product) >> 1),
            fraction.eq(fraction >> 1),
            left.eq(left - 1),
        ]
        with m.If(self.start):
            m.d.sync += [
                product.eq(1 << (self._bits - 1)),
                fraction.eq(self.fraction),
                left.eq(self._bits - 1),
            ]
        return m


class CompactComb(Core[CombParameters]):
    """The stages take turns on four registers, and all delay lines lie in one RAM."""

    @property
    def latency(self) -> int:
        p = self.parameters
        per_stage = [6 + any(p.taps) + bool(taps) + len(taps) * (p.tap_bits + 4) for taps in p.taps]
        return 3 + p.stages * sum(per_stage)

    def elaborate(self, platform: object) -> Module:
        m, p = Module(), self.parameters
        sections, first_stage_slots, slots = _lay_out(p)
        fractional, several = any(p.taps), len(sections) > 1
        frame_step = Signal()
        channel, first_frame = take_turns(m, p.channels, frame_step)
        section = Signal(range(len(sections)))

        def own(fact: Callable[[_Section], int]) -> Value:
            return _pick(section, [int(fact(s)) for s in sections])

        # All delay lines of a channel share one ring, which ages by moving its origin. What is later
        # subtracted is stored inverted, which saves an inverter for each bit of the carry chain.
        origin, slot, filled = (Signal(ceil_log2(slots), name=name) for name in ("origin", "slot", "filled"))
        m.submodules.ring = ring = Memory(shape=signed(p.state_bits), depth=p.channels << len(slot), init=[])
        write, read = ring.write_port(), ring.read_port()
        address = Cat((origin + slot)[: len(slot)], channel)
        stored, fetched = Signal(signed(p.state_bits)), ~read.data
        m.d.comb += [read.addr.eq(address), write.addr.eq(address), write.data.eq(~stored)]
        m.d.comb += [read.en.eq(~write.en), slot.eq(own(lambda s: s.u + s.length))]
        with m.If(frame_step & (channel == p.channels - 1)):
            m.d.sync += origin.eq(origin - 1)

        # A stage is four free-running registers in a row. With a whole delay, one stage cannot overflow.
        spare = 2 if several or fractional else 0
        sample, all_pass = _register(p.width, "sample"), _register(p.state_bits + 4, "all_pass")
        scaled = sample.shift_left(p.guard_bits)
        signal = _register(p.signal_bits, "signal") if several else scaled
        echo = all_pass[: p.state_bits].as_signed() if fractional else fetched
        excess, state = _register(p.state_bits + spare, "excess"), _register(p.state_bits + spare, "state")
        inverted_hum = _register(p.signal_bits + spare, "inverted_hum")
        notched = _register(p.signal_bits + spare, "notched")
        m.d.sync += [
            excess.eq(signal - echo),
            inverted_hum.eq(Mux(first_frame, ~0, ~round_even(excess, p.shift + 1))),
            notched.eq(signal - ~inverted_hum),
            state.eq(notched.shift_left(1) - echo),
        ]
        m.d.comb += stored.eq(saturate(state, p.state_bits))

        rest = _register(p.signal_bits + 1, "rest") if several else notched  # the input less the hum so far
        hum = _register(p.signal_bits, "hum")
        rounded = _register(len(rest) - p.guard_bits + 2, "rounded")
        m.d.sync += hum.eq(saturate(~inverted_hum, p.signal_bits))
        m.d.comb += self.o.payload.eq(saturate(rounded, p.width))

        with m.FSM():
            with m.State("take"):
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += sample.eq(self.i.payload)
                with m.If(self.i.valid):
                    m.next = "read"
            with m.State("read"):
                if several:
                    with m.If(section == 0):
                        m.d.sync += [rest.eq(scaled), signal.eq(scaled)]
                    with m.Elif(own(lambda s: s.u < first_stage_slots)):
                        m.d.sync += [value.eq(saturate(rest, p.signal_bits)) for value in (rest, signal)]
                m.next = "all-pass" if fractional else "subtract"
            if fractional:
                self._all_pass_states(m, sections, section, slot, fetched, all_pass)
            with m.State("subtract"):
                if fractional:
                    m.d.comb += [slot.eq(own(lambda s: s.v)), stored.eq(echo), write.en.eq(1)]
                m.next = "scale"
            for step, following in pairwise(["scale", "notch", "feed back", "store"]):
                with m.State(step):
                    if step == "feed back" and not several:
                        m.d.sync += rounded.eq(round_even(rest, p.guard_bits))
                    m.next = following
            with m.State("store"):
                m.d.comb += [slot.eq(own(lambda s: s.u)), write.en.eq(1)]
                m.next = "round"
                if several:
                    m.d.sync += [signal.eq(hum), section.eq(0)]
                    with m.If(own(lambda s: s.ends_branch)):
                        m.d.sync += rest.eq(rest - hum)
                    with m.If(section != len(sections) - 1):
                        m.d.sync += section.eq(section + 1)
                        m.next = "read"
            with m.State("round"):
                if several:
                    m.d.sync += rounded.eq(round_even(rest, p.guard_bits))
                m.next = "choose"
            with m.State("choose"):
                if not p.keeps_dc:
                    m.d.sync += rounded.eq(sample - rounded)
                m.next = "give"
            with m.State("give"):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.o.ready & first_frame):
                    m.next = "fill"
                with m.Elif(self.o.ready):
                    m.d.comb += frame_step.eq(1)
                    m.next = "take"
            with m.State("fill"):
                settled = Mux(filled < first_stage_slots, scaled, 0) if p.stages > 1 else scaled
                m.d.comb += [slot.eq(filled), stored.eq(settled), write.en.eq(1)]
                m.d.sync += filled.eq(filled + 1)
                with m.If(filled.all()):
                    m.d.comb += frame_step.eq(1)
                    m.next = "take"
        return m

    def _all_pass_states(
        self,
        m: Module,
        sections: list[_Section],
        section: Signal,
        slot: Signal,
        fetched: Value,
        total: Signal,
    ) -> None:
        """From state "all-pass", with the oldest `u` just fetched, to "subtract", with `v` in `total`."""
        p = self.parameters
        tap = Signal(range(max(map(len, p.taps))))
        taps = [t for s in sections for t in [*s.taps, *[0] * ((1 << len(tap)) - len(s.taps))]]
        order = _pick(section, [len(s.taps) for s in sections])
        negative = _pick(Cat(tap, section), [int(t < 0) for t in taps])
        difference = _register(p.state_bits + 1, "difference")
        m.submodules.multiplier = multiplier = _SerialMultiplier(len(difference), p.tap_bits)
        m.d.comb += multiplier.value.eq(difference)
        m.d.comb += multiplier.fraction.eq(_pick(Cat(tap, section), [abs(t) for t in taps]))

        with m.State("all-pass"):
            m.d.sync += total.eq(fetched)
            m.next = "subtract"
            with m.If(order != 0):
                m.next = "read u"
        with m.State("read u"):
            m.d.comb += slot.eq(_pick(section, [s.u + s.length - 1 for s in sections]) - tap)
            m.next = "read v"
        with m.State("read v"):
            m.d.comb += slot.eq(_pick(section, [s.v + 1 for s in sections]) + tap)
            m.d.sync += difference.eq(fetched)
            m.next = "differ"
        with m.State("differ"):
            m.d.comb += multiplier.start.eq(1)
            m.d.sync += difference.eq(difference - fetched)
            m.next = "multiply"
        with m.State("multiply"), m.If(multiplier.last):
            m.next = "accumulate"
        with m.State("accumulate"):
            term = Mux(negative, ~multiplier.product, multiplier.product)
            m.d.sync += [total.eq(total + term + negative), tap.eq(tap + 1)]
            m.next = "read u"
            with m.If(tap == order - 1):
                m.next = "limit"
        with m.State("limit"):
            m.d.sync += [total.eq(saturate(total, p.state_bits)), tap.eq(0)]
            m.next = "subtract"


class Comb(EitherForm[CombParameters]):
    """The high-Q comb. Per stage, with `v` the state `u` delayed by half a mains period:

        hum = (signal - v) / 2**(n + 1)        u = 2 (signal - hum) - v

    Signals have `guard_bits` fraction bits; state has n + 1 more integer bits. Shifts round ties to
    even, and every stored word saturates.

    The compact form needs no DSP: the all-pass of a fractional delay multiplies one bit a clock. A sample
    takes 4 clocks, 6 for each stage, and about `tap_bits` + 4 for each all-pass tap. After a channel's first
    sample it also fills that channel's delay lines with it, a slot a clock.

    Parameters: `CombParameters`, with `fs`, `mains`, `width`, `channels`, `k`, `stages`, `even`, `output`,
    `pipelined`.
    Ports: the streams `i` and `o` of signed samples, in which the channels take turns.
    """

    compact, pipeline = CompactComb, PipelinedComb
