"""Makes a circuit's operators. None is made twice, nor where the result is a constant or an operand."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import ge, gt, le, lt

from unhum.hdl.verilog.circuit import Assignment, Bit, Bits, Node, as_bits, shortened

_ORDERS = {"<": lt, ">": gt, "<=": le, ">=": ge}


class Logic:
    def __init__(self) -> None:
        self.scope = ""  # of the operators that are made next
        self._operators: dict[object, Node] = {}

    def part(self, value: Bits, signed: bool, offset: Bits, stride: int, width: int) -> Bits:
        value += (value[-1] if signed else 0,) * (width - len(value))
        if stride > 1:
            offset += (0,) * stride.bit_length()
            offset = self.operator("*", len(offset), offset, as_bits(stride, len(offset)))
        return self.operator("s>>" if signed else "u>>", len(value), value, offset)[:width]

    def matches(self, value: Bits, patterns: Sequence[str]) -> Bits:
        found: Bits = (0,)
        for pattern in patterns:
            fixed = [
                (bit, int(digit)) for bit, digit in zip(value, pattern[::-1], strict=True) if digit != "-"
            ]
            is_same = self.operator(
                "==", 1, tuple(bit for bit, _ in fixed), tuple(digit for _, digit in fixed)
            )
            found = self.operator("|", 1, found, is_same)
        return found

    def first_true(self, enable: Bit, cases: Bits, patterns: Sequence[Sequence[str]]) -> Bits:
        """A case need not rule out an earlier one that cannot match with it."""

        def may_both_match(one: int, other: int) -> bool:
            pairs = (zip(a, b, strict=False) for a in patterns[one] for b in patterns[other])
            return any(all({*digits} != {"0", "1"} for digits in pair) for pair in pairs)

        def none_before(at: int) -> list[Bit]:
            return [self.operator("~", 1, (cases[it],))[0] for it in range(at) if may_both_match(it, at)]

        return tuple(self.all([enable, *none_before(at), case]) for at, case in enumerate(cases))

    def choice(self, default: Bits, assignments: list[Assignment]) -> Bits:
        """Multiplexers, for each run of bits that are assigned together."""
        edges = {0, len(default), *(it.start + end for it in assignments for end in (0, len(it.value)))}
        result: Bits = ()
        for low, high in pairwise(sorted(edges)):
            part = default[low:high]
            for condition, start, value in assignments:
                if start <= low < start + len(value):
                    chosen = value[low - start : high - start]
                    part = self.operator("m", high - low, (condition,), chosen, part)
            result += part
        return result

    def all(self, conditions: list[Bit]) -> Bit:
        return reduce(lambda one, other: self.operator("&", 1, (one,), (other,))[0], conditions)

    def operator(self, kind: str, width: int, *operands: Bits) -> Bits:
        if (known := _without_logic(kind, width, operands)) is not None:
            return known
        if kind == "==" and operands[1] == (0,):
            return self.operator("~", 1, operands[0])
        return self._operators.setdefault((kind, operands), Node(kind, width, operands, self.scope)).bits


def _without_logic(kind: str, width: int, operands: tuple[Bits, ...]) -> Bits | None:
    """The result, where it is a constant or an operand."""
    one, other = operands[0], operands[-1]
    if not one:
        return as_bits(kind in ("==", "r&", "u<=", "u>="), width)
    if kind == "m":
        if operands[1:] == ((1,), (0,)):
            return one
        return other if one == (0,) else operands[1] if one == (1,) or operands[1] == other else None
    if kind in ("<<", "u>>", "s>>"):
        return None if any(other) else one
    if kind in ("b", "r|", "r&", "r^"):
        return one if len(one) == 1 else None
    if kind in ("~", "==", "!=") and all(isinstance(bit, int) for bit in one + other):
        return tuple(int(not bit) for bit in one) if kind == "~" else (int((one == other) == (kind == "==")),)
    if kind in ("&", "|", "^", "+") or (kind == "==" and len(one) == 1):
        neutral = as_bits(-(kind in ("&", "==")), width)
        if kind in ("&", "|") and (dominant := as_bits(-(kind == "|"), width)) in operands:
            return dominant
        return one if other == neutral else other if one == neutral else None
    if order := _ORDERS.get(kind[1:]):
        ends = [_bounds(it, signed=kind[0] == "s") for it in operands]
        results = {int(order(a, b)) for a in ends[0] for b in ends[1]}
        return tuple(results) if len(results) == 1 else None
    return None


def _bounds(bits: Bits, *, signed: bool) -> tuple[int, int]:
    bits = shortened(bits, signed=signed)
    low = high = 0
    for index, bit in enumerate(bits):
        weight = -(1 << index) if signed and index == len(bits) - 1 else 1 << index
        terms = [weight * bit] if isinstance(bit, int) else [0, weight]
        low, high = low + min(terms), high + max(terms)
    return low, high
