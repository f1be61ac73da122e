# amaranth: UnusedElaboratable=no
"""The RAM through which the pipeline and the learner talk. They never use it at the same time."""

from __future__ import annotations

from functools import reduce
from operator import or_

from amaranth import Const, Module, Mux, Shape, Value, signed, unsigned
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from unhum.hdl.dataflow import Operand, Turns, Wire
from unhum.hdl.dataflow.wire import bounds_of, stage, wire
from unhum.hdl.dsp.delay import delayed
from unhum.hdl.track.processor.assembler import Program
from unhum.hdl.track.processor.datapath import Datapath
from unhum.hdl.track.processor.isa import C_READ, NARROW_BITS, WRITE, Place
from unhum.hdl.track.processor.sequencer import Sequencer
from unhum.hdl.track.words import MAILED, MAILED_ALIASES
from unhum.model.track import TrackParameters
from unhum.model.track.design import Design
from unhum.model.track.pace import LANES, clocks_for_tones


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
        self._groups, self._word = clocks_for_tones(p), signed(Design.of(p).word_bits)
        shapes = dict.fromkeys(("shrink", "ratio", "blend", "recent"), signed(NARROW_BITS))
        shapes |= {"level": unsigned(p.width), "locked": signed(1)}
        self._slots: dict[str, list[Slot]] = {}
        for name in MAILED.split():
            if name.startswith("shown"):
                slots = [Slot(name, self._word, p.channels * self._groups) for _ in range(LANES)]
                self._slots[f"weight.{name}"] = slots
            else:
                self._slots[f"channel.{name}"] = [Slot(name, shapes.get(name, self._word), p.channels)]

    def channel(self, name: str) -> Slot:
        return self._slots[f"channel.{MAILED_ALIASES.get(name, name)}"][0]

    def weight(self, part: str, lane: int) -> Slot:
        """The shown weight one way, and the block's sum the other."""
        return self._slots[f"weight.shown_{part}"][lane]

    def build(self, m: Module, program: Program, sequencer: Sequencer, datapath: Datapath) -> None:
        """The learner's side. The slots lie all over the chip, so each step there and back takes a clock."""
        first = program.first_of(Place.MAILBOX)
        # The datapath runs a clock behind the sequencer.
        now, channel = delayed(m, sequencer.instruction, "running"), delayed(m, sequencer.channel, "channel")
        own_tone, issue = (
            delayed(m, sequencer.tone, "tone"),
            delayed(m, sequencer.issue, "issue", reset_less=False),
        )
        first_row, lane_bits = delayed(m, channel * self._groups, "first_row"), exact_log2(LANES)

        def locate(
            field: Value, offsets: range, is_by_tone: bool, is_live: Value
        ) -> tuple[Value, list[Value]]:
            """Two clocks later: the row, and for each lane whether it is meant."""
            is_meant = is_live & (field >= offsets.start) & (field < offsets.stop)
            if not is_by_tone:
                return row, [delayed(m, is_meant, "is_meant", 2, reset_less=False)]
            is_meant = delayed(m, is_meant, "is_meant", reset_less=False)
            tone = delayed(m, (field - offsets.start + own_tone)[: len(own_tone)], "mail_tone")
            lanes = [delayed(m, is_meant & (tone[:lane_bits] == lane), "in_lane") for lane in range(LANES)]
            return delayed(m, first_row + tone[lane_bits:], "row"), lanes

        row, result = delayed(m, channel, "row"), delayed(m, datapath.result, "mail")
        read_field = delayed(m, now.c, "mail_field")
        write_field = delayed(m, now.target, "mail_target", WRITE)
        stores = delayed(m, issue & (now.place == Place.MAILBOX), "mails", WRITE, reset_less=False)
        words = []
        for name, slots in self._slots.items():
            offsets, is_by_tone = program.offsets[name], len(slots) > 1
            fields = range(first + offsets.start, first + offsets.stop)
            read_at, are_read = locate(read_field, fields, is_by_tone, Const(1))
            write_at, are_written = locate(write_field, offsets, is_by_tone, stores)
            for lane, (slot, is_read, writes) in enumerate(zip(slots, are_read, are_written, strict=True)):
                m.submodules[f"mail_{name.partition('.')[2]}_{lane}"] = slot
                m.d.comb += [slot.far.read_at.eq(read_at), slot.far.write_at.eq(write_at)]
                m.d.comb += [slot.far.word.eq(result), slot.far.writes.eq(writes)]
                words.append(Mux(delayed(m, is_read, "is_read", 2), delayed(m, slot.word, "read_word"), 0))
        m.d.sync += datapath.mail.eq(reduce(or_, words))
        m.d.comb += datapath.has_mail.eq(delayed(m, read_field >= first, "has_mail", C_READ + 1))
