"""Reads tables of samples, one row a sample, and writes them again with only the cleaned cells changed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum._formats.clock import TimeBase, read_clock, start_time, timed_rows, times_of_day
from unhum._formats.messages import warn
from unhum._formats.recording import Annotation, Block, Extent, FileChannel, FileScale, Recording, Request
from unhum._formats.roles import counts_up, is_doubtful, role_by_name, role_by_values
from unhum._formats.text.cells import with_cells
from unhum._formats.text.header import read_header, recognise_brainflow
from unhum._formats.text.layout import MOST_HEADER_ROWS, Layout
from unhum._formats.text.lines import TextFile
from unhum._formats.text.numbers import NotANumberError, changed_cells, is_gap, is_number, parse_numbers
from unhum._formats.text.own_clocks import InFrames, clocks_of, has_sample
from unhum._formats.text.table import Rows, Table
from unhum._formats.text.transposed import TransposedRecording, is_transposed
from unhum.model.base import Floats

Columns = Sequence[Sequence[str]]

_HEAD_CELLS = 300_000
_SAME_RATE = 0.005


def open_text(request: Request, file: TextFile) -> Recording:
    first, last = request.data_lines
    file = replace(file, span=range(first or 1, last + 1 if last else file.span.stop))
    if request.names_line is None and is_transposed(file):
        return TransposedRecording(request, file)
    recording = TextRecording(request, file)
    return InFrames(recording) if recording.own_rates and not recording.rewrites else recording


class TextRecording(Recording):
    """With `own_rates`, by channel, a frame is a row, and the slower channels end before the last."""

    block_values = 1 << 17

    def __init__(self, request: Request, file: TextFile) -> None:
        super().__init__(request)
        self.rewrites = request.output_suffix == self.path.suffix.lower()
        self._layout = layout = Layout(file, request)
        self._file, self._events, self._table = file, list[Annotation](), Table(layout, request.lenient)
        self._header = header = read_header(layout.settings, len(layout.numeric))
        self._names, self._width = layout.names, len(layout.names)
        self._clock: TimeBase | None = None
        if not request.data_lines[0]:
            self._skip_header_rows()
        head, columns = self._head()
        self._classify(columns, head)
        self.format, self.start = header.format, header.start
        self._find_own_rates(columns, head)
        if not self.own_rates:
            self._expect_events(columns)
            head, columns = self._head()
            self._find_rate(columns, head)
            self._table.empty_rows_are_gaps = not any(it.role in ("time", "counter") for it in self.channels)
        if beside := ", ".join(str(n + 1) for n in sorted(layout.beside)):
            warn(f"{self.path}: columns {beside} lie beside the samples, or have no rate, and are not read")
        if self._width == 1:
            blank = (n for n, above in zip(head.numbers[1:], head.before[1:], strict=True) if above.isspace())
            if number := next(blank, None):
                self.notes.append(f"blank lines, as above line {number}, are not gaps (write NaN for a gap)")

    def _head(self) -> tuple[Rows, Columns]:
        head = next(self._table.rows(max(1000, _HEAD_CELLS // self._width)))
        return head, self._table.columns(head)

    def _skip_header_rows(self) -> None:
        """Such as each channel's length or gain. They are numbers too, but have no time."""
        table, rows = self._table, next(self._table.rows(100))
        if len(rows.lines) < 16 + MOST_HEADER_ROWS:
            return
        columns, is_biopac = table.columns(rows), self._header.format == "Biopac"
        top, rest = columns[0][:MOST_HEADER_ROWS], columns[0][MOST_HEADER_ROWS:]
        numbers = parse_numbers(rest, self._layout.decimal, lenient=True)
        if np.isfinite(times_of_day(rest)).all():
            has_time = list(np.isfinite(times_of_day(top)))
        elif np.isfinite(numbers).all() and role_by_values(numbers):
            has_time = [bool(cell.strip()) for cell in top]
        else:
            has_time = [not (is_biopac and self._counts_samples(columns))]
        table.span = range(rows.numbers[[*has_time, True].index(True)], table.span.stop)
        if not (has_time[0] or is_biopac):
            self.notes.append(f"the samples start at line {table.span.start}, as the rows above have no time")

    def _counts_samples(self, columns: Columns) -> bool:
        cells = [column[0].strip() for column in columns if column[0].strip()]
        if not (cells and all(map(str.isdecimal, cells))):
            return False
        return max(map(int, cells)) + 1 == sum(len(rows.lines) for rows in self._table.rows(10_000))

    def _by_column(self, values: Sequence[Any]) -> dict[int, Any]:
        return {n: it for n, it in zip(self._layout.numeric[::-1], values[::-1], strict=False) if it}

    def _name_unnamed(self) -> None:
        if not any(self._names):
            listed = dict(enumerate(self._header.first_names)) | self._by_column(self._header.names)
            self._names[:] = [listed.get(n, "") for n in range(self._width)]

    def _classify(self, columns: Columns, head: Rows) -> None:
        header, layout, names = self._header, self._layout, self._names
        self._name_unnamed()
        # A column with neither a name nor a value is only a delimiter at the end of the line.
        filled_in = (n for n in range(self._width) if names[n] or any(map(str.strip, columns[n])))
        self._kept = [n for n in filled_in if n not in layout.beside]
        units = self._by_column(header.units) | {n: unit for n, unit in enumerate(layout.units) if unit}
        described = self._by_column(header.descriptions)
        roles = {n: role_by_name(described.get(n, names[n]), units.get(n, "")) for n in self._kept}
        self._texts = set()
        for n in set(self._kept) - set(layout.numeric):
            filled = [cell for cell in columns[n] if not is_gap(cell)][:100]
            if sum(map(is_number, filled)) < len(filled) / 2:
                self._texts.add(n)
                roles[n] = "time" if np.isfinite(times_of_day(filled)).all() else roles[n] or "text"
        # Markers may be words, and a column that is still empty may turn out to hold anything.
        self._lenient = {n for n in self._kept if roles[n] == "marker" or all(map(is_gap, columns[n]))}
        for n in self._kept:
            if is_doubtful(names[n]) and not counts_up(self._parse(n, columns[n], head)):
                roles[n] = ""
            roles[n] = roles[n] or role_by_values(self._parse(n, columns[n], head))
        if not any(names):
            recognise_brainflow(header, [roles.get(n, "") for n in range(self._width)])
            self._name_unnamed()
        if header.signals is not None:
            signals = {*header.signals} - self._texts - {n for n in described if roles.get(n) == "auxiliary"}
            roles = {n: it or "auxiliary" if n not in signals else "" for n, it in roles.items()}
        roles |= dict.fromkeys(self._stated_clock(), "time")
        self.channels = [
            FileChannel(names[n] or f"ch{n + 1}", units.get(n, "" if role else header.unit), role)
            for n, role in roles.items()
        ]
        self._keep_a_signal()

    def _stated_clock(self) -> list[int]:
        """The column that the user names as time, if any."""
        wanted = self._request.time_column
        found = [n for n in self._kept if self._names[n] == wanted]
        found += [n for n in self._kept if str(n + 1) == wanted]
        if not found and wanted not in (None, "0"):
            raise ValueError(f"--time-column {wanted!r} is no name or number of a column of {self.path}")
        return found[:1]

    def _expect_events(self, columns: Columns) -> None:
        """Events lie in columns that most rows of samples leave empty, and that are not known as signals."""
        roles = {n: channel.role for n, channel in zip(self._kept, self.channels, strict=True)}
        filled = {n: np.array([not cell.isspace() and cell != "" for cell in columns[n]]) for n in self._kept}
        most = max((filled[n].sum() for n, role in roles.items() if not role), default=0)
        if signals := [n for n, role in roles.items() if not role and 2 * filled[n].sum() > most]:
            notes = [n for n, role in roles.items() if role not in ("time", "") or n in self._lenient]
            is_sample = filled[signals[0]]
            self._table.expect_events(signals, [n for n in notes if filled[n][is_sample].mean() < 0.5])

    def _read_clock(self, index: int, times: Floats) -> TimeBase:
        channel = self.channels[index]
        return read_clock(times, f"{channel.name} {channel.unit}", of_day=self._kept[index] in self._texts)

    def _find_own_rates(self, columns: Columns, head: Rows) -> None:
        """From a column of time for each group of signals, or from a row of rates."""
        fs, rates = self._request.fs, [self._layout.rates[n] for n in self._kept]
        self._owners = [] if all(rates) or self._request.time_column else clocks_of(self.channels)
        rates = [rate or max(rates) for rate in rates]
        times = {n: self._times(self._kept[n], columns[self._kept[n]], head) for n in set(self._owners)}
        times = {index: it[has_sample(it)] for index, it in times.items()}
        if times and min(map(len, times.values())) > 1:
            try:
                found = {index: self._read_clock(index, it).rate for index, it in times.items()}
            except ValueError:  # their steps still compare, and --fs then gives the first
                steps = {index: float(np.median(np.diff(it))) for index, it in times.items()}
                is_usable = all(0 < it < 1e3 * min(steps.values()) for it in steps.values())
                found = {n: (fs or 0) * steps[min(steps)] / it if is_usable else 0 for n, it in steps.items()}
            rates = [found[owner] for owner in self._owners]
        self.own_rates = rates if all(rates) and max(rates) > (1 + _SAME_RATE) * min(rates) else []
        if self.own_rates:
            self.frame_rate, self._table.rows_may_be_short = max(rates), True
            self.rate_source = "the columns of time" if self._owners else "the header"

    def rate(self, index: int) -> float:
        return self.own_rates[index] if self.own_rates else self.frame_rate

    def _find_rate(self, columns: Columns, head: Rows) -> None:
        source, why_not = "", "its header does not say, and it has no time column: see --time-column"
        clocks = [n for n, it in zip(self._kept, self.channels, strict=True) if it.role == "time"]
        stated = self._header.rate or max(0, *self._layout.rates)
        if self._request.time_column:
            clocks, stated = self._stated_clock(), 0 if self._stated_clock() else stated
        for n in sorted(clocks, key=self._texts.__contains__):
            name = self.channels[index := self._kept.index(n)].name
            self.start = self.start or start_time(columns[n][0])
            if self._clock is None:
                try:
                    self._clock = self._read_clock(index, self._times(n, columns[n], head))
                    self._clock_column, source = n, f"the column {name!r}"
                except ValueError as error:
                    why_not = f"from line {head.numbers[0]}, the column {name!r} {error}"
        if self._clock and not stated:
            self._choose_rate(self._clock.rate, source, "")
        else:
            self._choose_rate(stated or self._header.likely_rate, "the header", why_not)
        if self._clock and abs(self._clock.rate / self.frame_rate - 1) > 0.01:
            self.notes.append(f"{source} runs at {self._clock.rate:g} Hz, so its jumps are no breaks")
            self._clock = None

    def _times(self, column: int, cells: Sequence[str], rows: Rows) -> Floats:
        return times_of_day(cells) if column in self._texts else self._parse(column, cells, rows)

    def _parse(self, column: int, cells: Sequence[str], rows: Rows) -> Floats:
        if column in self._texts:
            return np.full(len(cells), np.nan)
        lenient = self._request.lenient or column in self._lenient
        try:
            return parse_numbers(cells, self._layout.decimal, lenient=lenient)
        except NotANumberError as error:
            raise self._file.error(rows.numbers[error.row], f"column {column + 1}: {error.cause}") from None

    def blocks(self, frames: int) -> Iterator[Block]:
        """`raw` is the rows, and for each channel those of them that hold its samples."""
        return self._blocks_by_row(frames) if self.own_rates else self._blocks_in_time(frames)

    def _blocks_by_row(self, frames: int) -> Iterator[Block]:
        previous = dict.fromkeys(self._owners, -1.0)
        for rows in self._table.rows(frames):
            columns = self._table.columns(rows)
            present: dict[int, NDArray[np.intp]] = {}
            for index in set(self._owners):
                times = self._times(self._kept[index], columns[self._kept[index]], rows)
                present[index] = np.flatnonzero(has_sample(times, previous[index]))
                previous[index] = times[-1]
            places = [present[owner] for owner in self._owners] or [
                np.flatnonzero([bool(cell.strip()) for cell in columns[n]]) for n in self._kept
            ]
            samples = [self._parse(n, columns[n], rows)[it] for n, it in zip(self._kept, places, strict=True)]
            yield Block(samples, (rows, places))

    def _blocks_in_time(self, frames: int) -> Iterator[Block]:
        first, latest = 0, np.empty((2, 0))  # the last row that had a time, and that time
        table, seconds, events = self._table, 0.0, []
        for rows in table.rows(frames):
            numbers = table.numbers(rows)
            columns = table.columns(rows) if set(self._kept) - numbers.keys() or self._lenient else []
            samples = [numbers[n] if n in numbers else self._parse(n, columns[n], rows) for n in self._kept]
            noted = {n: it for n, it in enumerate(rows.numbers) if rows.before[n]} if any(rows.before) else {}
            pauses = {0: 0.0} | {row: Block.RESTART for row, line in noted.items() if line in table.restarts}
            if self._clock is not None:
                n = self._clock_column
                times = times_of_day(columns[n]) if n in self._texts else samples[self._kept.index(n)]
                timed = timed_rows(times)
                stamps = np.hstack([latest, [first + timed, times[timed]]])
                missing = self._clock.pauses(stamps[1], stamps[0])
                pauses |= {int(stamps[0, n + 1]) - first: float(missing[n]) for n in np.flatnonzero(missing)}
                first, latest = first + len(times), stamps[:, -1:]
            for start, stop in pairwise([*sorted(pauses), len(rows.lines)]):
                part, seconds = slice(start, stop), seconds + max(pauses[start], 0)
                for row in filter(range(start, stop).__contains__, noted):
                    onset = seconds + max(row - start - 1, 0) / self.frame_rate
                    events += [Annotation(onset, None, text) for text in table.events.get(noted[row], [])]
                for row, number in enumerate(rows.numbers[part] if table.comments else []):
                    if number in table.comments:
                        onset = seconds + row / self.frame_rate
                        events.append(Annotation(onset, None, table.comments[number]))
                seconds += (stop - start) / self.frame_rate
                texts = {
                    index: list(map(self._file.readable, columns[n][part]))
                    for index, n in enumerate(self._kept)
                    if n in self._texts | self._lenient and not self.rewrites
                }
                places = [np.arange(stop - start)] * len(samples)
                yield Block([x[part] for x in samples], (rows[part], places), pauses[start], texts)
        end = seconds - 1 / self.frame_rate
        self._events = events + [Annotation(end, None, text) for text in table.events.get(-1, [])]

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        bits = {n: it for n, it in self._by_column(self._header.bits).items() if 0 < it <= 32}
        with self._file.create(path) as file:
            for block in blocks:
                (rows, places), changes = block.raw, {}
                for index, extent in changed.items():
                    given, cleaned = block.given[index], block.samples[index]
                    if extent.whole and extent.low >= 0 and (width := bits.get(self._kept[index])):
                        cleaned = self._counts(index, cleaned, given, FileScale(1.0, 0.0, 0, 2**width - 1))
                    which, numbers = changed_cells(given, cleaned, extent)
                    changes[self._kept[index]] = places[index][which], numbers
                lines = with_cells(rows.lines, self._layout.delimiter, self._layout.decimal, changes)
                file.write("".join(chain.from_iterable(zip(rows.before, lines, strict=True))) + rows.after)

    def annotations(self) -> list[Annotation]:
        """Once the blocks have been read."""
        return self._events

    def extras(self) -> list[str]:
        return ["the lines that are not samples"] if self._table.has_other_lines else []
