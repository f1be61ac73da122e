# amaranth: UnusedElaboratable=no
"""A stand-in core with every optional port, and the ways that the board tests run a top."""

import binascii
import contextlib
import struct
import threading
from dataclasses import dataclass

import numpy as np
from amaranth import Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from unhum.boards.settings import ADC_BITS, Settings
from unhum.boards.top import Top
from unhum.hdl.core import Core
from unhum.hdl.verilog import to_verilog
from unhum.model.base import Model, Parameters
from unhum.sim.board.simulator import SimulatedBoard
from unhum.sim.board.virtual_port import VirtualPort

HELLO, START, STOP, SAMPLES, READ, SETTINGS, RESET = range(1, 8)
IDENTITY, RESULTS, REGISTERS = 0x81, 0x84, 0x85
START_UP = 3.05  # seconds, in which an ADS1299 is up and running
BYPASSED, LOCKED, OVERRUN, NO_ADC, REJECTED = 0x04, 0x08, 0x10, 0x20, 0x40
LOCKED_CENTIHERTZ, UNLOCKED_CENTIHERTZ = 4987, 6000


@dataclass(frozen=True, kw_only=True)
class StandInParameters(Parameters):
    clocks: int = 3

    @property
    def hz_per_count(self):
        return self.fs / 2**24


class StandIn(Core):
    """Flips a sample's low bits by a count of samples and by the band. Negative samples are 'locked'."""

    def __init__(self, parameters):
        super().__init__(parameters, bypass=In(1), select=In(2), frequency=Out(24), locked=Out(1))

    def elaborate(self, platform):
        m = Module()
        count, left = Signal(5), Signal(range(self.parameters.clocks + 1))
        counts = [
            round(f / 100 / self.parameters.hz_per_count) for f in (LOCKED_CENTIHERTZ, UNLOCKED_CENTIHERTZ)
        ]
        m.d.comb += [
            self.i.ready.eq((left == 0) & ~self.o.valid),
            self.frequency.eq(Mux(self.locked, *counts)),
            self.locked.eq(self.o.payload < 0),
        ]
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += self.o.payload.eq(self.i.payload ^ Mux(self.bypass, 0, count | self.select << 5))
            m.d.sync += [count.eq(count + 1), left.eq(self.parameters.clocks)]
        with m.If(left):
            m.d.sync += [left.eq(left - 1), self.o.valid.eq(left == 1)]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        return m


class StandInModel(Model):
    def __init__(self, parameters, select=0):
        super().__init__(parameters)
        self.controls, self._count = {"bypass": 0, "select": select}, 0

    def process(self, x):
        count = (self._count + np.arange(x.size).reshape(x.T.shape).T) % 32
        self._count += x.size
        return x if self.controls["bypass"] else x ^ (count | self.controls["select"] << 5)


def stand_in(fs, width, channels, clocks=3):
    return StandIn(StandInParameters(fs=fs, width=width, channels=channels, clocks=clocks))


def noise(width, channels, frames, seed=0):
    """With both rails in it."""
    x = np.random.default_rng(seed).integers(-(1 << width - 1), 1 << width - 1, (channels, frames))
    x[:, 1:3] = -(1 << width - 1), (1 << width - 1) - 1
    return x


_verilog = {}


def make_board(core, clock_hz, recording=None, name="stand-in", **settings):
    """A design is elaborated once, so one that a test has patched needs a `name` of its own."""
    top = Top(core, name, Settings(**settings), clock_hz=clock_hz, clocks_per_sample=5)
    if (key := (core.parameters, clock_hz, name, top.settings)) not in _verilog:
        _verilog[key] = to_verilog(top)
    adc = top.settings.source if top.settings.source in ADC_BITS else None
    return SimulatedBoard(top, clock_hz, adc, recording, verilog=_verilog[key])


@contextlib.contextmanager
def serving(board, *, paced=False):
    """The name of a new pseudo-terminal with `board` behind it."""
    port, stop = VirtualPort(board, paced=paced), threading.Event()
    thread = threading.Thread(target=port.serve, args=[stop])
    thread.start()
    try:
        yield port.name
    finally:
        stop.set()
        thread.join()
        port.close()


# These follow docs/protocols.md and share nothing with wire_format.py, so the format cannot drift.


def frame(kind, sequence=0, payload=b""):
    body = struct.pack(">BBHH", 0xA5, kind, sequence, len(payload)) + payload
    return body + struct.pack(">H", binascii.crc_hqx(body, 0xFFFF))


def frames_in(data):
    """Kind, sequence and payload of frames that lie back to back. The last may be unfinished."""
    found = []
    while len(data) >= 8 and len(data) >= (size := 8 + int.from_bytes(data[4:6], "big")):
        found.append((data[1], int.from_bytes(data[2:4], "big"), data[6 : size - 2]))
        assert data[:size] == frame(*found[-1])
        data = data[size:]
    return found


def to_bytes(samples, size):
    return b"".join(int(sample).to_bytes(size, "big", signed=True) for sample in samples)


def to_samples(data, size):
    return [int.from_bytes(data[at : at + size], "big", signed=True) for at in range(0, len(data), size)]


def cyton_packets(data):
    packets = [data[at : at + 33] for at in range(0, len(data) - 32, 33)]
    assert packets and all((packet[0], packet[32]) == (0xA0, 0xC1) for packet in packets)
    return packets


def results(data, size):
    """Sequence numbers, samples, flags and overrun counts."""
    replies = frames_in(data)
    rows = [(n, to_samples(payload[:-4], size), payload[-4], payload[-3]) for _, n, payload in replies]
    return [np.array(column).T for column in zip(*rows, strict=True)]
