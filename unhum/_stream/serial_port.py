"""Reads a board with an ADC on a serial port, in either protocol."""

import contextlib
import json
import re
import struct
import time
from collections.abc import Iterator

import numpy as np

from unhum._stream.source import POLL_SECONDS, SILENCE_SECONDS, Chunk, Description, Piece, Receiver
from unhum.hdl.io.ads1299 import chip
from unhum.hdl.io.link import cyton, wire_format
from unhum.hdl.io.link.wire_format import STATUS, Flag, Frame, Kind
from unhum.model.base import Parameters
from unhum.sim.board.engine import BoardPort

_GREETING_SECONDS = (0.5, 2.0)
_CYTON_FS = 250.0
_CYTON_PACKET = re.compile(rb"\xa0(.)(.{24})(..)\0(.)\0.\xc1", re.DOTALL)

_Row = tuple[int, bytes, int, int]  # a frame's number, samples, flags and centihertz


class SerialSource(Receiver):
    """`fs` is for the Cyton protocol, which does not tell the rate."""

    def __init__(self, port: str, fs: float | None) -> None:
        super().__init__()
        self.name, self._line = port, BoardPort(port)
        self._expected: int | None = None
        self._unread, self._was_silent = b"", False
        try:
            self._greet(fs)
            self._line.port.write(b"b" if self._is_cyton else Frame(Kind.START).encode())
        except BaseException:
            self._line.port.close()
            raise

    def _greet(self, fs: float | None) -> None:
        for seconds in _GREETING_SECONDS:
            self._line.port.baudrate = cyton.BAUD
            self._is_cyton = b"unhum" in self._ask_cyton(b"v", seconds)
            if self._is_cyton:
                settings = re.search(rb"\d([0-6])\d{4}\$\$\$", self._ask_cyton(b"D", seconds))
                gain = settings and chip.GAINS[int(settings[1])]
                source = "ads1299" if gain else "mcp3x08"
                self.description = Description(source, "a filter", fs or _CYTON_FS, 8, 24, *_scale(gain, 24))
                return
            if (identity := self._line.greet(seconds, 1)) is not None:
                self.description = self._described(identity)
                if fs not in (None, self.description.fs):
                    raise ValueError(f"--fs {fs:g} contradicts the board's {self.description.fs:g} Hz")
                return
        raise ValueError(f"no board answers on {self.name}: load one that `unhum build` made with an ADC")

    def _ask_cyton(self, command: bytes, seconds: float) -> bytes:
        port, answer, deadline = self._line.port, b"", time.monotonic() + seconds
        port.reset_input_buffer()
        port.write(command)
        while not answer.endswith(b"$$$") and time.monotonic() < deadline:
            answer += port.read(port.in_waiting or 1)
        return answer if answer.endswith(b"$$$") else b""

    def _described(self, text: bytes) -> Description:
        board = f"the board on {self.name}"
        try:
            identity = json.loads(text)
            version, source, name = identity["version"], str(identity["source"]), str(identity["filter"])
            p = Parameters(**{key: identity["parameters"][key] for key in ("fs", "channels", "width")})
            gain = identity.get("adc", {}).get("gain", chip.Setup.gain) if source == "ads1299" else None
            description = Description(source, name, p.fs, p.channels, p.width, *_scale(gain, p.width))
        except (ValueError, RecursionError, KeyError, TypeError, AttributeError):
            raise RuntimeError(f"{board} gave an identity that cannot be read") from None
        if version != wire_format.VERSION:
            raise ValueError(f"{board} speaks version {version!r} of the protocol: update unhum")
        if source == "host":
            raise ValueError(f"{board} has no ADC: use `unhum clean --engine board`")
        return description

    def read(self) -> list[Piece]:
        port = self._line.port
        time.sleep(POLL_SECONDS)
        try:
            data = port.read(max(port.in_waiting, 1))
        except OSError as error:
            raise RuntimeError(f"{self.name} failed: {error}") from None
        now = time.monotonic()
        # Only an empty read tells a silent board from a hold-up of this process.
        self._was_silent |= not data and now - self.heard_at > SILENCE_SECONDS
        pieces: list[Piece] = []
        rows: list[_Row] = []
        for row in self._cyton_rows(data) if self._is_cyton else self._framed_rows(data):
            number, modulus = row[0], 1 << (8 if self._is_cyton else 16)
            gap = 0 if self._expected is None else (number - self._expected) % modulus
            # A silence may outlast the numbers, and a board counts from 0 again after it has lost its ADC.
            if self._expected is not None and self._was_silent and (gap or not number):
                gap = self._restarted(now)
            else:
                self.losses.lost_packets += gap
            if gap:
                pieces += [*self._decode(rows), gap]
                rows = []
            rows.append(row)
            self._expected, self.heard_at, self._was_silent = number + 1, now, False
        return pieces + self._decode(rows)

    def _framed_rows(self, data: bytes) -> Iterator[_Row]:
        decoder = self._line.decoder
        size = self.description.channels * wire_format.sample_bytes(self.description.width)
        decoder.feed(data)
        while frame := decoder.take(silent=not data):
            self.losses.damaged_packets += decoder.skipped > 0
            decoder.skipped = 0
            if frame.kind == Kind.RESULTS and len(frame.payload) == size + STATUS.size:
                flags, _, centihertz = STATUS.unpack(frame.payload[size:])
                yield frame.sequence, frame.payload[:size], flags, centihertz
            else:
                self.losses.foreign_packets += frame.kind != Kind.IDENTITY

    def _cyton_rows(self, data: bytes) -> Iterator[_Row]:
        self._unread = self._unread[-2 * cyton.PACKET_BYTES :] + data
        while packet := _CYTON_PACKET.search(self._unread):
            self.losses.damaged_packets += packet.start() > 0 and self._expected is not None
            self._unread = self._unread[packet.end() :]
            yield packet[1][0], packet[2], packet[4][0], *struct.unpack(">H", packet[3])

    def _decode(self, rows: list[_Row]) -> list[Piece]:
        if not rows:
            return []
        _, samples, flags, centihertz = zip(*rows, strict=True)
        counts = wire_format.unpack_samples(b"".join(samples), self.description.width).reshape(len(rows), -1)
        # These boards send only good frames. The flag is of the moment of sending, so it spoils none.
        return self._pieces(Chunk(counts, None, np.array(flags) & ~Flag.NO_ADC.value, np.array(centihertz)))

    def close(self) -> None:
        with contextlib.closing(self._line.port) as port, contextlib.suppress(OSError):
            port.write(b"s" if self._is_cyton else Frame(Kind.STOP).encode())


def _scale(gain: int | None, width: int) -> tuple[str, float]:
    """The unit, and how many are in a count. Only an ADS1299 has a gain, and a known reference."""
    return ("uV", 1e6 * chip.REFERENCE_VOLTS / gain / (2**23 - 1) * 2 ** (24 - width)) if gain else ("", 1.0)
