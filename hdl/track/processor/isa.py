"""The instructions of the processor inside `track`: `target = c (+) term(a, b)`, one a clock."""

from __future__ import annotations

from enum import IntEnum

# Clocks after `a` and `b` are read. `c` is read late, so sums chain quickly.
C_READ = 4
WRITE = 6
NARROW_BITS = 16  # of what the multiplier takes from `b`
B_BITS = 18  # of a logarithm in `b`. The word's own sign is kept above them


class Term(IntEnum):
    TIMES = 0  # a * b / 2**shift, rounded, of which b gives its low 16 bits
    SCALE = 1  # a * 2**b, as `model.track.formats.scale`
    LOG_SQUARE = 2  # of a, as `model.track.formats.log_square`
    SAMPLE = 3  # the input, in the format of the hum


class Join(IntEnum):
    """Bit 0 is set for those that take the term's complement. Only the first two round it."""

    ADD = 0
    SUBTRACT = 1
    IF_NEGATIVE = 3  # a if b is negative, else c
    MAXIMUM = 5
    MINIMUM = 7


class Place(IntEnum):
    """Where a word lives. All but the tables can be written."""

    SHARED = 0  # in the memories of all three operands
    BANK_A = 1  # a channel's word, which `a` reads from a memory with a single port
    BANK_C = 2  # one in the memory of `c`
    NARROW = 3  # a channel's word of 16 bits, which `b` reads from a memory with a single port
    TABLE = 4  # a constant of the rate or of a tone, in the memory of `b`
    REGISTER = 5  # any of those four in a pipeline's learner, where every operand reaches it


CHANNEL_PLACES = (Place.BANK_A, Place.BANK_C, Place.NARROW)


class Port(IntEnum):
    """These are the lowest shared addresses."""

    CLEANED = 0
    FREQUENCY = 1
    BRANCH = 2  # the sign goes to the sequencer
    CHOICE = 3  # the sign chooses the nominal frequency whose table is read
    LEVEL = 4
    LOCKED = 5
    JUMP = 6  # these two are for the pipeline's oscillator to adopt
    STEP = 7
