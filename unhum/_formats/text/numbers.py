"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Sequence
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from unhum._formats.recording import Extent
from unhum.model.base import Floats

DECIMAL = "say --decimal , or --decimal ."
_GAP = re.compile(
    r"|[-+]?(nan|inf|infinity)|n/?a|null|none|[-\u2013\u2014?!.]|--|#n/a|#nv|#[a-z/0]+[!?]", re.IGNORECASE
)
_SPACES = " '\u00a0\u202f\u2009\u2019\udca0"  # between thousands
_MINUSES, _POINTS = "-\u2212\uff0d", ".\uff0e"  # as typed, typeset and full-width


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping}{_SPACES}]\d{{3}})+|\d+)"
    return re.compile(rf"[{_MINUSES}+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_NUMBER = {".": _grammar(_POINTS, ","), ",": _grammar(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans(_MINUSES + _POINTS, "---..", "," + _SPACES),
    ",": str.maketrans(_MINUSES + ",", "---.", "." + _SPACES),
}


class NotANumberError(ValueError):
    def __init__(self, row: int, cell: str) -> None:
        mark = " with the decimal mark of the others (see --decimal)" if is_number(cell) else ""
        self.row, self.cause = row, f"{cell[:40]!r} is not a number{mark}; --lenient takes it for a gap"


def is_gap(cell: str) -> bool:
    return _GAP.fullmatch(cell.strip()) is not None


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return any(grammar.fullmatch(cell.strip()) for grammar in _NUMBER.values())


def decimal_marks(cell: str) -> list[str]:
    """Those with which the cell is a number. 1,234 is one with either."""
    return [mark for mark, grammar in _NUMBER.items() if grammar.fullmatch(cell.strip())]


def parse_numbers(cells: Sequence[str], decimal: str, *, lenient: bool = False) -> Floats:
    """Gaps give NaN, and so does text if `lenient`."""
    try:
        plain = cells
        if decimal == ",":
            plain = "\0".join(cells).replace(".", "?").replace(",", ".").split("\0")
        return np.fromiter(map(float, plain), np.float64, len(cells))
    except ValueError:
        pass
    values = np.full(len(cells), np.nan)
    for row, text in enumerate(map(str.strip, cells)):
        if not text:
            continue
        if _NUMBER[decimal].fullmatch(text):
            values[row] = float(text.translate(_TO_PLAIN[decimal]))
        elif text.lower().lstrip("+-") in ("inf", "infinity") and is_gap(text):
            values[row] = float(text)
        elif not (lenient or is_gap(text)):
            raise NotANumberError(row, text)
    return values


def changed_cells(
    given: Floats, cleaned: Floats, extent: Extent, counts: bool | None = None
) -> tuple[NDArray[np.intp], list[str]]:
    """The rows that the filter has changed, and their text.

    That is whole numbers for `counts`, by default where the input has no others, and otherwise every digit
    that a 24-bit filter gives.
    """
    low, high = extent.bulk_limits()
    counts = (extent.whole if counts is None else counts) and max(-low, high) < 1e15
    cleaned = np.rint(cleaned) if counts else cleaned
    rows = np.flatnonzero(np.isfinite(given) & (cleaned != given))
    if counts:
        return rows, list(map(str, cleaned[rows].astype(np.int64).tolist()))
    places = math.ceil(7.5 - math.log10(min(high - low, 1e300) or 1.0))
    if not (0 <= places <= 15 and max(-low, high) < 1e15):
        return rows, format_exact(cleaned[rows])
    return rows, list(map(format, cleaned[rows].tolist(), repeat(f"z.{places}f")))


def format_exact(values: Floats) -> list[str]:
    return [text.removesuffix(".0") for text in map(repr, values.tolist())]
