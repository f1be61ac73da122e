"""Text with one signal to a line. Lines may be of any length, so they are read in pieces."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from unhum._formats.clock import read_clock
from unhum._formats.recording import MAX_FILE_CHANNELS, Block, Channel, Extent, Recording, Request
from unhum._formats.roles import role_by_name, role_by_values
from unhum._formats.text.cells import PADDING, in_style_of
from unhum._formats.text.devices import read_preamble
from unhum._formats.text.lines import TextFile, as_text, is_comment
from unhum._formats.text.numbers import (
    NotANumberError,
    changed_cells,
    decimal_marks,
    is_gap,
    is_number,
    parse_numbers,
)
from unhum.model.base import Floats

_PIECE = 1 << 20  # characters
_MANY_CELLS = 32
_MOST_TITLES = 50
_HEAD_SAMPLES = 10_000


def _delimiter(start: str) -> str | None:
    """Of a line that has many cells."""
    has_decimal_commas = re.search(r"\d,\d+ +-?\d", start)
    found = (
        it for it in "\t;|, " if start.count(it) >= _MANY_CELLS and not (it == "," and has_decimal_commas)
    )
    return None if is_comment(start) else next(found, None)


def _is_signal(start: str) -> bool:
    cells = [cell.strip(PADDING) for cell in start.split(_delimiter(start) or "\0", 999)[1:-1]]
    filled = [cell for cell in cells if not is_gap(cell)]
    return len(filled) >= _MANY_CELLS // 2 and sum(map(is_number, filled)) > 0.9 * len(filled)


def is_transposed(file: TextFile) -> bool:
    """Whether its lines of numbers are few, and at least four times as long."""
    signals = titles = width = 0
    for start, rest in file.long_lines(_PIECE):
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


class TransposedRecording(Recording):
    """The samples are parsed once, into a temporary file."""

    format = "text, one signal to a line"
    frames: int

    def __init__(self, request: Request, file: TextFile) -> None:
        super().__init__(request)
        self._file, self._decimal = file, request.decimal or ""
        self.rewrites = request.output_suffix == self.path.suffix.lower()
        self._samples = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            self._describe(self._load(), request.fs)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._samples.close()

    def _pieces(self) -> Iterator[_Piece]:
        has_names: bool | None = None
        for number, (start, rest) in enumerate(self._file.long_lines(_PIECE), 1):
            if not _is_signal(start):
                if has_names is not None and _starts_with_number(start):
                    raise self._file.error(number, "it has far fewer samples than the lines above")
                yield from (_Piece(number, [it], np.empty(0, np.intp), None) for it in chain([start], rest))
                continue
            self._delimiter = delimiter = _delimiter(start) or ""
            first = start.lstrip(" ").split(delimiter, 1)[0].strip(PADDING)
            if has_names is None:  # pandas leaves its corner empty
                has_names = not (is_number(first) or (is_gap(first) and (first or delimiter == " ")))
            name: str | None = self._file.readable(first).rstrip(":") * has_names
            for cells in _cut(start, rest, delimiter):
                is_filled = np.array([bool(cell.strip(PADDING)) for cell in cells])
                is_sample = (
                    is_filled if delimiter == " " else np.append(np.ones(len(cells) - 1), is_filled[-1])
                )
                places = np.flatnonzero(is_sample)[int(has_names and name is not None) :]
                yield _Piece(number, cells, places, name)
                name = None

    def _parse(self, piece: _Piece) -> Floats:
        cells = [piece.cells[place].strip(PADDING) for place in piece.places]
        marks = (decimal_marks(cell) for cell in cells if not self._decimal and re.search("[.,]", cell))
        self._decimal = self._decimal or next((it[0] for it in marks if len(it) == 1), "")
        if not self._decimal and any("," in cell for cell in cells):
            raise self._file.error(
                piece.line, "',' may mark decimals or thousands: say --decimal , or --decimal ."
            )
        try:
            return parse_numbers(cells, self._decimal or ".")
        except NotANumberError as error:
            raise self._file.error(piece.line, f"{cells[error.row][:40]!r} is not a number") from None

    def _load(self) -> list[str]:
        names, lengths, self._titles = [], {}, []
        for piece in self._pieces():
            if piece.name is not None:
                names.append(piece.name)
                lengths[piece.line] = 0
            if piece.line in lengths:
                lengths[piece.line] += len(piece.places)
                self._samples.write(self._parse(piece).tobytes())
            elif piece.cells[0].strip():
                self._titles.append(self._file.readable(piece.cells[0][:1000]).strip())
        self.frames = next(iter(lengths.values()))
        for line, length in lengths.items():
            if length != self.frames:
                raise self._file.error(
                    line, f"it has {length} samples, and the first signal has {self.frames}"
                )
        return names

    def _describe(self, names: list[str], fs: float | None) -> None:
        self.channels, rate, source = [], read_preamble(self._titles, 1).rate, "the header"
        why_not = "it has no line of times, and its header does not say"
        for index, name in enumerate(names):
            head = self._read(self._samples, index, 0, _HEAD_SAMPLES)
            role = role_by_name(name) or role_by_values(head)
            self.channels.append(Channel(name or f"ch{index + 1}", role=role))
            if role == "time" and rate is None:
                try:
                    rate, source = read_clock(head, name).rate, "its times"
                except ValueError as error:
                    why_not = f"its time {error}"
        self._settle_roles()
        self._choose_rate(fs, rate, source, why_not)

    def _read(self, file: IO[bytes], index: int, first: int, count: int) -> Floats:
        file.seek(8 * (index * self.frames + first))
        return np.frombuffer(file.read(8 * min(count, self.frames - first)))

    def blocks(self, frames: int) -> Iterator[Block]:
        for first in range(0, self.frames, frames):
            yield Block([self._read(self._samples, n, first, frames) for n in range(len(self.channels))])

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        with tempfile.TemporaryFile(dir=path.parent) as cleaned, self._file.create(path) as file:
            first = 0
            for block in blocks:
                for index in changed:
                    cleaned.seek(8 * (index * self.frames + first))
                    cleaned.write(block.samples[index].tobytes())
                first += len(block.samples[0])
            index = -1
            for piece in self._pieces():
                cells = np.array(piece.cells, object)
                if piece.name is not None:
                    index, first = index + 1, 0
                    if as_text(piece.name) != piece.name:
                        cells[0] = re.sub('^ *"?', r"\g<0>'", cells[0])
                if index in changed and len(piece.places):
                    x, y = (
                        self._read(it, index, first, len(piece.places)) for it in (self._samples, cleaned)
                    )
                    rows, numbers = changed_cells(x, y, changed[index])
                    places, first = piece.places[rows], first + len(x)
                    cells[places] = in_style_of(cells[places].tolist(), numbers, "", self._decimal or ".")
                file.write(self._delimiter.join(cells.tolist()) if len(cells) > 1 else cells[0])

    def extras(self) -> list[str]:
        return ["the lines that are not signals"] if self._titles else []


def _starts_with_number(line: str) -> bool:
    return re.match(r'[ "\[]*[-+]?[\d.]+[\s,;|]', line) is not None


def _cut(start: str, rest: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """The cells of a line, a piece at a time. All but the last piece end in an empty cell."""
    held = start
    for text in rest:
        whole, found, part = held.rpartition(delimiter)
        if found:
            yield [*whole.split(delimiter), ""]
        held = part + text
    yield held.split(delimiter)
