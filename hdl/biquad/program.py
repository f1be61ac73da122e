"""The biquad core's program: the cascade as long multiplication, one 16-bit product a clock."""

from __future__ import annotations

import enum
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from unhum.hdl.dsp.multiplier import LIMB
from unhum.model.biquad.design import Cascade

FRACTION_DIGITS = 2
STORE_DELAY = 5  # instructions from one that stores a limb to the first that can read it


class Quantity(enum.Enum):
    """The first four are in RAM: two for each channel, and two for each of its sections."""

    SIGNAL = 0
    OFFSET = 1
    LOW = 2
    BAND = 3
    SAMPLE = 4
    ZERO = 5


class Base(enum.Enum):
    """What a product is added to."""

    SUM = 0
    CARRY = 1  # what the column before left over
    HALF = 2  # half of the result's last place, which rounds it
    ZERO = 3


@dataclass(frozen=True)
class Instruction:
    """Add `digit` times a limb of `word` to `base`. The default does nothing."""

    word: Quantity = Quantity.ZERO
    limb: int = 0
    old: bool = False  # the word dates from the frame before, if there was one
    digit: int = 0
    base: Base = Base.SUM
    store: bool = False
    target: Quantity = Quantity.SIGNAL
    target_limb: int = 0


class _Term(NamedTuple):
    coefficient: Sequence[int]  # in each section of each bank
    word: Quantity
    old: bool = False


def _digits(coefficient: int) -> tuple[int, int, int]:
    """Lowest first. The fraction carries its own sign, so the whole digit is zero within +-1."""
    one = 1 << FRACTION_DIGITS * LIMB
    whole = int(coefficient / one)
    upper, lower = divmod(coefficient - whole * one, 1 << LIMB)
    return lower, upper, whole


class CascadeProgram:
    """`instructions[loop]` runs once for each section. `digits[n]` holds digit n of every section."""

    def __init__(self, cascade: Cascade, keeps_dc: bool) -> None:
        self.limbs = -(-(cascade.word_bits - 1) // LIMB)
        self.instructions = [Instruction()]  # where the core waits for a sample
        self.digits: list[tuple[int, ...]] = []
        self._readable_from: dict[tuple[Quantity, int], int] = {}

        sections = [section for bank in cascade.banks for section in bank]
        one = 1 << FRACTION_DIGITS * LIMB
        unit = one >> cascade.coefficient_bits
        plus, minus = [one] * len(sections), [-one] * len(sections)
        sign = [s.sign * one for s in sections]
        old_offset = _Term(plus, Quantity.OFFSET, old=True)

        self._assign(Quantity.SIGNAL, _Term(plus, Quantity.SAMPLE), old_offset._replace(coefficient=minus))
        self._assign(Quantity.OFFSET, old_offset)
        start = self._join()
        self._assign(
            Quantity.LOW,
            _Term(sign, Quantity.LOW, old=True),
            _Term([s.tune * unit for s in sections], Quantity.BAND, old=True),
        )
        # The input is not needed again, so `high` and then `y` take its place.
        self._assign(
            Quantity.SIGNAL,
            _Term(plus, Quantity.SIGNAL),
            _Term(minus, Quantity.LOW),
            _Term([-s.damp * unit for s in sections], Quantity.BAND, old=True),
        )
        self._assign(
            Quantity.BAND,
            _Term(sign, Quantity.BAND, old=True),
            _Term([s.sign * s.tune * unit for s in sections], Quantity.SIGNAL),
        )
        self._assign(
            Quantity.SIGNAL,
            _Term([s.high_gain * unit for s in sections], Quantity.SIGNAL),
            _Term([s.low_gain * unit for s in sections], Quantity.LOW),
        )
        self.loop = range(start, self._join())
        if keeps_dc:
            self._assign(Quantity.SIGNAL, _Term(plus, Quantity.SIGNAL), _Term(plus, Quantity.OFFSET))

    def listing(self) -> Iterator[str]:
        yield f"Each line has an address and a step of long multiplication. A word's limbs have {LIMB} bits."
        yield f"Steps {self.loop[0]} to {self.loop[-1]} run once for each section.\n"
        for address, it in enumerate(self.instructions):
            limb = f"{'old ' * it.old}{it.word.name.lower()}[{it.limb}]"
            product = "" if it.word == Quantity.ZERO else f" + digit[{it.digit}] * {limb}"
            store = f"; {it.target.name.lower()}[{it.target_limb}] = sum" * it.store
            yield f"{address:5}  sum = {it.base.name.lower()}{product}{store}"
        yield "\nThe digits, in each section of each bank:"
        yield from (f"digit[{index}] = {list(values)}" for index, values in enumerate(self.digits))

    def _join(self) -> int:
        """Mark where two paths meet. Either may just have stored the signal, at a limb a clock."""
        here = len(self.instructions)
        for limb in range(self.limbs):
            self._readable_from[Quantity.SIGNAL, limb] = here - self.limbs + limb + STORE_DELAY
        return here

    def _assign(self, target: Quantity, *terms: _Term) -> None:
        """`target` = the rounded sum of `terms`, column by column from the lowest.

        A limb is stored after the last column that reads it, so `target` may be among the terms.
        """
        columns: list[list[Instruction]] = [[] for _ in range(FRACTION_DIGITS + self.limbs)]
        for coefficient, word, old in terms:
            for place, digit in enumerate(zip(*map(_digits, coefficient), strict=True)):
                if any(digit):
                    if digit not in self.digits:
                        self.digits.append(digit)
                    for limb in range(self.limbs):
                        columns[place + limb].append(Instruction(word, limb, old, self.digits.index(digit)))

        rounds = any(columns[:FRACTION_DIGITS])
        base = Base.HALF if rounds else Base.ZERO
        for place in range(0 if rounds else FRACTION_DIGITS, len(columns)):
            for product in sorted(columns[place], key=self._earliest) or [Instruction()]:
                self.instructions += [Instruction()] * (self._earliest(product) - len(self.instructions))
                self.instructions.append(replace(product, base=base))
                base = Base.SUM
            base = Base.CARRY
            if (limb := place - FRACTION_DIGITS) >= 0:
                last = len(self.instructions) - 1
                self.instructions[last] = replace(
                    self.instructions[last], store=True, target=target, target_limb=limb
                )
                self._readable_from[target, limb] = last + STORE_DELAY

    def _earliest(self, product: Instruction) -> int:
        return self._readable_from.get((product.word, product.limb), 0)
