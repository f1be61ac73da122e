"""Tells the rows of samples from the other lines of a table, and cuts them into columns."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, repeat

from unhum._formats.roles import role_by_name
from unhum._formats.text import serial_log
from unhum._formats.text.cells import plain_columns, plain_numbers, plain_width
from unhum._formats.text.devices import LABCHART_COMMENT
from unhum._formats.text.layout import Layout
from unhum._formats.text.lines import (
    LOG,
    SETTING,
    WHITESPACE,
    TextFile,
    as_text,
    is_comment,
    is_empty,
    pieces_of,
    split_row,
    split_rows,
)
from unhum._formats.text.numbers import is_gap, is_number
from unhum.model.base import Floats

_BATCH = 256
_STARTS_AS_NUMBER = re.compile(r'[ "]*[-+]?\d')
_SUMMARY_ROW = re.compile(r"totals?|sum|mean|average|median|min|max|count|std", re.IGNORECASE)
_SAME_IN_EACH_BLOCK = {"ChannelTitle": "signals", "UnitName": "units", "Range": "gains"}


@dataclass
class Rows:
    """Rows of samples, and the other lines among them."""

    numbers: list[int] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    before: list[str] = field(default_factory=list)  # for each row, the other lines just above it
    after: str = ""

    def __getitem__(self, part: slice) -> Rows:
        after = self.after if part.stop is None or part.stop >= len(self.lines) else ""
        return Rows(self.numbers[part], self.lines[part], self.before[part], after)


class Table:
    """The public attributes say what is a sample. The reader settles them as it learns the columns."""

    def __init__(self, file: TextFile, layout: Layout, names: Sequence[str]) -> None:
        self._file, self._layout, self._names = file, layout, names
        self.first_line = layout.first_line
        self.empty_rows_are_gaps = self.rows_may_be_short = False
        self.restarts: set[int] = set()  # the first rows of further recordings, once they have been read
        self.events: dict[int, list[str]] = {}  # by the row that follows them, likewise
        self.comments: dict[int, str] = {}  # by the row that they end, likewise
        self._may_be_event: re.Pattern[str] | None = None
        self._warned: set[str] = set()

    def expect_events(self, signals: Sequence[int], notes: Sequence[int]) -> None:
        """A row that has something in `notes` and nothing in `signals` is then no sample."""
        self._signals, self._notes, stop = signals, notes, re.escape(self._layout.delimiter)
        if signals and notes and self._layout.delimiter not in (WHITESPACE, LOG):
            cell = rf'(?:"[^"]*")?[^{stop}]*+{stop}'
            self._may_be_event = re.compile(rf'(?:{cell}){{{signals[0]}}} *(?:"")?{stop}')

    def rows(self, count: int) -> Iterator[Rows]:
        rows, waiting = (
            Rows(),
            list[tuple[int, str, str]](),
        )  # what those are depends on whether samples follow
        for kind, numbers, lines in self._runs():
            if kind != "samples":
                waiting += zip(numbers, lines, repeat(kind))
                continue
            above = self._settle(waiting, rows, numbers[0])
            rows.before += [above, *repeat("", len(lines) - 1)]
            rows.numbers += numbers
            rows.lines += lines
            while len(rows.lines) > count + 1:  # so that a row is left if the last one turns out to be cut
                yield rows[:count]
                rows = rows[count:]
        if not rows.lines:
            raise ValueError(f"{self._file.path} has no rows of numbers")
        rows.after = "".join(line for _, line, _ in waiting)
        if len(rows.lines) > 1 and not rows.after.strip() and self._is_cut(rows.lines[-1]):
            self._warn(f"line {rows.numbers.pop()}, the last, is cut short, and is not taken as a sample")
            rows.after = rows.before.pop() + rows.lines.pop() + rows.after
        elif last := [self._event(line) for _, line, kind in waiting if kind == "event"]:
            self.events[-1] = last
        yield rows

    def _runs(self) -> Iterator[tuple[str, Sequence[int], Sequence[str]]]:
        """Lines of one kind, with their numbers. For speed, plain rows of samples come many at a time."""
        source, may_be_event = self._file.lines(self._layout.delimiter), self._may_be_event
        is_log, has_ended = self._layout.delimiter == LOG, False
        while batch := list(islice(source, _BATCH)):
            numbers, lines = zip(*batch, strict=True)
            is_plain = not (is_log or has_ended) and numbers[0] >= self.first_line
            is_plain = is_plain and not (may_be_event and any(map(may_be_event.match, lines)))
            if is_plain and all(map(_STARTS_AS_NUMBER.match, lines)):
                yield "samples", numbers, lines
                continue
            for number, line in batch:
                if number < self.first_line:
                    kind, line = "other", self._defused(number, line)
                elif has_ended := has_ended or (self._layout.ends_at_empty_line and is_empty(line)):
                    kind = "other"
                    if not is_empty(line):
                        self._warn("only the table 'Devices' is read, and the others are not cleaned")
                elif may_be_event and may_be_event.match(line) and self._event(line):
                    kind = "event"
                else:
                    kind = "samples" if not is_log and _STARTS_AS_NUMBER.match(line) else self._kind(line)
                yield kind, [number], [line]

    def _settle(self, waiting: list[tuple[int, str, str]], rows: Rows, following: int) -> str:
        """The lines between two samples. Gaps among them become rows, and the rest is given back."""
        before, events = "", []
        for number, line, kind in waiting:
            if kind == "words":
                raise self._file.error(
                    number, f"{line.strip()[:40]!r} is among the samples, but is not numbers"
                )
            if kind == "gap":
                rows.numbers.append(number)
                rows.lines.append(line)
                rows.before.append(before)
                before = ""
                continue
            before += line
            if kind == "event":
                events.append(self._event(line))
            elif kind == "header":
                self._check_setting(number, line)
                self.restarts.add(following)
        if events:
            self.events[following] = events
        waiting.clear()
        return before

    def _kind(self, line: str) -> str:
        """Of a line that may not start with a number: "samples", "gap", "header", "words" or "other"."""
        if SETTING.match(line) or line.strip() in self._layout.header.values():
            return "header"
        if is_comment(line) or not line.strip(" \r\n\x1a"):
            return "other"
        cells, last = split_row(line, self._layout.delimiter), self._layout.numeric[-1]
        if not any(cells):
            # Without a clock or a counter to say otherwise, empty cells stand for a sample.
            return "gap" if self.empty_rows_are_gaps and len(cells) > last else "other"
        if _SUMMARY_ROW.fullmatch(cells[0].rstrip(":")):
            return "words"
        numeric = [cells[n] for n in self._layout.numeric if n < len(cells)]
        if not numeric and self._layout.delimiter == LOG:  # a time stamp alone
            return "other"
        is_sample = any(map(is_number, numeric)) or (numeric and all(map(is_gap, numeric)))
        return "samples" if is_sample else "words"

    def _event(self, line: str) -> str:
        cells = dict(enumerate(split_row(line, self._layout.delimiter)))
        if any(map(cells.get, self._signals)):
            return ""
        return self._file.readable(" ".join(filter(None, map(cells.get, self._notes))))

    def _check_setting(self, number: int, line: str) -> None:
        """LabChart heads each block of a recording with its settings."""
        key, _, value = self._file.readable(line).strip().partition("=")
        earlier = (it.partition("=")[2] for it in self._layout.preamble if it.startswith(f"{key}="))
        if (first := next(earlier, value)).split() == value.split():
            return
        change = f"from {' '.join(first.split())!r} to {' '.join(value.split())!r}"
        if key == "Interval":
            raise self._file.error(number, f"the interval changes {change}: export each rate on its own")
        if key in _SAME_IN_EACH_BLOCK:
            self._warn(
                f"at line {number} the {_SAME_IN_EACH_BLOCK[key]} change {change}; no value is converted"
            )

    def _is_cut(self, line: str) -> bool:
        cells = split_row(line, self._layout.delimiter)
        if self._lacks_cells(len(cells)):
            return True
        is_unread = len(cells) - 1 in self._layout.numeric and not (is_number(cells[-1]) or is_gap(cells[-1]))
        return not line.endswith(("\r", "\n")) and (is_unread or line.count('"') % 2 == 1)

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(f"{self._file.path}: {message}", stacklevel=1)

    def _defused(self, number: int, line: str) -> str:
        if number not in self._layout.header:
            return line
        pieces = pieces_of(line, self._layout.delimiter)
        for n, cell in enumerate(split_row(line, self._layout.delimiter)):
            if as_text(cell) != cell:
                pieces[2 * n + 1] = re.sub('^"?', r"\g<0>'", pieces[2 * n + 1])
        return "".join(pieces)

    def _lacks_cells(self, count: int) -> bool:
        missing = self._names[count : min(self._layout.numeric[-1] + 1, self._layout.own_columns)]
        return not self.rows_may_be_short and any(role_by_name(name) != "marker" for name in missing)

    def _plain_width(self, rows: Rows) -> int:
        count = plain_width(rows.lines, self._layout.delimiter)
        return count if count <= len(self._names) and not self._lacks_cells(count) else 0

    def numbers(self, rows: Rows) -> dict[int, Floats]:
        """By column: those that can be had the quick way, without cutting the rows into cells."""
        count = self._plain_width(rows) if self._layout.decimal == "." else 0
        wanted = [n for n in self._layout.numeric if n < count]
        return plain_numbers(rows.lines, self._layout.delimiter, wanted) if wanted else {}

    def columns(self, rows: Rows) -> list[Sequence[str]]:
        """One for each name. Cells may have padding."""
        width, delimiter = len(self._names), self._layout.delimiter
        if count := self._plain_width(rows):
            return plain_columns(rows.lines, delimiter, count) + [[""] * len(rows.lines)] * (width - count)
        table, fine = split_rows(rows.lines, delimiter), {width}
        for number, row in zip(rows.numbers, table, strict=True):
            if len(row) not in fine:
                beyond, is_short = "".join(row[width:]).strip(), self._lacks_cells(len(row))
                if is_short or (beyond and not is_comment(beyond)):
                    hint = ", so the file is truncated or damaged" * is_short
                    raise self._file.error(number, f"it has {len(row)} cells, not {width}{hint}")
                if comment := LABCHART_COMMENT.match(beyond):
                    self.comments[number] = self._file.readable(comment[2])
                fine.add(min(len(row), width))
            row += [""] * (width - len(row))
        if self._layout.labels:
            self._check_labels(rows)
        return list(islice(zip(*table, strict=False), width))

    def _check_labels(self, rows: Rows) -> None:
        for number, line in zip(rows.numbers, rows.lines, strict=True):
            pieces, labels = serial_log.cut(line)
            if labels != self._layout.labels and not is_gap(pieces[-2]):
                cause = f"its labels are not {' '.join(self._layout.labels)!r}, as on other lines"
                raise self._file.error(number, f"{cause}: each line must have every signal, in one order")
