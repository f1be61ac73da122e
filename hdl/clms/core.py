"""The compact datapath of the CLMS notches, and the class that builds either form."""

from __future__ import annotations

from collections.abc import Iterator

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2

from unhum.hdl.clms.arithmetic import Variable, stabilise
from unhum.hdl.clms.assembler import Row, assemble
from unhum.hdl.clms.pipeline import PipelinedClms
from unhum.hdl.core import Core, EitherForm
from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.dsp.divider import Divider
from unhum.hdl.dsp.memories import rom
from unhum.hdl.dsp.multiplier import Multiplier
from unhum.hdl.dsp.rounding import round_shift, saturate
from unhum.model.clms import ClmsParameters

_FLAGS = (
    *("from_ram", "from_history", "from_quotient", "from_one", "from_sign", "factor_from_ram", "hold"),
    *("load_divisor", "divide", "accumulate", "restart", "store", "stabilise", "emit"),
)


class CompactClms(Core[ClmsParameters]):
    """One multiply-accumulator, run from a timetable in ROM, with all state in block RAM."""

    def __init__(self, parameters: ClmsParameters) -> None:
        super().__init__(parameters)
        self._programs = assemble(parameters)
        self._rows: list[Row] = [{}]  # row 0 idles
        self._entries: dict[str, int] = {}
        for name, rows in self._programs.items():
            self._entries[name] = len(self._rows)
            self._rows += rows

    @property
    def latency(self) -> int:
        return 1 + max(map(len, self._programs.values()))

    def listing(self) -> Iterator[str]:
        yield "Each line has an address, and the controls that are not zero. * marks a channel's own word."
        names = {entry: name for name, entry in self._entries.items()}
        for address, row in enumerate(self._rows):
            if address in names:
                yield f"\n{names[address]}:"
            fields = (name if name in _FLAGS else f"{name}={value}" for name, value in row.items() if value)
            yield f"{address:5}  {' '.join(fields)}".rstrip()

    def elaborate(self, platform: object) -> Module:
        m, p = Module(), self.parameters
        given = self.o.valid & self.o.ready
        channel, first_frame = take_turns(m, p.channels, given)
        counter = self._sequence(m, channel, first_frame)

        words = dict.fromkeys(it for row in self._rows for it in row.values() if isinstance(it, Variable))
        own, shared = ([word for word in words if word.own == kind] for kind in (True, False))
        page_bits = ceil_log2(len(own))
        shared_pages = -(-len(shared) // (1 << page_bits))
        place = data.StructLayout({"slot": max(ceil_log2(len(shared)), page_bits), "own": 1})
        factor_bits = p.word_bits - p.fraction_bits + p.coefficient_bits
        layout = data.StructLayout(
            {"read": place, "write": place, "age": range(2 * p.spacing + 1), "constant": signed(factor_bits)}
            | dict.fromkeys(_FLAGS + ("confine",) * bool(p.paper), 1)
        )

        def encode(value: Variable | int) -> object:
            if isinstance(value, Variable):
                return {"slot": (own if value.own else shared).index(value), "own": value.own}
            return value

        def address(word: data.View) -> Value:
            return Mux(word.own, Cat(word.slot[:page_bits], channel + shared_pages), word.slot)

        rows = [{name: encode(value) for name, value in row.items()} for row in self._rows]
        fetch = rom(m, "timetable", layout, rows)
        m.d.comb += fetch.addr.eq(counter)
        row = fetch.data

        depth = (shared_pages + p.channels) << page_bits
        m.submodules.ram = ram = Memory(shape=signed(p.word_bits), depth=depth, init=[])
        write, read = ram.write_port(), ram.read_port()
        m.d.comb += [
            read.addr.eq(address(row.read)),
            write.addr.eq(address(row.write)),
            write.en.eq(row.store),
        ]
        tap = self._history(m, channel, row.age, given & (channel == p.channels - 1))

        coarse = read.data.shift_right(p.division_shift)
        m.submodules.divider = divider = Divider(len(coarse), len(coarse) - 1, p.quotient_digits)
        divisor = Signal.like(divider.divisor, reset_less=True)
        m.d.comb += [
            divider.dividend.eq(coarse),
            divider.divisor.eq(divisor | 1),
            divider.start.eq(row.divide),
        ]
        with m.If(row.load_divisor):
            m.d.sync += divisor.eq(coarse)

        m.submodules.multiplier = multiplier = Multiplier(p.word_bits, factor_bits)
        m.d.comb += [
            multiplier.a.eq(
                Mux(row.from_ram, read.data, 0)
                | Mux(row.from_history, tap << p.guard_bits, 0)
                | Mux(row.from_quotient, divider.quotient << (p.fraction_bits + 1 - p.quotient_digits), 0)
                | Mux(row.from_one, Mux(row.from_sign & read.data[-1], -1, 1) << p.fraction_bits, 0)
            ),
            multiplier.b.eq(Mux(row.factor_from_ram, read.data[-factor_bits:], row.constant)),
            multiplier.hold.eq(row.hold),
        ]

        total = Signal(signed(p.word_bits + 6), reset_less=True)
        with m.If(row.accumulate):
            # The product's highest dropped bit is the carry in, which rounds it.
            so_far = Cat(1, Mux(row.restart, 0, total)).as_signed()
            m.d.sync += total.eq((so_far + multiplier.product.shift_right(p.coefficient_bits - 1)) >> 1)
        m.d.comb += write.data.eq(Mux(row.stabilise, stabilise(total, p), saturate(total, p.word_bits)))
        if p.paper:
            with m.If(row.confine):
                m.d.comb += write.data.eq(saturate(total, p.printed.detune_bits))

        rounded = round_shift(total, p.guard_bits)
        result = Signal(rounded.shape(), reset_less=True)
        with m.If(row.emit):
            m.d.sync += result.eq(rounded)
        m.d.comb += self.o.payload.eq(saturate(result, p.width))
        return m

    def _sequence(self, m: Module, channel: Value, first_frame: Value) -> Signal:
        """The timetable's address. Its last row takes effect on the first clock of `o.valid`."""
        counter = Signal(range(len(self._rows)))
        entries = self._entries
        ends = [entries[name] + len(rows) - 1 for name, rows in self._programs.items()]
        later = Mux(channel == 0, entries["notch"], entries.get("cancel", entries["notch"]))
        with m.FSM():
            with m.State("take"):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid):
                    m.d.sync += counter.eq(Mux(first_frame, entries["start"], later))
                    m.next = "run"
            with m.State("run"):
                m.d.sync += counter.eq(counter + 1)
                with m.If(counter.matches(*ends)):
                    m.d.sync += counter.eq(0)
                    m.next = "give"
            with m.State("give"):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.o.ready):
                    m.next = "take"
        return counter

    def _history(self, m: Module, channel: Value, age: Value, frame_ends: Value) -> Value:
        """The input `age` frames ago, a clock later. The first sample stands for all before it."""
        p = self.parameters
        newest, first_lap = take_turns(m, 1 << len(age), frame_ends)
        m.submodules.history = history = Memory(shape=signed(p.width), depth=p.channels << len(age), init=[])
        write, read = history.write_port(), history.read_port()
        slot = newest - age
        m.d.comb += [
            write.addr.eq(Cat(newest, channel)),
            write.data.eq(self.i.payload),
            write.en.eq(self.i.ready),
            read.addr.eq(Cat(Mux(first_lap & slot[-1], 0, slot[: len(age)]), channel)),
            read.en.eq(~write.en),
        ]
        return read.data


class Clms(EitherForm[ClmsParameters]):
    """A notch at `a1`, as wide as `b2` says. `e` is the output less its baseline:

        zeros:  a1 += step e q / level**2      q: the hum, a quarter wave on; level: its amplitude
        poles:  b2 -= step (sign(e) p - penalty (b2_rest - b2))      p: the part of sign(e) in the notch

    Each new b2 is reflected into the unit circle and nudged off it. With `steps`, `e` and `q` enter as
    they are. equations.py has the equations of all variants, and printed.py those of `paper`.

    Words span +-16 full scales with `fraction_bits` (26 or more); a product's second factor is cut to 26.
    Products round to nearest, and every stored word saturates. Compact, a sample takes 73 clocks with poles
    and zeros, 66 with fixed zeros and 56 for the FIR; with a reference up to 82, with `steps` 37 to 109,
    and with `paper` 27 to 73.

    Parameters: `ClmsParameters`, with `fs`, `mains`, `width`, `channels`, `variant`, `reference`,
    `bandwidth`, `deviation`, `penalty`, `steps`, `paper`, `pipelined`.
    Ports: the streams `i` and `o` of signed samples, in which the channels take turns.
    """

    compact, pipeline = CompactClms, PipelinedClms
