"""Runs an export's test program on a Cortex-M, emulated by Unicorn, and counts the filter's instructions."""

from __future__ import annotations

import functools
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module, util
from pathlib import Path
from typing import Any, NamedTuple

from unhum.hdl.toolchain import require, run

_FLAGS = ["-std=c99", "-mthumb"]
_LINK_FLAGS = ["--specs=nano.specs", "--specs=nosys.specs", "-nostartfiles", "-Wl,--section-start=.init=0"]
_MEMORY_BYTES, _STACK_BYTES = 16 << 20, 64 << 10
_CONSOLE, _EXIT = 0x4000_0000, 0x4000_0004  # as in cortex_m.c
_PAINT = b"\xa5"


@dataclass
class Emulation:
    """Sizes are in bytes. `stack` includes the test's own frame. `calls` has each call's instructions."""

    flash: int
    state: int
    calls: dict[str, list[int]]
    stack: int = 0
    status: int | None = None
    output: str = ""


class Build(NamedTuple):
    image: bytes
    symbols: dict[str, range]
    flash: int  # of the filter alone, without the compiler's helpers


def build(files: Mapping[str, str], name: str, flags: str) -> Build:
    """`files` are those of a C export. `flags` are GCC's, for a Cortex-M4 unless they name another."""
    with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
        folder = Path(scratch)

        def tool(program: str, *arguments: str) -> str:
            return run([require(f"arm-none-eabi-{program}", "gcc-arm-none-eabi"), *arguments], folder)

        for file, text in files.items():
            (folder / file).write_text(text)
        if not Path(tool("gcc", "-print-file-name=nano.specs").strip()).is_absolute():
            raise ValueError("newlib is needed: install it (on Debian, package libnewlib-arm-none-eabi)")
        options = flags.split()
        options += _FLAGS if "-mcpu" in flags else [*_FLAGS, "-mcpu=cortex-m4"]
        sources = ["filter.o", f"{name}_test.c", str(Path(__file__).with_suffix(".c"))]
        tool("gcc", *options, "-c", f"{name}.c", "-o", "filter.o")
        tool("gcc", *options, *_LINK_FLAGS, *sources, "-o", "test.elf")
        tool("objcopy", "-O", "binary", "test.elf", "test.bin")
        text_bytes, data_bytes = map(int, tool("size", "filter.o").splitlines()[1].split()[:2])
        rows = (line.split() for line in tool("nm", "-S", "--defined-only", "test.elf").splitlines())
        symbols = {it[3]: range(at := int(it[0], 16), at + int(it[1], 16)) for it in rows if len(it) == 4}
        return Build((folder / "test.bin").read_bytes(), symbols, text_bytes + data_bytes)


def run_test(files: Mapping[str, str], name: str, flags: str = "-O2") -> Emulation:
    """A call's count includes the compiler's helpers, and the skipped instructions of an IT block."""
    if util.find_spec("unicorn") is None:
        raise ValueError("Unicorn is missing: install unhum with its [mcu] extra")
    image, symbols, flash = build(files, name, flags)
    result = Emulation(flash, len(symbols["state"]), {"init": [], "process": [], "learn": []})
    entries = {symbols[f"{name}_{function}"].start: calls for function, calls in result.calls.items()}
    _emulate(image, symbols["main"], entries, symbols["printf"].start, result)
    return result


def _emulate(
    image: bytes, main: range, entries: Mapping[int, list[int]], printf: int, result: Emulation
) -> None:
    """A Cortex-M4 also runs the code of the smaller ones, instruction for instruction."""
    unicorn = import_module("unicorn")
    arm_const = unicorn.arm_const
    chip = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
    chip.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
    chip.mem_map(0, _MEMORY_BYTES)
    chip.mem_write(0, image)
    chip.mem_write(_MEMORY_BYTES - _STACK_BYTES, _PAINT * _STACK_BYTES)
    chip.reg_write(arm_const.UC_ARM_REG_SP, _MEMORY_BYTES)
    current = [0]

    @functools.cache
    def instructions(address: int, size: int) -> int:
        """One whose first halfword starts with 11101, 11110 or 11111 has two."""
        count, end = 0, address + size
        while address < end:
            count, address = count + 1, address + (4 if image[address + 1] >= 0xE8 else 2)
        return count

    def on_block(_: Any, address: int, size: int, __: Any) -> None:
        nonlocal current
        if address in entries:
            (current := entries[address]).append(0)
        elif address in main:
            current = [0]
        current[-1] += instructions(address, size)

    def on_printf(*_: Any) -> None:
        stack = chip.mem_read(_MEMORY_BYTES - _STACK_BYTES, _STACK_BYTES)
        result.stack = result.stack or len(stack.lstrip(_PAINT))

    def on_write(_: Any, offset: int, size: int, value: int, __: Any) -> None:
        if _CONSOLE + offset == _EXIT:
            result.status = value
            chip.emu_stop()
        else:
            result.output += chr(value)

    chip.mmio_map(_CONSOLE, 4096, None, None, on_write, None)
    chip.hook_add(unicorn.UC_HOOK_BLOCK, on_block)
    chip.hook_add(unicorn.UC_HOOK_BLOCK, on_printf, begin=printf, end=printf)
    chip.emu_start(1, _MEMORY_BYTES)  # an odd address means Thumb
