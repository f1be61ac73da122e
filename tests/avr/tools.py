"""The GNU tools and simavr, as the AVR tests use them."""

import collections
import functools
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from unhum.hdl.toolchain import cached, require, run

HERE = Path(__file__).parent

# The ATmega8 datasheet's instruction set summary, without SPM, as avr-objdump spells it.
MNEMONICS = """
    add adc adiw sub subi sbc sbci sbiw and andi or ori eor com neg inc dec mul muls mulsu fmul fmuls fmulsu
    rjmp ijmp rcall icall ret reti cpse cp cpc cpi sbrc sbrs sbic sbis
    breq brne brcs brcc brmi brpl brge brlt brhs brhc brts brtc brvs brvc brie brid
    mov movw ldi ld ldd lds st std sts lpm in out push pop
    sbi cbi lsr ror asr swap bst bld sec clc sen cln sez clz sei cli ses cls sev clv set clt seh clh
    nop sleep wdr
"""


@functools.cache
def opcodes():
    """Every word of each of the ATmega8's instructions, according to GNU's disassembler."""
    with tempfile.TemporaryDirectory() as scratch:
        np.column_stack([np.arange(1 << 16), np.zeros(1 << 16)]).astype("<u2").tofile(Path(scratch) / "all")
        objdump = require("avr-objdump", "binutils-avr")
        listing = run([objdump, "-Dz", "-b", "binary", "-m", "avr:4", "all"], Path(scratch))
    words = collections.defaultdict(list)
    for fields in (line.split("\t") for line in listing.splitlines()):
        if len(fields) >= 3 and (address := int(fields[0].strip(" :"), 16)) % 4 == 0:
            words[fields[2].strip()].append(address // 4)
    return {name: words[name] for name in MNEMONICS.split()}


def compile_program(folder, source, *flags):
    """The binary image of a C or assembly file. `folder` also gets it as program.hex."""
    run(
        [require("avr-gcc", "gcc-avr"), "-mmcu=atmega8", "-Wall", "-Werror", source, *flags, "-o", "elf"],
        folder,
    )
    for kind, name in [("ihex", "program.hex"), ("binary", "program.bin")]:
        run(["avr-objcopy", "-j", ".text", "-j", ".data", "-O", kind, "elf", name], folder)
    return (folder / "program.bin").read_bytes()


def assemble(folder, text):
    (folder / "program.S").write_text(f"#define __SFR_OFFSET 0\n#include <avr/io.h>\n{text}\n")
    return compile_program(folder, "program.S", "-nostartfiles")


@functools.cache
def _preprocessed(source):
    return run([require("g++", "g++"), "-E", "-P", source], HERE)


def run_in_simavr(hex_file, clock_hz, port_c, codes):
    """The bytes that the firmware sends for these samples, and ports B and D at each."""
    source = HERE / "simavr_run.cpp"
    command = [require("g++", "g++"), "-w", source, "-lsimavr", "-lelf", "-o", "run"]
    # Preprocessed, so that the key holds simavr's headers: the program depends on their structs' layout.
    key = [_preprocessed(source), *map(str, command)]
    program = cached("simavr", key, lambda folder: run(command, folder)) / "run"
    done = subprocess.run(
        [program, hex_file, str(round(clock_hz))],
        input=" ".join(map(str, np.column_stack([port_c, codes]).ravel())),
        capture_output=True,
        text=True,
        check=True,
        timeout=300,
    )
    rows = [line.split()[1:] for line in done.stdout.splitlines() if line.startswith("sent ")]
    sent, port_b, port_d = np.array(rows, int).T
    return bytes(sent.tolist()), port_b, port_d
