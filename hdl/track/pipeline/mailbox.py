# amaranth: UnusedElaboratable=no
"""The RAM through which the pipeline and the learner talk. They never use it at the same time."""

from __future__ import annotations

from functools import reduce
from operator import or_

from amaranth import Array, Const, Module, Mux, Shape, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from unhum.hdl.dataflow import Operand, Turns, Wire
from unhum.hdl.dataflow.wire import bounds_of, stage, wire
from unhum.hdl.dsp.delay import delayed
from unhum.hdl.track.processor.assembler import Program
from unhum.hdl.track.processor.datapath import Datapath
from unhum.hdl.track.processor.isa import C_READ, NARROW_BITS, WRITE, Place
from unhum.hdl.track.processor.sequencer import Sequencer
from unhum.hdl.track.words import MAILED, REPORTED
from unhum.model.track import TrackParameters
from unhum.model.track.design import Design
from unhum.model.track.pace import clocks_for_tones, lanes


class Slot(wiring.Component):
    """One word for each turn of a frame. The pipeline's ports are `near`, and the learner's `far`."""

    def __init__(self, name: str, shape: Shape, depth: int) -> None:
        self._name, self._depth = name, depth
        address = range(depth)
        user = data.StructLayout({"read_at": address, "writes": 1, "write_at": address, "word": shape})
        super().__init__({"near": In(user), "near_reads": In(1), "far": In(user), "word": Out(shape)})
        self._read = wire(0)

    def read(self, turns: Turns) -> Wire:
        def build(m: Module, is_valid: Value, ends_frame: Value) -> Value:
            address = turns.address(m, is_valid, ends_frame)
            m.d.comb += [self.near_reads.eq(is_valid), self.near.read_at.eq(address)]
            return self.word

        bounds = bounds_of(self.word.shape())
        self._read = Wire(self._name, bounds, build, (turns.is_valid, turns.ends_frame), clocks=1)
        return stage(f"mailed_{self._name}", bounds, lambda it: it, self._read)

    def write(self, turns: Turns, value: Operand) -> Wire:
        """Follows any `read`. The result means nothing, but a `Graph` needs it among its outputs."""

        def build(m: Module, is_valid: Value, ends_frame: Value, word: Value, _: Value) -> Value:
            address = turns.address(m, is_valid, ends_frame)
            m.d.comb += [
                self.near.writes.eq(is_valid),
                self.near.write_at.eq(address),
                self.near.word.eq(word),
            ]
            return Const(0, 1)

        inputs = turns.is_valid, turns.ends_frame, wire(value), self._read
        return Wire(f"report_{self._name}", (0, 1), build, inputs)

    def elaborate(self, platform: object) -> Module:
        m, near, far = Module(), self.near, self.far
        m.submodules.ram = ram = Memory(
            shape=self.word.shape(), depth=self._depth, init=[], attrs={"no_rw_check": 1}
        )
        reader, writer = ram.read_port(), ram.write_port()
        m.d.comb += [
            reader.addr.eq(Mux(self.near_reads, near.read_at, far.read_at)),
            writer.addr.eq(Mux(near.writes, near.write_at, far.write_at)),
            writer.data.eq(Mux(near.writes, near.word, far.word)),
            writer.en.eq(near.writes | far.writes),
            self.word.eq(reader.data),
        ]
        return m


class Mailbox:
    """A slot for each of a channel's words, and one in each lane for each of a weight's."""

    def __init__(self, p: TrackParameters) -> None:
        design, self._groups, self._lanes = Design.of(p), clocks_for_tones(p), lanes(p)
        bits = {"has_hum": 1, "locked": 1, "level": design.signal_bits + 5}  # which also holds the envelope
        self._slots: dict[str, list[Slot]] = {}
        for name in MAILED:
            if name.startswith("shown"):
                shape, depth = signed(design.sum_bits), p.channels * self._groups
                self._slots[f"weight.{name}"] = [Slot(name, shape, depth) for _ in range(self._lanes)]
            else:
                self._slots[f"channel.{name}"] = [Slot(name, signed(bits.get(name, NARROW_BITS)), p.channels)]

    def channel(self, name: str) -> Slot:
        return self._slots[f"channel.{REPORTED.get(name, name)}"][0]

    def weight(self, name: str, lane: int) -> Slot:
        return self._slots[f"weight.{REPORTED.get(name, name)}"][lane]

    def build(self, m: Module, program: Program, sequencer: Sequencer, datapath: Datapath) -> None:
        """The learner's side. The slots lie all over the chip, so each step there and back takes a clock."""
        first = program.first_of(Place.MAILBOX)
        # The datapath runs a clock behind the sequencer.
        now, channel = delayed(m, sequencer.instruction, "running"), delayed(m, sequencer.channel, "channel")
        issue, tones = (
            delayed(m, sequencer.issue, "issue", reset_less=False),
            range(self._groups * self._lanes),
        )
        group = delayed(m, Array(tone // self._lanes for tone in tones)[sequencer.tone], "group")
        in_lane = delayed(m, Array(1 << tone % self._lanes for tone in tones)[sequencer.tone], "in_lane")
        first_row = delayed(m, sequencer.channel * self._groups, "first_row")
        channel_row, tone_row = delayed(m, channel, "row"), delayed(m, first_row + group, "tone_row")

        def are_meant(field: Value, offset: int, is_by_tone: bool, is_live: Value) -> list[Value]:
            """Two clocks later, for each lane. A routine reaches only its own tone's words."""
            is_meant = delayed(m, is_live & (field == offset), "is_meant", reset_less=False)
            return [
                delayed(m, is_meant & it, "is_meant", reset_less=False)
                for it in (in_lane if is_by_tone else [1])
            ]

        result = delayed(m, datapath.result, "mail")
        read_field = delayed(m, now.c, "mail_field")
        write_field = delayed(m, now.target, "mail_target", WRITE)
        stores = delayed(m, issue & (now.place == Place.MAILBOX), "mails", WRITE, reset_less=False)
        words = []
        for name, slots in self._slots.items():
            offset, is_by_tone = program.offsets[name].start, name.startswith("weight.")
            are_read = are_meant(read_field, first + offset, is_by_tone, Const(1))
            are_written = are_meant(write_field, offset, is_by_tone, stores)
            row = tone_row if is_by_tone else channel_row
            for lane, (slot, is_read, writes) in enumerate(zip(slots, are_read, are_written, strict=True)):
                m.submodules[f"mail_{name.partition('.')[2]}_{lane}"] = slot
                m.d.comb += [slot.far.read_at.eq(row), slot.far.write_at.eq(row)]
                m.d.comb += [slot.far.word.eq(result), slot.far.writes.eq(writes)]
                words.append(Mux(delayed(m, is_read, "is_read", 2), delayed(m, slot.word, "read_word"), 0))
        m.d.sync += datapath.mail.eq(reduce(or_, words))
        m.d.comb += datapath.has_mail.eq(delayed(m, read_field >= first, "has_mail", C_READ + 1))
