"""Facts about the chips."""

from __future__ import annotations

from typing import NamedTuple

RATES = (20_000, 25_000, 30_000)
BITS = 16
NANOVOLTS = 195  # in a count
HALF = 32  # channels that share a converter
CALIBRATE = 0x5500
COMPANY, HALF_MARK, CHIP_ID = 40, 59, 63  # registers in ROM


class Chip(NamedTuple):
    channels: int
    identity: int

    @property
    def registers(self) -> bytes:
        """Intan's own for all of `RATES`: 1 Hz to 7.5 kHz, offset removal, and every amplifier on."""
        return bytes.fromhex("DE 42 04 02 9C 40 80 00 16 80 17 80 2C 86") + b"\xff" * (self.channels // 8)


CHIPS = {"rhd2132": Chip(32, 1), "rhd2164": Chip(64, 4)}


def read(register: int) -> int:
    return 0xC000 | register << 8


def write(register: int, value: int) -> int:
    return 0x8000 | register << 8 | value
