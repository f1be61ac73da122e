# amaranth: UnusedElaboratable=no
"""The processor of the pipelined `track`, which only learns."""

from __future__ import annotations

from collections.abc import Iterable

from amaranth import Array, Cat, Module, Shape, Signal, Value, signed, unsigned
from amaranth.lib import data

from unhum.hdl.dsp.delay import delayed
from unhum.hdl.dsp.memories import rom
from unhum.hdl.track import learning
from unhum.hdl.track.pipeline.mailbox import Slot
from unhum.hdl.track.pipeline.registers import Registers, kept
from unhum.hdl.track.processor.isa import NARROW_BITS, Port
from unhum.hdl.track.processor.sequencer import Writer
from unhum.hdl.track.program import Processor, by_rate
from unhum.hdl.track.words import MAILED, kinds_of, tables
from unhum.model.track import TrackParameters, state
from unhum.model.track.design import Design
from unhum.model.track.formats import OCTAVE, PHASE_BITS, SURPRISE_BITS
from unhum.model.track.pace import clocks_for_tones, lanes
from unhum.model.track.parameters import HIGHEST_LOW_ORDER, STATUS_BITS

_FEW_CHANNELS = 128


def layouts(p: TrackParameters, mailed: type, *own: type) -> list[data.StructLayout]:
    """Of the rows that the pipeline shares, and of the learner's own.

    A weight's words bound the channels that fit a chip, so each is as short as its values allow.
    """
    design = Design.of(p)
    log_bits = NARROW_BITS - (design.weight_bits <= 24)
    shapes = {
        "re im": signed(design.weight_bits + 1),
        "measured_re measured_im used_re used_im": signed(design.shown_bits + 3),
        "trend_re trend_im": signed(SURPRISE_BITS + 6),
        "variance drift noise": signed(log_bits if state.Weight in own else NARROW_BITS),
        "established": unsigned(NARROW_BITS - 2),
        "repeats": Shape.cast(range(2 * design.tuning.harmonic_wait + 1)),
        "fade": Shape.cast(range(OCTAVE + 1)),
        # These also hold what is reported.
        "shown_re shown_im": signed(design.sum_bits - design.report_shift),
        "level": signed(design.signal_bits + 5),
    }
    short = {name: shape for names, shape in shapes.items() for name in names.split()}
    usual = {int: signed(design.word_bits), state.Narrow: signed(NARROW_BITS), bool: signed(1)}
    rows = {name: kind for name, kind in kinds_of(mailed).items() if name in MAILED}, kinds_of(*own)
    return [
        data.StructLayout({name: short.get(name, usual[kind]) for name, kind in it.items()}) for it in rows
    ]


class Learner:
    """`start` says that a block's report is in the mailbox. What was learnt is there once `is_idle` is back.

    The oscillator's new settings are then in the other signals.
    """

    def __init__(self, p: TrackParameters) -> None:
        self._p, has_high = p, max(p.orders) > HIGHEST_LOW_ORDER
        self._stages = [*learning.RESET, *learning.stages(learning.begin, has_high=has_high)]
        self.processor = Processor(p, self._stages)
        # The block RAM is left to the weights.
        self.has_channels_in_logic = p.is_large and p.channels <= _FEW_CHANNELS
        rows = layouts(p, state.Adopted, state.Channel, state.Loop)
        self._channel = [[Slot(it, p.channels, in_logic=self.has_channels_in_logic)] for it in rows]
        rows, turns = layouts(p, state.Sums, state.Weight), p.channels * clocks_for_tones(p)
        self._weight = [[Slot(it, turns) for _ in range(lanes(p))] for it in rows]
        (self.channel_slot,), self.lane_slots = self._channel[0], self._weight[0]
        self.start, self.is_idle = Signal(name="learner_start"), Signal(name="learner_is_idle")
        self.jump, self.step = Signal(PHASE_BITS, name="jump"), Signal(PHASE_BITS, name="new_step")
        self.frequency = Signal(STATUS_BITS, name="new_frequency")

    def build(self, m: Module, rate: Value) -> None:
        sequencer, datapath = self.processor.build(m, rate, late=1)
        awaits_block = sequencer.is_at(learning.begin)
        m.d.comb += sequencer.start.eq(sequencer.is_idle & (self.start | ~awaits_block))
        m.d.sync += self.is_idle.eq(sequencer.is_idle & awaits_block & ~self.start)
        results = {Port.JUMP: self.jump, Port.STEP: self.step, Port.FREQUENCY: self.frequency}
        for port, register in results.items():
            with m.If(datapath.ports[port]):
                m.d.sync += register.eq(datapath.result)

        def moves(firsts: Iterable[Writer], lasts: Iterable[Writer]) -> list[Value]:
            """When rows are loaded and stored. The datapath runs a clock behind the sequencer."""
            events = [(sequencer.start, firsts, 2), (sequencer.has_ended, lasts, 1)]
            return [
                delayed(m, pulse & Cat(map(sequencer.is_at, routines)).any(), "moves", late, reset_less=False)
                for pulse, routines, late in events
            ]

        registers = Registers(m, self.processor.program, datapath)
        turns = [it.routines for it in self._stages if it.each_channel]
        registers.page("channel", self._channel, 1, *moves((it[0] for it in turns), (it[-1] for it in turns)))
        loads, stores = moves(self.processor.tones, self.processor.tones)
        tone = registers.page("weight", self._weight, len(self._p.tones), loads, stores)
        self._add_constants(m, registers, rate, sequencer.table, tone, loads)
        registers.connect()

    def _add_constants(
        self, m: Module, registers: Registers, rate: Value, table: Value, tone: Value, loads: Value
    ) -> None:
        """Those of the tone that comes next are a row in a ROM."""
        found, names = tables(self._p), self.processor.program.places
        columns = {name: [it for each in found for it in each[name]] for name in found[0] if name in names}
        for name in [it for it in columns if it.startswith("clock.")]:
            registers.words[name] = by_rate(m, rate, columns.pop(name)[:: len(self._p.nominals)])
        if columns := {name.removeprefix("tone."): it for name, it in columns.items()}:
            layout = data.StructLayout({name: range(min(it), max(it) + 1) for name, it in columns.items()})
            rows = [dict(zip(columns, it, strict=True)) for it in zip(*columns.values(), strict=True)]
            reader, firsts = rom(m, "tones", layout, rows), Array(range(0, len(rows), len(self._p.tones)))
            m.d.comb += reader.addr.eq(delayed(m, firsts[table] + tone, "tone_at"))
            row = data.View(layout, kept(m, reader.data.as_value(), loads))
            registers.words |= {f"tone.{name}": row[name] for name in columns}
