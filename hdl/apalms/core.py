"""The amplitude-phase LMS canceller in its compact form."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise

from amaranth import Cat, Module, Mux, Signal, Value, signed, unsigned
from amaranth.lib import data
from amaranth.lib.memory import Memory

from unhum.hdl.apalms.pipeline import PipelinedApalms
from unhum.hdl.core import Core, EitherForm
from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.dsp.delay import delayed
from unhum.hdl.dsp.divider import Divider
from unhum.hdl.dsp.memories import Rom, rom
from unhum.hdl.dsp.multiplier import Multiplier
from unhum.hdl.dsp.rounding import fits, round_even, saturate
from unhum.model.apalms import ApalmsParameters

_RAM_BITS = 16


class CompactApalms(Core[ApalmsParameters]):
    """One multiplier serves all six products."""

    @property
    def latency(self) -> int:
        p = self.parameters
        return 16 + 3 * p.interpolates + p.quotient_digits * p.normalised + self._words_to_swap()

    def _words_to_swap(self) -> int:
        p = self.parameters
        return -(-_state_layout(p).size // _RAM_BITS) if p.channels > 1 else 0

    def elaborate(self, platform: object) -> Module:
        m, p = Module(), self.parameters
        path = _Datapath(m, p)
        clock = path.subtract_hum(path.look_up())
        clock = path.adapt_normalised(clock) if p.normalised else path.adapt_as_printed(clock)

        if words := self._words_to_swap():
            _queue_up(m, Value.cast(path.state), words, p.channels - 1, path.during(clock, words))

        _, first_frame = take_turns(m, p.channels, self.o.valid & self.o.ready)
        give, take = clock + words, clock + words + 1
        now = Signal(range(take + 1), init=take)
        m.d.sync += now.eq(now + 1)
        with m.Switch(now):
            for step in sorted({*path.wires, *path.registers}):
                with m.Case(step):
                    m.d.comb += path.wires[step]
                    m.d.sync += path.registers[step]
            with m.Case(give):
                m.d.comb += self.o.valid.eq(1)
                m.d.sync += now.eq(Mux(self.o.ready, take, give))
            with m.Case(take):
                m.d.comb += self.i.ready.eq(1)
                sample = self.i.payload.shift_left(p.guard_bits)
                m.d.sync += [now.eq(Mux(self.i.valid, 0, take)), path.error.eq(sample)]
                if p.normalised:
                    with m.If(first_frame):
                        m.d.sync += path.state.baseline.eq(sample.shift_left(p.baseline_shift))
        m.d.comb += self.o.payload.eq(saturate(path.result, p.width))
        return m


class _Datapath:
    """Each method books its work from `clock`, counted from the sample's arrival, and returns its end."""

    def __init__(self, m: Module, p: ApalmsParameters) -> None:
        self.m, self.p = m, p
        self.wires: defaultdict[int, list[object]] = defaultdict(list)
        self.registers: defaultdict[int, list[object]] = defaultdict(list)
        self.state = Signal(_state_layout(p))
        self.error = Signal(signed(p.width + 3 + p.guard_bits), reset_less=True)
        self.result = Signal(signed(p.width + 2), reset_less=True)
        self.cosine = Signal(signed(16), reset_less=True)
        self.sine = Signal(signed(16))
        self.level = self.state.amplitude.shift_right(p.amplitude_shift)

        m.submodules.multiplier = self.multiplier = Multiplier(max(len(self.error), 16), 16)
        product = self.multiplier.product
        # Yosys leaves the product's register outside the DSP unless its top bit is read.
        self.rounded = Cat(product[15:-2], product[-1]).as_signed()

    def during(self, clock: int, clocks: int = 1) -> Signal:
        strobe = Signal(name=f"from_clock_{clock}")
        for step in range(clock, clock + clocks):
            self.wires[step] += [strobe.eq(1)]
        return strobe

    def multiply(self, clock: int, a: Value, b: Value) -> int:
        """Gives `rounded`."""
        self.wires[clock] += [self.multiplier.a.eq(a), self.multiplier.b.eq(b), self.multiplier.round.eq(1)]
        return clock + self.multiplier.latency

    def scale(self, clock: int, a: Value, gain: int) -> tuple[int, Value]:
        """The exact product by a gain, which has 8 significant bits."""
        zeros = (gain & -gain).bit_length() - 1
        self.wires[clock] += [self.multiplier.a.eq(a), self.multiplier.b.eq(gain >> zeros)]
        product = self.multiplier.product[: len(self.multiplier.a) + 8].as_signed()
        return clock + self.multiplier.latency, product.shift_left(zeros)

    def look_up(self) -> int:
        m, p, angle = self.m, self.p, self.state.phase[-16:]
        entry, entries = _wave_table(m, p), 2 * len(p.table)
        position = _position(m, angle, entries)
        quarter_turn_back = _position(m, Cat(angle[:-2], angle[-2:] - 1)[:16], entries)

        clock = self.multiply(1, entry.data.slope, position[1:16]) if p.interpolates else 1
        self.registers[clock] += [self.cosine.eq(entry.data.value + (self.rounded if p.interpolates else 0))]
        m.d.comb += entry.addr.eq(Mux(self.during(0, clock), position[16:], quarter_turn_back[16:]))
        m.d.comb += self.sine.eq(entry.data.value)
        return clock + 1

    def subtract_hum(self, clock: int) -> int:
        """Leaves `error`, without its baseline if normalised."""
        p, subtrahend = self.p, Signal.like(self.error)
        clock = self.multiply(clock, self.level, self.cosine)
        self.m.d.comb += subtrahend.eq(self.rounded)
        subtract = self.error.eq(self.error - subtrahend)
        self.registers[clock] += [subtract]
        self.registers[clock + 1] += [self.result.eq(round_even(self.error, p.guard_bits))]
        if not p.normalised:
            return clock + 1
        baseline = self.state.baseline
        self.wires[clock + 1] += [subtrahend.eq(baseline.shift_right(p.baseline_shift))]
        self.registers[clock + 1] += [subtract]
        self.registers[clock + 2] += [baseline.eq(baseline + self.error)]
        return clock + 2

    def adapt_as_printed(self, clock: int) -> int:
        self.grow(clock)
        return self.turn(self.multiply(clock + 2, self.error, self.sine), self.rounded)

    def adapt_normalised(self, clock: int) -> int:
        m, p, drift = self.m, self.p, self.state.drift
        m.submodules.divider = divider = Divider(len(self.error), len(self.level), p.quotient_digits)
        m.d.comb += [divider.dividend.eq(self.error), divider.divisor.eq(self.level | 1)]
        m.d.comb += divider.start.eq(self.during(clock))
        clock += p.quotient_digits + 1
        self.grow(clock - 2 * self.multiplier.latency - 1)  # no sooner: the divider needs the old amplitude

        ratio = divider.quotient.shift_left(p.ratio_bits + 1 - p.quotient_digits)
        clock, lead = self.multiply(clock, ratio, self.sine), self.rounded[:16].as_signed()
        learnt = drift + lead
        with m.If(self.during(clock) & ~divider.limited & fits(learnt, drift.shape())):
            m.d.sync += drift.eq(learnt)
        return self.turn(clock, (lead + drift.shift_right(p.drift_shift))[:16].as_signed())

    def grow(self, clock: int) -> None:
        """The products run twice: the long sum is too slow to be checked and stored in one clock."""
        m, p, amplitude = self.m, self.p, self.state.amplitude
        for start in (clock, clock + 1):
            ready = self.multiply(start, self.error, self.cosine)
            ready, growth = self.scale(ready, self.rounded, p.amplitude_gain)
        grown, stores = amplitude + growth, self.during(ready)
        has_room = delayed(m, fits(grown, amplitude.shape()), "has_room")
        negative = delayed(m, grown[-1], "negative")
        with m.If(stores & has_room):
            m.d.sync += amplitude.eq(grown)
        if p.normalised:
            with m.If(stores & negative):
                m.d.sync += amplitude.eq(0)

    def turn(self, clock: int, by: Value) -> int:
        phase = self.state.phase
        step = Signal.like(phase)
        clock, correction = self.scale(clock, by, -self.p.phase_gain)
        self.m.d.comb += step.eq(self.p.phase_increment)
        self.wires[clock] += [step.eq(correction)]
        for when in (clock - 1, clock):
            self.registers[when] += [phase.eq(phase + step)]
        return clock + 1


def _state_layout(p: ApalmsParameters) -> data.StructLayout:
    if not p.normalised:
        return data.StructLayout({"amplitude": signed(p.amplitude_bits), "phase": p.phase_bits})
    baseline = signed(p.width + 2 + p.guard_bits + p.baseline_shift)
    amplitude, drift = unsigned(p.amplitude_bits - 1), signed(p.drift_bits)
    return data.StructLayout(
        {"amplitude": amplitude, "phase": p.phase_bits, "drift": drift, "baseline": baseline}
    )


def _position(m: Module, angle: Value, entries: int) -> Signal:
    """`angle * entries`, by shifts and adds so that it takes no DSP. Any adder gets a clock to itself."""
    position = Signal(range(entries << len(angle)), reset_less=True)
    terms = [angle.shift_left(bit) for bit in range(entries.bit_length()) if entries >> bit & 1]
    m.d["sync" if len(terms) > 1 else "comb"] += position.eq(sum(terms[1:], terms[0]))
    return position


def _wave_table(m: Module, p: ApalmsParameters) -> Rom:
    """A whole wave, with the slopes to interpolate along: ROM is cheaper than negating and subtracting."""
    wave = p.table + [-value for value in p.table]
    slopes = [(after - value) * p.interpolates for value, after in pairwise([*wave, wave[0]])]
    layout = data.StructLayout({"value": signed(16), "slope": range(min(slopes), max(slopes) + 1)})
    entries = [{"value": value, "slope": slope} for value, slope in zip(wave, slopes, strict=True)]
    return rom(m, "wave", layout, entries)


def _queue_up(m: Module, state: Value, words: int, waiting: int, shift: Value) -> None:
    """`words` clocks of `shift` swap `state` for the oldest of `waiting` others, which start as zero."""
    depth = words * waiting
    m.submodules.queue = queue = Memory(shape=_RAM_BITS, depth=depth, init=[])
    write, read = queue.write_port(), queue.read_port()
    slot, first_lap = take_turns(m, depth, shift)
    padding = Signal(words * _RAM_BITS - len(state), reset_less=True)
    chain = Cat(state, padding)
    m.d.comb += [write.addr.eq(slot), write.data.eq(chain), write.en.eq(shift), read.addr.eq(slot)]
    with m.If(shift):
        m.d.comb += read.addr.eq(Mux(slot == depth - 1, 0, slot + 1))
        m.d.sync += chain.eq(Cat(chain[_RAM_BITS:], Mux(first_lap, 0, read.data)))


class Apalms(EitherForm[ApalmsParameters]):
    """With `e` the output less its baseline, and `lead = limit(e / amplitude, 2) sin(phase)`:

        output = input - amplitude cos(phase)        amplitude += step e cos(phase)
        phase += advance - step (lead + drift)       drift += lead / 2**drift_shift, unless at that limit

    With the printed steps there is no baseline, division or drift: `phase += advance - step e sin(phase)`.

    The table has 15 fraction bits, the error 3. Products round to nearest and the output ties to even.
    The phase wraps and the output saturates; amplitude and drift skip a step that would not fit.

    Compact, a sample takes 31 clocks, 3 fewer without interpolation and 11 fewer with the printed steps. With
    several channels, the state also moves to and from block RAM at 16 bits a clock: 4 to 10 more.

    Parameters: `ApalmsParameters`, with `fs`, `mains`, `width`, `channels`, `bandwidth`, `table_size`,
    `interpolate`, `steps`, `paper`, `pipelined`.
    Ports: the streams `i` and `o` of signed samples, in which the channels take turns.
    """

    compact, pipeline = CompactApalms, PipelinedApalms
