"""The instructions of the processor inside `track`: `target = c (+) term(a, b)`, one a clock."""

from __future__ import annotations

from enum import IntEnum

# Clocks after an instruction issues. `a` and `b` are read at once. `c` is read late, so sums chain quickly.
C_READ = 4
WRITE = 6


class Term(IntEnum):
    TIMES = 0  # a * b / 2**shift, rounded, of which b gives its low 16 bits
    SCALE = 1  # a * 2**b, as `model.track.logarithms.scale`
    LOG_SQUARE = 2  # of a, as `model.track.logarithms.log_square`
    SAMPLE = 3  # the input, at full scale


class Join(IntEnum):
    """Bit 0 is set for those that take the term's complement. Only the first two round it."""

    ADD = 0
    SUBTRACT = 1
    IF_NEGATIVE = 3  # a if b is negative, else c
    MAXIMUM = 5
    MINIMUM = 7


class Place(IntEnum):
    """Shared words are in all three memories. A channel's word is in the memory of `a` or that of `c`.

    The others take the top pages of an address, counted downward. For `a` and `c` there is only the first.
    """

    SHARED = 0
    BANK_A = 1
    BANK_C = 2
    PORT = 3


class Port(IntEnum):
    NOWHERE = 0  # for an idle clock
    CLEANED = 1
    FREQUENCY = 2
    LEVEL_AND_LOCK = 3
    BRANCH = 4  # the sign goes to the sequencer
