"""Reads tables of samples, one row a sample, and writes them again with only the cleaned cells changed."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from unhum._formats.clock import Clock, read_clock, start_time, timed_rows, times_of_day
from unhum._formats.recording import Block, Channel, Extent, Recording, Request
from unhum._formats.roles import role_by_name, role_by_values
from unhum._formats.text.devices import Device, read_preamble, recognise_brainflow
from unhum._formats.text.layout import find_layout
from unhum._formats.text.lines import TextFile, as_text, is_comment, pieces_of, split_row, split_rows
from unhum._formats.text.numbers import NotANumberError, format_cleaned, is_gap, is_number, parse_numbers
from unhum.model.base import Floats

_STARTS_AS_NUMBER = re.compile(r'[ "]*[-+]?\d')
_SUMMARY_ROW = re.compile(r"totals?|sum|mean|average|median|min|max|count|std", re.IGNORECASE)
_HEAD_CELLS = 300_000


@dataclass
class _Rows:
    """Rows of samples, and the other lines among them."""

    numbers: list[int] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    before: list[str] = field(default_factory=list)  # for each row, the other lines just above it
    after: str = ""
    values: list[Floats] = field(default_factory=list)


class TextRecording(Recording):
    block_values = 1 << 17

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.rewrites = request.output_suffix == self.path.suffix.lower()
        self._file = TextFile.sniff(self.path)
        self._layout = layout = find_layout(self._file, request.decimal)
        self._width = len(layout.names)
        device = read_preamble(layout.preamble, self._width)
        names = device.names + [""] * self._width if not any(layout.names) else layout.names
        self._names = names[: self._width]

        self._empty_rows_are_gaps = False
        head = next(self._rows(max(1000, _HEAD_CELLS // self._width)))
        columns = self._columns(head)
        # A column with neither a name nor a value is only a delimiter at the end of the line.
        self._kept = [n for n, cells in enumerate(columns) if self._names[n] or any(map(str.strip, cells))]
        self._classify(columns, head, device)
        self._find_rate(request.fs, columns, head, device)
        self._empty_rows_are_gaps = not any(channel.role in ("time", "counter") for channel in self.channels)
        self.format = device.format
        if self._width == 1:
            blank = (n for n, above in zip(head.numbers[1:], head.before[1:], strict=True) if above.isspace())
            if number := next(blank, None):
                self.notes.append(f"blank lines, as above line {number}, are not gaps (write NaN for a gap)")

    def _classify(self, columns: Sequence[Sequence[str]], head: _Rows, device: Device) -> None:
        roles = {n: role_by_name(self._names[n]) for n in self._kept}
        self._texts = set()
        for n in self._kept:
            filled = (
                [cell for cell in columns[n] if not is_gap(cell)][:100]
                if n not in self._layout.numeric
                else []
            )
            if sum(map(is_number, filled)) < len(filled) / 2:
                self._texts.add(n)
                roles[n] = "time" if np.isfinite(times_of_day(filled)).all() else roles[n] or "text"
        # Markers may be words, and a column that is still empty may turn out to hold anything.
        self._lenient = {n for n in self._kept if roles[n] == "marker" or all(map(is_gap, columns[n]))}
        for n in self._kept:
            if not roles[n] and len(self._kept) > 1:
                roles[n] = role_by_values(self._parse(n, columns[n], head))
        if not any(self._names):
            recognise_brainflow(device, [roles.get(n, "") for n in range(self._width)])
            self._names = (device.names + self._names)[: self._width]

        self.channels = []
        for n, role in roles.items():
            if device.signals is not None:
                role = "" if n in device.signals and n not in self._texts else role or "auxiliary"
            unit = self._layout.units[n] or ("" if role else device.unit)
            self.channels.append(Channel(self._names[n] or f"ch{n + 1}", unit, role))

    def _find_rate(
        self, fs: float | None, columns: Sequence[Sequence[str]], head: _Rows, device: Device
    ) -> None:
        self._clock: Clock | None = None
        self.start = device.start
        source, why_not = "the header", "it has no time column, and its header does not say"
        clocks = [
            (n, channel)
            for n, channel in zip(self._kept, self.channels, strict=True)
            if channel.role == "time"
        ]
        for n, channel in sorted(clocks, key=lambda pair: pair[0] in self._texts):
            self.start = self.start or start_time(columns[n][0])
            if self._clock is None:
                try:
                    label = f"{channel.name} {channel.unit}"
                    self._clock = read_clock(self._times(n, columns[n], head), label, of_day=n in self._texts)
                    self._clock_column, source = n, f"the column {channel.name!r}"
                except ValueError as error:
                    why_not = f"from line {head.numbers[0]}, the column {channel.name!r} {error}"
        if device.rate is not None:
            self._choose_rate(fs, device.rate, "the header", "")
        else:
            self._choose_rate(fs, self._clock.rate if self._clock else None, source, why_not)
        if self._clock and abs(self._clock.rate / self.frame_rate - 1) > 0.01:
            self.notes.append(
                f"{source} runs at {self._clock.rate:g} Hz, so its jumps are not taken as breaks"
            )
            self._clock = None

    def _times(self, column: int, cells: Sequence[str], rows: _Rows) -> Floats:
        return times_of_day(cells) if column in self._texts else self._parse(column, cells, rows)

    def _parse(self, column: int, cells: Sequence[str], rows: _Rows) -> Floats:
        if column in self._texts:
            return np.full(len(cells), np.nan)
        try:
            return parse_numbers(cells, self._layout.decimal, lenient=column in self._lenient)
        except NotANumberError as error:
            cell = cells[error.row].strip()
            cause = f"{cell[:40]!r} in column {column + 1} is not a number"
            if is_number(cell):
                cause += f" with the decimal mark {self._layout.decimal!r} of the rows above (see --decimal)"
            raise self._file.error(rows.numbers[error.row], cause) from None

    def _rows(self, count: int) -> Iterator[_Rows]:
        delimiter = self._layout.delimiter
        rows = _Rows()
        waiting: list[tuple[int, str, str]] = []  # what they are depends on whether samples follow
        for number, line in self._file.lines(delimiter):
            if number < self._layout.first_line:
                waiting.append(
                    (number, self._defused(line) if number in self._layout.header_lines else line, "other")
                )
                continue
            kind = "samples" if _STARTS_AS_NUMBER.match(line) else self._kind(line, delimiter)
            if kind != "samples":
                waiting.append((number, line, kind))
                continue
            before = ""
            for entry in (*waiting, (number, line, kind)):
                if entry[2] == "words":
                    raise self._file.error(
                        entry[0], f"{entry[1].strip()[:40]!r} is among the samples, but is not numbers"
                    )
                if entry[2] == "other":
                    before += entry[1]
                    continue
                if len(rows.lines) == count:
                    yield rows
                    rows = _Rows()
                rows.numbers.append(entry[0])
                rows.lines.append(entry[1])
                rows.before.append(before)
                before = ""
            waiting = []
        rows.after = "".join(line for _, line, _ in waiting)
        if not rows.lines:
            raise ValueError(f"{self.path} has no rows of numbers")
        yield rows

    def _kind(self, line: str, delimiter: str) -> str:
        """Of a line that does not start with a number: "samples", "gap", "words" or "other"."""
        if is_comment(line) or not line.strip(" \r\n\x1a"):
            return "other"
        cells = split_row(line, delimiter)
        if not any(cells):
            # Without a clock or a counter to say otherwise, empty cells stand for a sample.
            return "gap" if self._empty_rows_are_gaps and len(cells) > self._layout.numeric[-1] else "other"
        if _SUMMARY_ROW.fullmatch(cells[0].rstrip(":")):
            return "words"
        numeric = [cells[n] for n in self._layout.numeric if n < len(cells)]
        return (
            "samples" if any(map(is_number, numeric)) or (numeric and all(map(is_gap, numeric))) else "words"
        )

    def _defused(self, header_line: str) -> str:
        pieces = pieces_of(header_line, self._layout.delimiter)
        for n, cell in enumerate(split_row(header_line, self._layout.delimiter)):
            if as_text(cell) != cell:
                pieces[2 * n + 1] = re.sub('^"?', r"\g<0>'", pieces[2 * n + 1])
        return "".join(pieces)

    def _columns(self, rows: _Rows) -> list[Sequence[str]]:
        table = split_rows(rows.lines, self._layout.delimiter)
        needed = self._layout.numeric[-1] + 1
        for number, row in zip(rows.numbers, table, strict=True):
            if len(row) != self._width:
                optional = all(role_by_name(name) == "marker" for name in self._names[len(row) : needed])
                beyond = "".join(row[self._width :]).strip()
                if not optional or (beyond and not is_comment(beyond)):
                    hint = ", so the file is truncated or damaged" if len(row) < needed else ""
                    raise self._file.error(number, f"it has {len(row)} cells, not {self._width}{hint}")
                row[:] = (row + [""] * self._width)[: self._width]
        return list(zip(*table, strict=True))

    def blocks(self, frames: int) -> Iterator[Block]:
        first, latest = 0, np.empty((2, 0))  # the last row that had a time, and that time
        for rows in self._rows(frames):
            columns = self._columns(rows)
            samples = [self._parse(n, columns[n], rows) for n in self._kept]
            pauses = {0: 0.0}
            if self._clock is not None:
                times = self._times(self._clock_column, columns[self._clock_column], rows)
                timed = timed_rows(times)
                stamps = np.hstack([latest, [first + timed, times[timed]]])
                missing = self._clock.pauses(stamps[1], stamps[0])
                pauses |= {int(stamps[0, n + 1]) - first: float(missing[n]) for n in np.flatnonzero(missing)}
                first, latest = first + len(times), stamps[:, -1:]
            for start, stop in pairwise([*pauses, len(rows.lines)]):
                part = slice(start, stop)
                values = [x[part] for x in samples]
                after = rows.after if stop == len(rows.lines) else ""
                raw = _Rows(rows.numbers[part], rows.lines[part], rows.before[part], after, values)
                texts = {
                    index: list(map(self._file.readable, columns[n][part]))
                    for index, n in enumerate(self._kept)
                    if n in self._texts | self._lenient
                }
                yield Block(list(values), raw, pauses[start], texts)

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        delimiter = self._layout.delimiter
        with self._file.create(path) as file:
            for block in blocks:
                rows: _Rows = block.raw
                table = [pieces_of(line, delimiter) for line in rows.lines]
                for index, extent in changed.items():
                    place, cleaned = 2 * self._kept[index] + 1, block.samples[index]
                    cells = format_cleaned(cleaned, extent, counts=extent.whole)
                    for row in np.flatnonzero(np.isfinite(rows.values[index])).tolist():
                        table[row][place] = self._in_style_of(table[row][place], cells[row])
                file.writelines(
                    before + "".join(pieces) for before, pieces in zip(rows.before, table, strict=True)
                )
                file.write(rows.after)

    def _in_style_of(self, old: str, new: str) -> str:
        if old.endswith(".0") and new.lstrip("-").isdigit() and self._layout.decimal == ".":
            new += ".0"
        if self._layout.decimal == ",":
            new = new.replace(".", ",")
        return f'"{new}"' if old.startswith('"') or self._layout.delimiter in new else new

    def extras(self) -> list[str]:
        return ["the lines above the table"] if self._layout.preamble else []
