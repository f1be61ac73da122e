"""Compiles the firmware with avr-gcc."""

from __future__ import annotations

import dataclasses
import hashlib
from dataclasses import dataclass
from pathlib import Path

from unhum.firmware.constants import check_chip, header
from unhum.hdl.toolchain import cached, require, run
from unhum.model.bands import BandsParameters
from unhum.model.base import Parameters

HEX_NAME = "unhum.hex"
SLOWEST_CLOCK_HZ = 4e6
_FASTEST_CLOCK_HZ = 50e6  # of the soft core, whose ADC must not outrun a real converter
_FLAGS = ["-mmcu=atmega8", "-std=gnu11", "-O2", "-Wall", "-Wextra", "-Werror"]
_PACKAGES = "gcc-avr, binutils-avr and avr-libc"


@dataclass(frozen=True)
class Firmware:
    """`folder` holds the .hex, the .elf and the sources that they were built from."""

    parameters: BandsParameters  # for one channel
    clock_hz: float
    folder: Path
    program: bytes  # the .hex as a binary image
    static_ram_bytes: int


def build_firmware(parameters: Parameters, clock_hz: float) -> Firmware:
    p = check_chip(parameters)
    if not SLOWEST_CLOCK_HZ <= clock_hz <= _FASTEST_CLOCK_HZ:
        raise ValueError(
            f"the firmware cannot run at {clock_hz / 1e6:g} MHz: "
            f"use {SLOWEST_CLOCK_HZ / 1e6:g} to {_FASTEST_CLOCK_HZ / 1e6:g} MHz"
        )
    gcc, objcopy, size = (require(f"avr-{it}", _PACKAGES) for it in ("gcc", "objcopy", "size"))
    here = Path(__file__).parent
    sources = {path.name: path.read_text() for path in sorted(here.glob("*.[chS]"))}
    sources["constants.h"] = header(p, clock_hz)
    # Asked for a file that it lacks, the compiler repeats the name and gives no path.
    if (library := run([gcc, _FLAGS[0], "-print-file-name=libc.a"], here).strip()) == "libc.a":
        raise ValueError("avr-gcc has no C library: install it (on Debian, package avr-libc)")
    steps = [
        [gcc, *_FLAGS, *(name for name in sources if name[-1] != "h"), "-o", "unhum.elf"],
        [objcopy, "-j", ".text", "-j", ".data", "-O", "ihex", "unhum.elf", HEX_NAME],
        [objcopy, "-I", "ihex", "-O", "binary", HEX_NAME, "unhum.bin"],
    ]
    # The library stands for avr-libc as a whole, whose headers and start-up code are built in too.
    toolchain = [run([gcc, "--version"], here), hashlib.sha256(Path(library).read_bytes()).hexdigest()]
    folder = cached("firmware", [repr(steps), *toolchain], lambda it: [run(s, it) for s in steps], sources)
    _, data, bss = run([size, "unhum.elf"], folder).splitlines()[1].split()[:3]
    program = (folder / "unhum.bin").read_bytes()
    return Firmware(dataclasses.replace(p, channels=1), clock_hz, folder, program, int(data) + int(bss))
