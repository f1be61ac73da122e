"""The wire format between a board and its host, as docs/protocols.md specifies it."""

from __future__ import annotations

import binascii
import enum
import json
import struct
from typing import Any, NamedTuple

import numpy as np

from unhum.model.base import Counts, Parameters

VERSION = 1
BAUD_RATES = (1_000_000, 2_000_000, 3_000_000, 115_200)  # in order of preference
SYNC = 0xA5
MAX_PAYLOAD = 4096
HEADER = struct.Struct(">BBHH")  # sync, kind, sequence, length
STATUS = struct.Struct(">BBH")  # flags, overruns, mains frequency in 0.01 Hz
CRC_BYTES = 2
SETTINGS_BYTES = 13


class Kind(enum.IntEnum):
    HELLO = 0x01
    START = 0x02
    STOP = 0x03
    SAMPLES = 0x04
    READ = 0x05
    SETTINGS = 0x06
    RESET = 0x07
    IDENTITY = 0x81
    RESULTS = 0x84
    REGISTERS = 0x85


class Flag(enum.IntFlag):
    """What a board reports. Bits 0 and 1 are the band."""

    BYPASSED = 0x04
    LOCKED = 0x08
    OVERRUN = 0x10
    NO_ADC = 0x20
    REJECTED = 0x40
    HELD = 0x80


class Control(enum.IntFlag):
    """What a host asks for with each frame of samples. Bits 0 and 1 are the band."""

    BYPASS = 0x04
    SET_BAND = 0x08


class Frame(NamedTuple):
    kind: int
    sequence: int = 0
    payload: bytes = b""

    def encode(self) -> bytes:
        body = HEADER.pack(SYNC, self.kind, self.sequence % 0x10000, len(self.payload)) + self.payload
        return body + binascii.crc_hqx(body, 0xFFFF).to_bytes(CRC_BYTES, "big")


class Decoder:
    """Finds the intact frames in a stream of bytes. `skipped` counts the bytes that were in none."""

    def __init__(self) -> None:
        self.skipped = 0
        self._buffer = bytearray()

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def take(self, *, silent: bool = False) -> Frame | None:
        """The next frame, if it has arrived. Once the line is `silent`, unfinished frames are skipped."""
        while (start := self._buffer.find(SYNC)) >= 0:
            self._skip(start)
            _, kind, sequence, length = HEADER.unpack_from(self._buffer[: HEADER.size] + bytes(HEADER.size))
            size = HEADER.size + length + CRC_BYTES
            if length <= MAX_PAYLOAD:
                if len(self._buffer) < size:
                    if not silent:
                        return None
                elif binascii.crc_hqx(self._buffer[:size], 0xFFFF) == 0:
                    frame = Frame(kind, sequence, bytes(self._buffer[HEADER.size : size - CRC_BYTES]))
                    del self._buffer[:size]
                    return frame
            self._skip(1)
        self._skip(len(self._buffer))
        return None

    def _skip(self, count: int) -> None:
        self.skipped += count
        del self._buffer[:count]


def filler(channels: int) -> bytes:
    """Completes the longest frame that such a board can be waiting on, and means nothing between frames."""
    return bytes(32 + 3 * max(channels, 256))


def sample_bytes(width: int) -> int:
    return -(-width // 8)


def pack_samples(samples: Counts, width: int) -> bytes:
    words = np.ascontiguousarray(samples, ">i4").view(np.uint8).reshape(-1, 4)
    return words[:, 4 - sample_bytes(width) :].tobytes()


def unpack_samples(data: bytes, width: int) -> Counts:
    size = sample_bytes(width)
    words = np.zeros((len(data) // size, 4), np.uint8)
    words[:, :size] = np.frombuffer(data, np.uint8).reshape(-1, size)
    return words.view(">i4").ravel().astype(np.int64) >> 8 * (4 - size)


def describe(parameters: Parameters) -> dict[str, Any]:
    """The part of a board's identity that decides its results, as it reads after a trip through JSON."""
    values = parameters.stated()
    if not values.get("pipelined"):
        values.pop("pipelined", None)  # a board from before there were pipelines says nothing of them
    revision = {} if parameters.revision == 1 else {"revision": parameters.revision}
    return revision | {
        "core": type(parameters).__name__.removesuffix("Parameters"),
        "parameters": json.loads(json.dumps(values, default=lambda value: np.asarray(value).tolist())),
    }
