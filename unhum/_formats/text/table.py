"""Tells the rows of samples from the other lines of a table, and cuts them into columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, repeat
from typing import Self

from unhum._formats.messages import warn
from unhum._formats.roles import role_by_name
from unhum._formats.text import serial_log
from unhum._formats.text.cells import plain_columns, plain_numbers, plain_width
from unhum._formats.text.header import LABCHART_COMMENT, rate_in, setting
from unhum._formats.text.layout import MOST_HEADER_ROWS, STARTS_AS_NUMBER, Layout
from unhum._formats.text.lines import LOG, WHITESPACE, is_comment, is_empty, split_row, split_rows
from unhum._formats.text.numbers import is_gap, is_number
from unhum.model.base import Floats

_BATCH = 256
_SUMMARY_ROW = re.compile(r"totals?|sum|mean|average|median|min|max|count|std", re.IGNORECASE)
_NUMBERS = re.compile(r'[-+.,;|"\s]*\d[-+.,;|"\s\deE]*')
_SAME_IN_EACH_BLOCK = {"names": "signals", "units": "units", "Range": "gains"}


@dataclass
class Rows:
    """Rows of samples, and the other lines among them."""

    numbers: list[int] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    before: list[str] = field(default_factory=list)  # for each row, the other lines just above it
    after: str = ""

    def __getitem__(self, part: slice) -> Self:
        after = self.after if part.stop is None or part.stop >= len(self.lines) else ""
        return type(self)(self.numbers[part], self.lines[part], self.before[part], after)


class Table:
    """The public attributes say what is a sample. The reader settles them as it learns the columns."""

    def __init__(self, layout: Layout, lenient: bool) -> None:
        self._file, self._layout, self._lenient, self.span = layout.file, layout, lenient, layout.file.span
        self._names, self._warned = layout.names, set[str]()
        # A line that starts like one of the header heads a further block, unless samples start with words.
        keyed = [] if any(row[0][:1].isalpha() for row in layout.sample if row) else layout.preamble
        self._settings = dict(setting(line) for line in keyed if line.lstrip('"*')[:1].isalpha())
        self.empty_rows_are_gaps = self.rows_may_be_short = False
        self.has_other_lines = bool(layout.preamble)
        self.restarts: set[int] = set()  # the first rows of further recordings, once they have been read
        self.events: dict[int, list[str]] = {}  # by the row that follows them, likewise
        self.comments: dict[int, str] = {}  # by the row that they end, likewise
        self._may_be_event: re.Pattern[str] | None = None

    def expect_events(self, signals: Sequence[int], notes: Sequence[int]) -> None:
        """A row that has something in `notes` and nothing in `signals` is then no sample."""
        self._signals, self._notes, stop = signals, notes, re.escape(self._layout.delimiter)
        if signals and notes and self._layout.delimiter not in (WHITESPACE, LOG):
            cell = rf'(?:"[^"]*")?[^{stop}]*+{stop}'
            self._may_be_event = re.compile(rf'(?:{cell}){{{signals[0]}}} *(?:"")?{stop}')

    def rows(self, count: int) -> Iterator[Rows]:
        rows = Rows()
        waiting: list[tuple[int, str, str]] = []  # what these are depends on whether samples follow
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
        is_log, unread = self._layout.delimiter == LOG, 0
        while batch := list(islice(source, _BATCH)):
            numbers, lines = zip(*batch, strict=True)
            is_plain = not is_log and numbers[0] in self.span and numbers[-1] in self.span
            is_plain = is_plain and not (may_be_event and any(map(may_be_event.match, lines)))
            if is_plain and all(map(STARTS_AS_NUMBER.match, lines)) and "\0" not in "".join(lines):
                yield "samples", numbers, lines
                continue
            for number, line in batch:
                if number not in self.span:
                    kind, unread = "other", unread + bool(_NUMBERS.fullmatch(line))
                elif "\0" in line:
                    kind = "words"
                elif may_be_event and may_be_event.match(line) and self._event(line):
                    kind = "event"
                else:
                    kind = "samples" if not is_log and STARTS_AS_NUMBER.match(line) else self._kind(line)
                if kind in ("other", "words") and number >= self._file.span.start and not is_empty(line):
                    self.has_other_lines = True
                yield kind, [number], [line]
        if unread > 2 * MOST_HEADER_ROWS:
            self._warn(f"{unread} rows of numbers are outside the table that is read: see --data-lines")

    def _settle(self, waiting: list[tuple[int, str, str]], rows: Rows, following: int) -> str:
        """The lines between two samples. Gaps among them become rows, and the rest is given back."""
        before, events = "", []
        for number, line, kind in waiting:
            if kind == "words" and (rows.lines or not self._layout.labels):  # a log may start inside a line
                cause = f"{line.strip()[:40]!r} is among the samples, but is not a row of them"
                if not self._lenient:
                    ways = [self._file.way_round(number)] if rows.lines and not self._layout.labels else []
                    raise self._file.error(number, cause, "--lenient skips it", *ways)
                self._warn("the lines among the samples that are not rows of them are skipped")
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
        layout, text = self._layout, self._file.readable(line).strip()
        may_be_setting = self._settings and text[:1] not in "#%"
        if text in layout.heading or (may_be_setting and setting(text)[0] in self._settings):
            return "header"
        if is_comment(line) or not line.strip(" \r\n\x1a"):
            return "other"
        cells = split_row(line, layout.delimiter)
        if not any(cells):
            # Without a clock or a counter to say otherwise, empty cells stand for a sample.
            return "gap" if self.empty_rows_are_gaps and len(cells) > layout.numeric[-1] else "other"
        if not (numeric := layout.numbers_in(cells)) and layout.delimiter == LOG:  # a time stamp alone
            return "other"
        if layout.labels and serial_log.cut(line)[1] != layout.labels and not is_gap(cells[-1]):
            return "words"
        is_sample = any(map(is_number, numeric)) or (numeric and all(map(is_gap, numeric)))
        return "samples" if is_sample and not _SUMMARY_ROW.fullmatch(cells[0].rstrip(":")) else "words"

    def _event(self, line: str) -> str:
        cells = dict(enumerate(split_row(line, self._layout.delimiter)))
        if any(map(cells.get, self._signals)):
            return ""
        return self._file.readable(" ".join(filter(None, map(cells.get, self._notes))))

    def _check_setting(self, number: int, line: str) -> None:
        """Some programs head each block of a recording with its settings."""
        key, values = setting(self._file.readable(line))
        if (first := self._settings.get(key, values)) == values:
            return
        change = f"from {' '.join(first)!r} to {' '.join(values)!r}"
        if rate_in(f"{key}={values[0]}") != rate_in(f"{key}={first[0]}"):
            raise self._file.error(number, f"{key!r} changes {change}", self._file.way_round(number))
        if what := _SAME_IN_EACH_BLOCK.get(key):
            self._warn(f"at line {number} the {what} change {change}; no value is converted")

    def _is_cut(self, line: str) -> bool:
        cells = split_row(line, self._layout.delimiter)
        if self._lacks_cells(len(cells)):
            return True
        is_unread = len(cells) - 1 in self._layout.numeric and not (is_number(cells[-1]) or is_gap(cells[-1]))
        return not line.endswith(("\r", "\n")) and (is_unread or line.count('"') % 2 == 1)

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(f"{self._file.path}: {message}")

    def _lacks_cells(self, count: int) -> bool:
        missing = set(range(count, self._layout.numeric[-1] + 1)) - self._layout.beside
        return not self.rows_may_be_short and any(role_by_name(self._names[n]) != "marker" for n in missing)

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
                    cause = f"it has {len(row)} cells, not {width}{', so the file is truncated' * is_short}"
                    if not self._lenient:
                        raise self._file.error(number, cause, "--lenient takes it for a gap")
                    row.clear()
                elif comment := LABCHART_COMMENT.match(beyond):
                    self.comments[number] = self._file.readable(comment[2])
                fine.add(min(len(row), width))
            row += [""] * (width - len(row))
        return list(islice(zip(*table, strict=False), width))
