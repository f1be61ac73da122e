# amaranth: UnusedElaboratable=no
"""Compiled C on the soft core, against answers worked out in Python."""

import itertools
import math
import struct

import numpy as np
import pytest

from tests.avr.lockstep import Lockstep
from tests.avr.tools import HERE, compile_program
from unhum.hdl.avr.atmega8 import Atmega8
from unhum.sim.avr.chip import SimulatedChip


def randoms():
    state = 1
    while True:
        state ^= state << 13 & 0xFFFFFFFF
        state ^= state >> 17
        state ^= state << 5 & 0xFFFFFFFF
        yield state


def pairs():
    numbers = randoms()
    return [(next(numbers), next(numbers) >> shift) for shift in range(30)]


def signed(value, bits=32):
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def integers():
    for a, b in pairs():
        b |= 3
        quotients = a % 256 // (b % 256), int(signed(a, 16) / signed(b, 16)), a // b
        remainder = int(math.fmod(signed(a), signed(b)))
        yield struct.pack("<BhIiqQ", *quotients, remainder, signed(a) * signed(b), (a << 32 | a) // b)


def floats():
    for a, b in pairs():
        a, b = np.float32(signed(a)), np.float32(b | 1)
        yield struct.pack("<5fi", a + b, a - b, a * b, a / b, np.sqrt(b), int(a / 4))


def text():
    numbers = [signed(number) >> shift for shift, number in enumerate(itertools.islice(randoms(), 30))]
    for index, number in enumerate(sorted(numbers)):
        yield f"{index:2} {number:+11} {number % 2**32:08x} hum\n".encode()


@pytest.mark.parametrize("level", ["-O0", "-Os", "-O2"])
@pytest.mark.parametrize("answers", [integers, floats, text])
def test_known_answers(tmp_path, answers, level):
    program = compile_program(tmp_path, HERE / f"{answers.__name__}.c", level)
    expected = b"".join(answers())
    assert SimulatedChip(program, clocks_per_bit=8).run(2_000_000, until_sent=len(expected)).sent == expected

    both = Lockstep(program)
    both.start()
    assert both.run(100_000) == ""
    assert both.counts.compared == 100_000


def test_a_program_too_large_is_refused():
    with pytest.raises(ValueError, match=r"8193 bytes.*8192"):
        Atmega8(bytes(8193))
