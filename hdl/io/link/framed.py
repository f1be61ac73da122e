"""The board's end of our own protocol, which wire_format.py defines."""

from __future__ import annotations

import json
from collections.abc import Mapping

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import crc, data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.io.frame_queue import FrameQueue
from unhum.hdl.io.link import wire_format
from unhum.hdl.io.link.base import Link
from unhum.hdl.io.link.packets import Envelope, SampleBytes, Text, big_endian, feed
from unhum.hdl.io.link.wire_format import CRC_BYTES, HEADER, STATUS, SYNC, Kind, sample_bytes

Controls = data.StructLayout({"band": 2, "bypass": 1, "set_band": 1})

_CRC = crc.catalog.CRC16_IBM_3740(data_width=8)
_MOST_IDENTITY = 2048  # bytes: the first hosts take no longer payload
_QUEUED_HEADER = 3  # kind and sequence


class FrameParser(wiring.Component):
    """Queues the kind, sequence and payload of each intact frame. Bytes on `i` are 2 or more clocks apart.

    `lengths` gives each known kind's payload length. Any other frame is `rejected` at its first wrong
    byte, so a damaged length cannot keep the parser waiting for more than a proper frame.
    """

    def __init__(self, lengths: Mapping[Kind, int], depth: int) -> None:
        self._lengths, self._depth = lengths, depth
        streams = {"i": In(stream.Signature(8, always_ready=True)), "o": Out(stream.Signature(8))}
        super().__init__({**streams, "rejected": Out(1), "overrun": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.queue = queue = FrameQueue(8, self._depth)
        m.submodules.checksum = checksum = _CRC.create()
        wiring.connect(m, queue.o, wiring.flipped(self.o))
        byte, arrived = self.i.payload, self.i.valid
        left = Signal(range(max(self._lengths.values()) + CRC_BYTES + 1))
        m.d.comb += [
            Cat(queue.word, checksum.data).eq(byte.replicate(2)),
            checksum.valid.eq(arrived),
            queue.discard.eq(self.rejected),
            self.overrun.eq(queue.overrun),
        ]

        def hunt() -> None:
            m.d.comb += checksum.start.eq(1)
            m.next = "sync"
            with m.If(byte == SYNC):
                m.next = "kind"

        def reject() -> None:
            m.d.comb += self.rejected.eq(1)
            hunt()

        with m.FSM():
            with m.State("sync"), m.If(arrived):
                hunt()
            with m.State("kind"), m.If(arrived), m.Switch(byte):
                for kind, length in self._lengths.items():
                    with m.Case(kind.value):
                        m.d.comb += queue.write.eq(1)
                        m.d.sync += left.eq(length)
                        m.next = "sequence high"
                with m.Default():
                    reject()
            for state, following in [("sequence high", "sequence low"), ("sequence low", "length high")]:
                with m.State(state), m.If(arrived):
                    m.d.comb += queue.write.eq(1)
                    m.next = following
            for state, part, following in [("high", left >> 8, "length low"), ("low", left[:8], "payload")]:
                with m.State(f"length {state}"), m.If(arrived):
                    m.next = following
                    with m.If(byte != part):
                        reject()
            with m.State("payload"), m.If(arrived):
                m.d.comb += queue.write.eq(left != 0)
                m.d.sync += left.eq(left - 1)
                with m.If(left == 0):  # this is the checksum's first byte
                    m.next = "last byte"
            with m.State("last byte"), m.If(arrived):
                m.next = "check"
            with m.State("check"):
                m.d.comb += Cat(queue.commit, self.rejected).eq(Mux(checksum.match_detected, 0b01, 0b10))
                m.next = "sync"
        return m


class FramedLink(Link):
    """With `from_host`, each frame of samples from the host appears on `o` and its results are sent back.

    Otherwise results are sent between START and STOP. `request_sequence` and `controls` are those of
    the request being served. The flags that concern the link itself are the top's to keep.
    """

    def __init__(
        self,
        clock_hz: float,
        baud: int,
        width: int,
        channels: int,
        *,
        from_host: bool,
        relays: bool = False,
        identity: Mapping[str, object],
    ) -> None:
        self._size, self._channels, self._from_host = sample_bytes(width), channels, from_host
        self._lengths = {Kind.HELLO: 0, Kind.START: 0, Kind.STOP: 0}
        self._depth = 16
        identity = {"version": wire_format.VERSION, **identity}
        if relays:
            self._lengths |= {Kind.READ: 0, Kind.SETTINGS: wire_format.SETTINGS_BYTES, Kind.RESET: 0}
            self._depth = 64
        if from_host:
            self._lengths[Kind.SAMPLES] = 1 + self._size * channels
            queued = _QUEUED_HEADER + self._lengths[Kind.SAMPLES]
            self._depth = max(512, 1 << ceil_log2(2 * queued + 1))
            identity["window"] = (self._depth - 1) // queued
        self.identity = json.dumps(identity, separators=(",", ":")).encode()
        if len(self.identity) >= _MOST_IDENTITY:
            raise ValueError(
                f"the filter's parameters take more than the {_MOST_IDENTITY} bytes a board can hold"
            )
        requests = {"o": Out(stream.Signature(signed(width))), "request_sequence": Out(16)}
        requests |= {"controls": Out(Controls), "rejected": Out(1), "overrun": Out(1)}
        super().__init__(clock_hz, baud, width, relays=relays, **requests)

    @staticmethod
    def frame_bytes(width: int, channels: int) -> int:
        return HEADER.size + sample_bytes(width) * channels + STATUS.size + CRC_BYTES

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.samples = samples = SampleBytes(self._size, self._channels, slots=self._channels)
        feed(m, self.i, samples.i, self.i.payload)
        flags = self.status.flags.as_value()
        status = big_endian(flags, self.status.overruns, self.status.centihertz)
        replies = [_frame(m, Kind.RESULTS, self.sequence, samples.o, self._size * self._channels, status)]
        if self._relays:
            replies.append(wiring.flipped(self.relay.replies))
        else:
            m.submodules.identity = identity = Text(self.identity)
            replies.append(
                _frame(m, Kind.IDENTITY, self.request_sequence, identity.o, len(self.identity), flags)
            )
        received = self._add_uart(m, _with_checksum(m, self._merge(m, *replies)))
        m.submodules.parser = parser = FrameParser(self._lengths, self._depth)
        wiring.connect(m, received, parser.i)
        m.d.comb += [self.rejected.eq(parser.rejected), self.overrun.eq(parser.overrun)]

        if self._relays:
            m.d.comb += samples.enable.eq(self._relay(m, parser.o))
        else:
            streaming = Signal()
            m.d.comb += samples.enable.eq(streaming | self._from_host)
            self._serve(m, parser.o, identity, streaming)
        return m

    def _serve(self, m: Module, requests: stream.Interface, identity: Text, streaming: Signal) -> None:
        kind, byte, taken = Signal(8), requests.payload, requests.valid & requests.ready
        with m.FSM():
            with m.State("kind"), m.If(requests.valid):
                m.d.comb += requests.ready.eq(1)
                m.d.sync += kind.eq(byte)
                m.next = "sequence high"
            for state, following in [("sequence high", "sequence low"), ("sequence low", "obey")]:
                with m.State(state), m.If(requests.valid):
                    m.d.comb += requests.ready.eq(1)
                    m.d.sync += self.request_sequence.eq(Cat(byte, self.request_sequence))
                    m.next = following
            with m.State("obey"):
                m.d.sync += streaming.eq(kind == Kind.START.value)
                m.next = "kind"
                with m.If(kind == Kind.HELLO.value):
                    m.next = "identify"
                if self._from_host:
                    with m.If(kind == Kind.SAMPLES.value):
                        m.next = "controls"
            with m.State("identify"):
                m.d.comb += identity.send.eq(1)
                with m.If(identity.done):
                    m.d.comb += self.greeted.eq(1)
                    m.next = "kind"
            if not self._from_host:
                return
            with m.State("controls"), m.If(requests.valid):
                m.d.comb += requests.ready.eq(1)
                m.d.sync += self.controls.eq(byte)
                m.next = "samples"
            with m.State("samples"):
                # A sample's last byte stays in the queue until the sample is taken.
                position, _ = take_turns(m, self._size, taken)
                channel, _ = take_turns(m, self._channels, self.o.valid & self.o.ready)
                complete, earlier = position == self._size - 1, Signal(8 * (self._size - 1))
                m.d.comb += [
                    self.o.payload.eq(Cat(byte, earlier)),
                    self.o.valid.eq(requests.valid & complete),
                    requests.ready.eq(self.o.ready | ~complete),
                ]
                with m.If(taken):
                    m.d.sync += earlier.eq(Cat(byte, earlier))
                    with m.If(complete & (channel == self._channels - 1)):
                        m.next = "kind"


def _frame(
    m: Module, kind: Kind, sequence: Value, body: stream.Interface, body_bytes: int, trailer: Value
) -> stream.Interface:
    length = Const(body_bytes + len(trailer) // 8, 16)
    header = big_endian(Const(SYNC, 8), Const(kind.value, 8), sequence, length)
    m.submodules[f"{kind.name.lower()}_frames"] = envelope = Envelope(header, trailer)
    wiring.connect(m, body, envelope.i)
    return envelope.o


def _with_checksum(m: Module, frames: stream.Interface) -> stream.Interface:
    m.submodules.checksum = checksum = _CRC.create()
    m.submodules.checked_frames = envelope = Envelope(Cat(), big_endian(checksum.crc))
    wiring.connect(m, frames, envelope.i)
    m.d.comb += [
        checksum.data.eq(frames.payload.byte),
        checksum.valid.eq(frames.valid & frames.ready),
        checksum.start.eq(envelope.o.valid & envelope.o.ready & envelope.o.payload.last),
    ]
    return envelope.o
