"""A headstage's top, compiled, between a pin-level model of the chip and an Ethernet PHY."""

from __future__ import annotations

import ctypes
import socket
import time
from typing import NamedTuple

import numpy as np
from amaranth.lib import wiring

from unhum.hdl.io.ethernet.packet_format import CRC_BYTES, OUTER_BYTES, PREAMBLE, is_intact
from unhum.hdl.io.ethernet.sender import RMII_HZ
from unhum.hdl.io.rhd2000.chip import CHIPS
from unhum.hdl.io.rhd2000.words import CLOCK_HZ
from unhum.model.base import Counts, Floats
from unhum.sim.board.simulator import PinLevelBoard

_BUFFERS_NS, _NS_A_METRE = 19, 12  # there and back
_STEP_SECONDS = 0.001


class Traffic(NamedTuple):
    """Times are in seconds since power-up."""

    frames: list[bytes]  # as on the RMII pins, from the preamble on
    end_times: Floats  # of those
    frame_times: Floats  # at which the chip took channel 0
    probe_times: Floats


class SimulatedHeadstage(PinLevelBoard):
    """A `rmii_hz` of 0 stops the PHY's clock."""

    DRIVER = "headstage.cpp"
    # `open_miso` is what an empty connector reads as. `probe` is a port that a test may add to the top.
    PINS = dict.fromkeys(["button", "ttl", "lock_led", "fault_led", "open_miso", "probe"], 0)

    def __init__(self, top: wiring.Component, chip: str | None, recording: Counts, metres: float = 1) -> None:
        super().__init__(top, recording, verilog=None)
        self.rmii_hz = RMII_HZ
        self.plug(chip, metres)

    def plug(self, chip: str | None, metres: float = 1) -> None:
        """Power up a new chip at the end of so much cable, or with None take it away."""
        identity = CHIPS[chip].identity if chip else 0
        self.call("plug", identity, self._channels, float(_BUFFERS_NS + _NS_A_METRE * metres))

    def run(self, seconds: float) -> Traffic:
        """Breaking the chip's rules is a RuntimeError."""
        self.call("run", round(seconds * CLOCK_HZ), 1e9 / self.rmii_hz if self.rmii_hz else 0.0)
        self._check_adc()
        steps, ends, *times = map(self._log, range(5))
        bits = np.unpackbits(steps.astype(np.uint8)[:, None], axis=1, count=2, bitorder="little")
        frames = [np.packbits(it, bitorder="little").tobytes() for it in np.split(bits, ends.astype(int))]
        return Traffic(frames[:-1], *(it / 1e9 for it in times))

    def _log(self, which: int) -> Floats:
        values = ctypes.c_void_p()
        count = self.call("log", which, ctypes.byref(values))
        return np.frombuffer(ctypes.string_at(values, 8 * count))

    def serve(self, address: tuple[str, int]) -> None:
        """Send the UDP payloads to `address` for ever, as a network card would, and never ahead of time."""
        due = time.monotonic()
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as network:
            network.bind((address[0], 0))
            while True:
                for frame in self.run(_STEP_SECONDS).frames:
                    if frame.startswith(PREAMBLE) and is_intact(frame[len(PREAMBLE) :]):
                        network.sendto(frame[len(PREAMBLE) + OUTER_BYTES : -CRC_BYTES], address)
                due = max(due + _STEP_SECONDS, time.monotonic() - _STEP_SECONDS)
                time.sleep(max(0.0, due - time.monotonic()))
