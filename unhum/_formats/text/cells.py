"""Whole columns of cells, read from lines and put back into them, without a step of Python for each cell."""

from collections.abc import Mapping, Sequence
from itertools import chain, repeat

import numpy as np
from numpy.typing import NDArray

from unhum._formats.text.lines import LOG, WHITESPACE, pieces_of
from unhum.model.base import Floats

Changes = Mapping[int, tuple[NDArray[np.intp], list[str]]]  # by column: rows, and their new numbers
PADDING = ' \t\r\n"[]'
_ROW_END = "\0"  # no line has one


def _is_plain(text: str, delimiter: str) -> bool:
    return delimiter not in (WHITESPACE, LOG) and '"' not in text


def plain_width(lines: Sequence[str], delimiter: str) -> int:
    """The cells in each line. 0 unless all have as many, and none has a quote."""
    counts = set(map(str.count, lines, repeat(delimiter)))
    return counts.pop() + 1 if len(counts) == 1 and _is_plain("".join(lines), delimiter) else 0


def plain_columns(lines: Sequence[str], delimiter: str, width: int) -> list[Sequence[str]]:
    """Cells keep their padding."""
    cells = delimiter.join(lines).split(delimiter)
    return [cells[column::width] for column in range(width)]


def plain_numbers(lines: Sequence[str], delimiter: str, columns: Sequence[int]) -> dict[int, Floats]:
    """Empty unless Python could read every cell of these columns."""
    try:
        table = np.loadtxt(lines, delimiter=delimiter, usecols=columns, comments=None, ndmin=2)
    except ValueError:
        return {}
    return dict(zip(columns, table.T.copy(), strict=True)) if len(table) == len(lines) else {}


def with_cells(lines: Sequence[str], delimiter: str, decimal: str, changes: Changes) -> list[str]:
    text = (between := f"{delimiter}{_ROW_END}{delimiter}").join(lines)
    if _is_plain(text, delimiter):
        flat, glue, stride = text.split(delimiter), delimiter, 1
        lengths = np.fromiter(map(str.count, lines, repeat(delimiter)), int, len(lines)) + 2
    else:
        rows = [[*pieces_of(line, delimiter), _ROW_END] for line in lines]
        flat, glue, between, stride = list(chain.from_iterable(rows))[:-1], "", _ROW_END, 2
        lengths = np.fromiter(map(len, rows), int, len(rows))
    cells, starts = np.array(flat, object), np.cumsum(lengths) - lengths + stride - 1
    for column, (changed, numbers) in changes.items():
        places = starts[changed] + stride * column
        cells[places] = in_style_of(cells[places].tolist(), numbers, delimiter, decimal)
    return glue.join(cells.tolist()).split(between)


def in_style_of(old: Sequence[str], new: list[str], delimiter: str, decimal: str) -> list[str]:
    """Numbers with the padding, the quotes and the decimal mark of the cells that they replace."""
    text = "\0".join(old)
    if decimal == ",":
        new = [number.replace(".", ",") for number in new]
        if delimiter == ",":
            new = [f'"{n}"' if "," in n and '"' not in cell else n for cell, n in zip(old, new, strict=True)]
    bare = list(map(str.strip, old, repeat(PADDING))) if any(it in text for it in PADDING) else old
    if decimal == "." and ".0" in text and "." not in "".join(new):
        new = [f"{n}.0" if it.endswith(".0") and "e" not in n else n for it, n in zip(bare, new, strict=True)]
    return new if bare is old else list(map(str.replace, old, bare, new))
