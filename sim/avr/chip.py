"""Runs a program on the soft core's Verilog, compiled."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from unhum.hdl.avr.atmega8 import Atmega8, flash_words
from unhum.hdl.avr.bus import SRAM_BYTES, SRAM_START
from unhum.model.base import Counts
from unhum.sim.verilator import Simulation, build_library


@functools.cache
def build_driver(driver: Path, exposed: Sequence[str] = (), link_flags: Sequence[str] = ()) -> ctypes.CDLL:
    """The soft core with a driver that includes "soft_core.h", and may read the `exposed` Verilog names.

    The driver fills the flash, so one build serves every program.
    """
    lines = [f'public_flat_rd -module "top" -var "{name}"' for name in ("flash", "cpu_data_sp", *exposed)]
    headers = {
        "exposed.vlt": "\n".join(["`verilator_config", *lines, ""]),
        "soft_core.h": Path(__file__).with_name("soft_core.h").read_text(),
    }
    flags = ["exposed.vlt"]
    return build_library(Atmega8(), driver, headers=headers, verilator_flags=flags, link_flags=link_flags)


@dataclass(frozen=True)
class Activity:
    """What the chip did in one run."""

    conversions: int  # more than the codes it was given, if it ran past them
    sampled_at: Counts  # the clock at which each code was taken, from reset
    awake_at: Counts  # how many of those clocks the CPU was awake for
    sent: bytes
    port_b: Counts  # the pins driven high as each byte began
    port_d: Counts


class SimulatedChip(Simulation):
    """The soft core just after reset, with a receiver on TXD that takes `clocks_per_bit` for a bit."""

    def __init__(self, program: bytes, clocks_per_bit: float) -> None:
        library = build_driver(Path(__file__).with_suffix(".cpp"))
        super().__init__(library, np.array(flash_words(program), np.int64), float(clocks_per_bit))

    @property
    def stack_bytes(self) -> int:
        """The deepest that the stack has been, below the end of the SRAM."""
        return max(0, SRAM_START + SRAM_BYTES - 1 - int(self.call("lowest_sp")))

    def run(
        self, clocks: int, *, until_sent: int, codes: Counts | Sequence[int] = (), port_c: Counts | int = 0
    ) -> Activity:
        """Run for `clocks`, or until that many bytes are sent. The ADC gives `codes` in turn.

        `port_c` is the levels outside that port: steady, or one value for each code.
        """
        codes = np.ascontiguousarray(codes, np.int64)
        levels = np.array(np.broadcast_to(port_c, max(1, len(codes))), np.int64)
        conversions, sent = np.empty((len(codes), 2), np.int64), np.empty((until_sent, 3), np.int64)
        counts = np.array([len(codes), until_sent], np.int64)
        self.call("run", levels, codes, conversions, sent, counts, clocks)
        sampled_at, awake_at = conversions[: counts[0]].T
        values, port_b, port_d = sent[: counts[1]].T
        if (values < 0).any():
            raise RuntimeError("the soft core sent a byte without its stop bit")
        return Activity(
            int(counts[0]), sampled_at, awake_at, values.astype(np.uint8).tobytes(), port_b, port_d
        )
