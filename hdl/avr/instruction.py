"""An instruction as the decoder describes it to the rest of the CPU."""

from __future__ import annotations

import enum

from amaranth import signed
from amaranth.lib import data

FLAGS = "CZNVSHTI"  # the status register, from bit 0
C, Z, N, V, S, H, T, I = range(8)  # noqa: E741


def flag_mask(letters: str) -> int:
    return sum(1 << FLAGS.index(letter) for letter in letters)


class Action(enum.Enum):
    """What the sequencer does, with the clocks it takes."""

    COMPUTE = 0  # 1
    COPY_PAIR = 1  # 1
    COMPUTE_PAIR = 2  # 2: the low byte, then the high byte
    MODIFY_IO = 3  # 2
    MULTIPLY = 4  # 2
    ACCESS = 5  # 2: a load or a store
    READ_FLASH = 6  # 3
    SKIP = 7  # 1, and 1 for each word skipped
    PASS_TWO_WORDS = 8  # 2: stands in for a skipped LDS or STS
    BRANCH = 9  # 1, or 2 if taken
    JUMP = 10  # 2
    CALL = 11  # 3
    INTERRUPT = 12  # 4
    RETURN = 13  # 4
    SLEEP = 14  # 1, and 4 to wake


class AluOperation(enum.Enum):
    """What the ALU does with its operands `a` and `b`."""

    PASS_A = 0
    PASS_B = 1
    SET_FLAGS = 2
    CLEAR_FLAGS = 3
    ADD = 4
    ADC = 5
    SUB = 6
    SBC = 7
    AND = 8
    OR = 9
    EOR = 10
    COM = 11
    ASR = 12
    LSR = 13
    ROR = 14
    SWAP = 15
    BST = 16
    BLD = 17


class Source(enum.Enum):
    """Where operand `a` comes from."""

    REGISTER = 0
    DATA = 1  # the data space: registers, I/O and SRAM
    HELD = 2  # a byte that the sequencer holds: from flash, or half a return address
    ZERO = 3


class Destination(enum.Enum):
    NONE = 0
    REGISTER = 1
    DATA = 2


class Addressing(enum.Enum):
    """Where a data-space address comes from. The pointer is the register pair `r`."""

    NONE = 0
    DISPLACED = 1  # pointer + constant
    POST_MOVE = 2  # the pointer, which then moves by the constant
    PRE_MOVE = 3
    DIRECT = 4  # the instruction's second word
    PUSH = 5
    POP = 6


class JumpTarget(enum.Enum):
    """Where a jump or a call goes."""

    RELATIVE = 0
    POINTER = 1
    VECTOR = 2


# All zeros is NOP.
INSTRUCTION = data.StructLayout(
    {
        "action": Action,
        "operation": AluOperation,
        "source": Source,
        "destination": Destination,
        "addressing": Addressing,
        "target": JumpTarget,
        "flags": 8,  # those that the instruction changes
        "d": 5,
        "r": 5,
        "io": 6,
        "constant": signed(12),  # an operand, a bit's mask, a displacement, a jump's distance or a vector
        "immediate": 1,  # operand `b` is the constant, not register `r`
        "bit": 3,  # the flag that a branch tests
        "if_zero": 1,  # skip or branch when the test gives zero
        "signed_d": 1,
        "signed_r": 1,
        "fractional": 1,
    }
)
