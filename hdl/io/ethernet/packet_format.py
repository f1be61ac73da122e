"""The UDP packets, as docs/protocols.md specifies them, and the headers that take them to a host."""

from __future__ import annotations

import ipaddress
import re
import struct
import zlib
from typing import Any, NamedTuple

import numpy as np

from unhum.model.base import MAX_CHANNELS, MAX_FS

MAGIC, VERSION = b"UNHM", 1
PORT = 15060
HOST = "192.168.77.1"
HEADER = struct.Struct("<4sBBHII8s16s")  # then come the first frame's number, the frames and the checksum
NUMBER_BYTES, CRC_BYTES = 8, 4
PREAMBLE = bytes.fromhex("55 55 55 55 55 55 55 d5")
OUTER_BYTES = 14 + 20 + 8  # the headers of Ethernet, IPv4 and UDP

_MOST_BYTES = 1472  # that need no fragments
_MOST_SECONDS = 200e-6  # of samples in a packet, since the first waits for the last
_RESIDUE = 0x2144DF1C  # the CRC-32 of anything that ends in its own


class Header(NamedTuple):
    """What every packet of a stream repeats."""

    frames: int
    channels: int
    fs: int
    nanovolts: int
    source: str
    filter: str

    @classmethod
    def fullest(cls, channels: int, fs: int, nanovolts: int, source: str, filter: str) -> Header:
        empty = cls(0, channels, fs, nanovolts, source, filter)
        fitting = (_MOST_BYTES - empty.packet_bytes) // empty.frame.itemsize
        return empty._replace(frames=min(fitting, round(fs * _MOST_SECONDS)))

    @classmethod
    def of(cls, packet: bytes) -> Header | None:
        """None unless the packet is whole and of this version."""
        if len(packet) < HEADER.size or not is_intact(packet):
            return None
        magic, version, frames, channels, fs, nanovolts, *names = HEADER.unpack_from(packet)
        source, filter = (name.rstrip(b"\0").decode("ascii", "replace") for name in names)
        header = cls(frames, channels, fs, nanovolts, source, filter)
        is_ours = (magic, version) == (MAGIC, VERSION) and all(header[:4])
        is_possible = channels <= MAX_CHANNELS and fs <= MAX_FS
        return header if is_ours and is_possible and len(packet) == header.packet_bytes else None

    def encode(self) -> bytes:
        return HEADER.pack(MAGIC, VERSION, *self[:4], self.source.encode(), self.filter.encode())

    @property
    def frame(self) -> np.dtype[Any]:
        pairs = ("pairs", "<i2", (self.channels, 2))  # raw, then cleaned
        return np.dtype([pairs, ("flags", "u1"), ("overruns", "u1"), ("centihertz", "<u2")])

    @property
    def packet_bytes(self) -> int:
        return HEADER.size + NUMBER_BYTES + self.frames * self.frame.itemsize + CRC_BYTES


def is_intact(data: bytes) -> bool:
    return zlib.crc32(data) == _RESIDUE


def parse_address(text: str, usual_host: str, usual_port: int) -> tuple[str, int]:
    """From ADDRESS, ADDRESS:PORT or :PORT."""
    host, colon, port = text.partition(":")
    try:
        address = str(ipaddress.IPv4Address(host or usual_host)), int(port) if colon else usual_port
        if 0 <= address[1] < 1 << 16:
            return address
    except ValueError:
        pass
    raise ValueError(f"{text!r} is no IPv4 address and port: write it as {usual_host}:{usual_port}")


class Route(NamedTuple):
    """The board takes the address after the host's. It cannot ask for a MAC address, as it only sends."""

    host: str
    port: int
    mac: bytes

    @classmethod
    def parse(cls, to: str | None, mac: str | None) -> Route:
        host, port = parse_address(to or "", HOST, PORT)
        if not port or host.endswith((".0", ".255")) or not 0 < int(host.partition(".")[0]) < 224:
            raise ValueError(f"--to {to} is not one host's address and port: use one such as {HOST}:{PORT}")
        if mac is not None and not re.fullmatch(r"[0-9a-fA-F]{2}([:-][0-9a-fA-F]{2}){5}", mac):
            raise ValueError(f"--to-mac {mac!r} is no MAC address: write it as 02:12:34:56:78:9a")
        return cls(host, port, bytes.fromhex(re.sub("[:-]", "", mac or "ff" * 6)))

    def headers(self, payload_bytes: int) -> bytes:
        """They are the same for every packet: none may be fragmented, and UDP's checksum is left out."""
        host = ipaddress.IPv4Address(self.host)
        board = host - 1 if self.host.endswith(".254") else host + 1
        udp = struct.pack(">4H", self.port, self.port, 8 + payload_bytes, 0)
        words = [0x4500, 20 + 8 + payload_bytes, 0, 0x4000, 64 << 8 | 17, 0]
        words += struct.unpack(">4H", board.packed + host.packed)
        words[5] = -sum(words) % 0xFFFF  # the one's complement of the one's complement sum
        return self.mac + b"\x02\x00" + board.packed + b"\x08\x00" + struct.pack(">10H", *words) + udp
