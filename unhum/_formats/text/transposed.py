"""Text with one signal to a line. Lines may be of any length, so they are read in pieces."""

import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from unhum._formats.arrays import MatrixRecording
from unhum._formats.recording import MAX_FILE_CHANNELS, Block, Extent, Request
from unhum._formats.text import numbers
from unhum._formats.text.cells import PADDING, in_style_of
from unhum._formats.text.header import rate_in
from unhum._formats.text.lines import TextFile, is_comment
from unhum._formats.text.numbers import decimal_marks, is_gap, is_number
from unhum.model.base import Floats

_PIECE = 1 << 20  # characters
_MANY_CELLS = 32
_MOST_TITLES = 50
_STARTS_WITH_NUMBER = re.compile(r'[ "\[]*[-+]?[\d.]+[\s,;|]')


def _delimiter(start: str) -> str | None:
    """Of a line that has many cells."""
    delimiters = "\t;| " if re.search(r"\d,\d+ +-?\d", start) else "\t;|, "  # commas may mark decimals
    found = (it for it in delimiters if start.count(it) >= _MANY_CELLS)
    return None if is_comment(start) else next(found, None)


def _is_signal(start: str) -> bool:
    cells = [cell.strip(PADDING) for cell in start.split(_delimiter(start) or "\0", 999)[1:-1]]
    filled = [cell for cell in cells if not is_gap(cell)]
    return len(filled) >= _MANY_CELLS // 2 and sum(map(is_number, filled)) > 0.9 * len(filled)


def is_transposed(file: TextFile) -> bool:
    """Whether its lines of numbers are long, and have over four times as many cells as there are lines."""
    signals = titles = width = 0
    for start, rest in islice(file.long_lines(_PIECE), file.span.start - 1, file.span.stop - 1):
        if _is_signal(start):
            delimiter, signals = _delimiter(start) or "", signals + 1
            width = width or sum(len(list(filter(None, it.split(delimiter)))) for it in chain([start], rest))
            if 4 * signals >= width or signals > MAX_FILE_CHANNELS:
                return False
        elif start.strip():
            has_names = (_delimiter(start) or " ") != " "
            if has_names or (titles := titles + 1) > _MOST_TITLES:
                return False
    return signals > 0


@dataclass
class _Piece:
    line: int
    cells: list[str]  # with the delimiter between them, they are the text
    places: NDArray[np.intp]  # of the samples among them
    name: str | None  # in the first piece of a signal's line


class TransposedRecording(MatrixRecording):
    """The samples are parsed once, into a temporary file."""

    format = "text, one signal to a line"

    def __init__(self, request: Request, file: TextFile) -> None:
        super().__init__(request)
        self._text, self._decimal = file, request.decimal or ""
        self.rewrites = request.output_suffix == self.path.suffix.lower()
        self._file = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        names, lengths, self._titles = [], {}, []
        for piece in self._pieces():
            if piece.name is not None:
                names.append(piece.name)
                lengths[piece.line] = 0
            if piece.line in lengths:
                lengths[piece.line] += len(piece.places)
                self._file.write(self._parse(piece).tobytes())
            elif piece.cells[0].strip():
                self._titles.append(file.readable(piece.cells[0][:1000]).strip())
        self._count, self.frames = len(names), next(iter(lengths.values()))
        for line, length in lengths.items():
            if length != self.frames:
                cause = f"it has {length} samples, and the first signal has {self.frames}"
                raise file.error(line, cause, f"--data-lines {line}:{line} reads one line alone")
        self._describe(names, [""] * len(names), rate_in("\n".join(self._titles)))

    def _pieces(self) -> Iterator[_Piece]:
        has_names: bool | None = None
        for number, (start, rest) in enumerate(self._text.long_lines(_PIECE), 1):
            if number not in self._text.span or not _is_signal(start):
                if has_names is not None and number in self._text.span and _STARTS_WITH_NUMBER.match(start):
                    cause = "it has far fewer samples than the lines above"
                    raise self._text.error(number, cause, f"--data-lines :{number - 1} leaves it out")
                yield from (_Piece(number, [it], np.empty(0, np.intp), None) for it in chain([start], rest))
                continue
            self._delimiter = delimiter = _delimiter(start) or ""
            first = start.lstrip(" ").split(delimiter, 1)[0].strip(PADDING)
            if has_names is None:  # pandas leaves its corner empty
                has_names = not (is_number(first) or (is_gap(first) and (first or delimiter == " ")))
            name: str | None = self._text.readable(first).rstrip(":") * has_names
            for cells in _cut(start, rest, delimiter):
                is_sample = np.array([bool(cell.strip(PADDING)) for cell in cells])
                is_sample[:-1] |= delimiter != " "  # an empty cell is a gap
                places = np.flatnonzero(is_sample)[int(has_names and name is not None) :]
                yield _Piece(number, cells, places, name)
                name = None

    def _parse(self, piece: _Piece) -> Floats:
        cells = [piece.cells[place].strip(PADDING) for place in piece.places]
        marks = (decimal_marks(cell) for cell in cells if not self._decimal and re.search("[.,]", cell))
        self._decimal = self._decimal or next((it[0] for it in marks if len(it) == 1), "")
        if not self._decimal and any("," in cell for cell in cells):
            raise self._text.error(piece.line, "',' may mark decimals or thousands", numbers.DECIMAL)
        try:
            return numbers.parse_numbers(cells, self._decimal or ".", lenient=self._request.lenient)
        except numbers.NotANumberError as error:
            raise self._text.error(piece.line, error.cause) from None

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        with tempfile.TemporaryFile(dir=path.parent) as cleaned, self._text.create(path) as file:
            self._write_matrix(cleaned, blocks, changed)
            self._file.seek(0)
            cleaned.seek(0)
            index = -1
            for piece in self._pieces():  # which come in the order of both files
                cells, index = np.array(piece.cells, object), index + (piece.name is not None)
                x, y = (np.frombuffer(it.read(8 * len(piece.places))) for it in (self._file, cleaned))
                if index in changed and len(x):
                    rows, texts = numbers.changed_cells(x, y, changed[index])
                    places = piece.places[rows]
                    cells[places] = in_style_of(cells[places].tolist(), texts, "", self._decimal or ".")
                file.write(self._delimiter.join(cells.tolist()) if len(cells) > 1 else cells[0])

    def extras(self) -> list[str]:
        return ["the lines that are not signals"] if self._titles else []


def _cut(start: str, rest: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """The cells of a line, a piece at a time. All but the last piece end in an empty cell."""
    held = start
    for text in rest:
        whole, found, part = held.rpartition(delimiter)
        if found:
            yield [*whole.split(delimiter), ""]
        held = part + text
    yield held.split(delimiter)
