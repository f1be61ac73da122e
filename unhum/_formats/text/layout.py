"""Finds the table in a text file: the long run of rows of numbers, the names above it, and its notation."""

import re
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, islice, pairwise, takewhile, zip_longest

from unhum._formats.recording import MAX_FILE_CHANNELS, Request
from unhum._formats.roles import role_by_name
from unhum._formats.text import serial_log
from unhum._formats.text.header import LABCHART_COMMENT, VICON_SIGNALS, rate_in, setting
from unhum._formats.text.lines import LOG, WHITESPACE, TextFile, from_text, is_comment, is_empty, split_row
from unhum._formats.text.numbers import DECIMAL, decimal_marks, is_gap, is_number

Line = tuple[int, str]
Row = Sequence[str]

_HEAD_CHARACTERS = 2_000_000
_HEAD_LINES = 50_000
_HEADER_LINES = 2000
_SAMPLE_LINES = 60
_MANY_COLUMNS = 32
_SHORT_RUN = 32  # rows of numbers, which may yet be settings
MOST_HEADER_ROWS = 3  # of each kind: names and units, or numbers that look just like samples
_FIGURE = re.compile(r"(-?\d+(?:[.,]\d+)?)\s?(k?hz|m?s|samples)", re.IGNORECASE)
_RATE_IN_NAME = re.compile(r".*[(\[](\d+(?:\.\d+)?)( ?hz)?[)\]]", re.IGNORECASE)
_SYMBOL = r"(?:[mµμunkc]?(?:v|s|g|n|m|pa|hz|ohm)|deg|rad|°c?|sec|(?:milli|micro)?(?:volt|second)s?)[²2^]*"
_UNIT = rf"-*|{_SYMBOL}(?:[./*·]{_SYMBOL})?|nmm?|counts?|adc|lsb|a\.?u\.?|%|mmhg|bpm|[hms:.]{{5,}}"
_UNIT_CELL = re.compile(rf"[(\[].*[)\]]|{_UNIT}", re.IGNORECASE)
_UNIT_IN_NAME = re.compile(rf"[(\[]({_UNIT})[)\]]$", re.IGNORECASE)
_SAYS_NOTHING = re.compile(r'[\s",;|]*(sep=.*)?', re.IGNORECASE | re.DOTALL)
STARTS_AS_NUMBER = re.compile(r'[ "]*[-+]?\d')
_ENDS_IN_NUMBER = re.compile(r"[^:=\t\d]* [-+]?(\d+[.,]\d+|\d{3,})")  # about 1.5, but not Lead 1


class Layout:
    """Lines count from 1, and columns from 0."""

    file: TextFile  # its span is that of the samples
    delimiter: str
    decimal: str
    numeric: list[int]  # the columns that hold numbers
    width: int  # the cells in most rows
    names: list[str]  # one for each column, empty where there is none
    units: list[str]
    rates: list[float]  # in Hz, where the header gives each column's; else 0
    labels: list[str]  # of the cells, in a serial log that has any
    beside: set[int]  # the columns that are no part of the table, such as settings or a list of markers
    heading: list[str]  # the lines of names, units and rates
    preamble: list[str]  # what else is above the samples

    def __init__(self, file: TextFile, request: Request) -> None:
        self.file, self._request = _vicon_table(file), request
        self._find_delimiter(head := self._head(None))
        if any('"' in text for _, text in head):  # which quotes join lines depends on the delimiter
            head = self._head(self.delimiter)
        candidates, sample = _candidates(head)
        self._find_columns(sample, len(head))
        is_sample = request.lenient or self._is_numbers(split_row(head[0][1], self.delimiter))
        self._is_stated = bool(request.data_lines[0]) and is_sample  # else they are sought from there
        first = head[0][0] if self._is_stated else self._first_row(head)
        self.file = replace(file, span=range(first, self.file.span.stop))
        self._name_columns(self._read_above(), next(text for number, text in head if number >= first))
        self.decimal = self.decimal or self._decimal([line for line in candidates if line[0] >= first])

    def _head(self, delimiter: str | None) -> list[Line]:
        head, size, span = list[Line](), 0, self.file.span
        for line in islice((it for it in self.file.lines(delimiter) if it[0] >= span.start), _HEAD_LINES):
            if line[0] >= span.stop or size > _HEAD_CHARACTERS:
                break
            head.append(line)
            size += len(line[1])
        return head

    def _find_delimiter(self, head: Sequence[Line]) -> None:
        (candidates, sample), decimal = _candidates(head), self._request.decimal
        self.delimiter = _delimiter(sample, head)
        if self.delimiter == LOG and decimal != "." and any(";" in text and "," in text for text in sample):
            cause = "with both ';' and ',', its numbers cannot be told apart"
            raise self.file.error(candidates[-1][0], cause, "if both separate them, say --decimal .")
        self.decimal = "." if self.delimiter == LOG else decimal or ""
        if self.delimiter == "," and decimal != "." and _is_one_column(self.file, candidates, head, decimal):
            self.delimiter, self.decimal = ";", ","

    def _find_columns(self, sample: Sequence[str], lines: int) -> None:
        path, rows = self.file.path, [split_row(text, self.delimiter) for text in sample]
        self.sample = rows = [row[:-1] if row and LABCHART_COMMENT.match(row[-1]) else row for row in rows]
        widest = max(map(len, rows), default=0)
        if widest > _MANY_COLUMNS >= lines and widest > 4 * lines and self._request.names_line is None:
            advice = "if rows are signals, give their --data-lines, and if not, the --names-line"
            raise ValueError(f"{path} has {widest} columns and few rows: {advice}")
        columns = zip_longest(*rows, fillvalue="")
        self.numeric = [n for n, cells in enumerate(columns) if _holds_numbers(cells)]
        if not self.numeric:
            raise ValueError(f"{path} has no rows of numbers, unless --data-lines FIRST:LAST finds them")
        self.width = Counter(map(len, rows)).most_common(1)[0][0]
        labels = Counter(tuple(serial_log.cut(text)[1]) for text in sample if self.delimiter == LOG)
        self.labels = [it for row, _ in labels.most_common(1) for it in row]

    def numbers_in(self, row: Row) -> list[str]:
        return [row[n] for n in self.numeric if n < len(row)]

    def _is_numbers(self, row: Row) -> bool:
        is_full = len(row) >= min(self.width, self.numeric[-1] + 1) and not (self.width == 1 and any(row[1:]))
        return is_full and all(is_number(cell) or is_gap(cell) for cell in self.numbers_in(row))

    def _is_names(self, row: Row) -> bool:
        return len(row) >= self.width and 2 * sum(map(bool, row)) > self.width and "0" not in _shape(row)

    def _first_row(self, head: Sequence[Line]) -> int:
        """The line that starts the long run of numbers."""
        first, named = None, bool(names_line := self._request.names_line or 0)
        for position, (number, text) in enumerate(head):
            if is_comment(text) or not text.strip() or number <= names_line < head[-1][0]:
                first = None if text.strip() else first
                continue
            cells = self.numbers_in(row := split_row(text, self.delimiter))
            if not self._is_numbers(row):
                first, named = None, named or self._is_names(row)
            elif any(map(is_number, cells)):
                is_names = not named and _counts_columns(row, split_row(head[-1][1], self.delimiter))
                if not (is_names or self._is_short_run(head[position : position + _SHORT_RUN])):
                    return first or number
                first, named = None, named or is_names
            elif first is None and (named or any(row)) and not any(set(cell) == {"-"} for cell in cells):
                first = number  # a recording may start with gaps, but dashes stand in a row of units
        number, text = _candidates(head)[0][-1]
        cause = f"{text.strip()[:60]!r} is not a row of numbers, and nor is any line above it"
        raise self.file.error(number, cause, "--data-lines FIRST: --lenient takes such cells for gaps")

    def _is_short_run(self, lines: Sequence[Line]) -> bool:
        """Whether these start with settings: a few rows of numbers, and then words again.

        Rows of the samples' own shape may as well be samples above a damaged line, and so need names below.
        """
        rows = [split_row(it, self.delimiter) for _, it in lines if not (is_empty(it) or is_comment(it))]
        run = list(takewhile(self._is_numbers, rows))
        if len(run) == len(rows) or len(lines) < _SHORT_RUN:
            return False
        has_names = len(run) <= MOST_HEADER_ROWS and any(map(self._is_names, rows[len(run) :]))
        return has_names or not {*map(_shape, run)} & {*map(_shape, self.sample)}

    def _lines_above(self) -> dict[int, str]:
        """Of earlier samples none is kept, and a header below them takes the place of theirs."""
        first, named, above, is_over = self.file.span.start, self._request.names_line, dict[int, str](), False
        lines = takewhile(lambda it: it[0] < first, self.file.lines(self.delimiter))
        filled = (it for it in lines if not _SAYS_NOTHING.fullmatch(it[1]))
        for is_run, run in groupby(filled, lambda it: it[0] != named and bool(STARTS_AS_NUMBER.match(it[1]))):
            part = {number: self.file.readable(text) for number, text in deque(run, _HEADER_LINES)}
            is_table = is_run and (len(part) > _SHORT_RUN or (self._is_stated and first - 1 in part))
            if not is_table:
                above = {n: it for n, it in above.items() if n == named or not is_over} | part
            is_over = is_table
        return above

    def _read_above(self) -> list[Row]:
        """Gives the heading's rows."""
        above, named = self._lines_above(), self._request.names_line
        bare = {number: text.lstrip("#% ") if is_comment(text) else text for number, text in above.items()}
        rows = {number: split_row(text, self.delimiter) or [""] for number, text in bare.items()}
        if named is None:
            heading = self._find_heading(above, rows)
        elif named and named not in rows:
            raise self.file.error(named, "--names-line must be a line of the header, above the --data-lines")
        else:
            heading = [n for n in rows if named and (n == named or (n > named and self._is_detail(rows[n])))]
        self.heading = [above.pop(number).strip() for number in heading]
        self.preamble = [text.strip() for text in above.values()]
        # A row of keys over a row of values says the same as a line for each.
        pairs = (it for a, b in pairwise(rows.values()) if len(a) == len(b) for it in zip(a, b, strict=True))
        self.settings = [*self.preamble, *(f"{key}\t{value}" for key, value in pairs if is_number(value))]
        return [rows[number] for number in heading]

    def _find_heading(self, above: dict[int, str], rows: dict[int, list[str]]) -> list[int]:
        """The line of names, and those of units and rates below it."""
        if rows and not is_comment(last := above[max(rows)]) and not self._is_stated:
            self._check_last(rows, last)
        heading: list[int] = []
        for number in list(rows)[::-1][: MOST_HEADER_ROWS + 1]:
            row, text = rows[number], above[number]
            if is_comment(text) and (heading or not 1 < self.width == len(row) or re.search("[=:]", text)):
                break  # but NumPy's savetxt writes the names as a comment
            is_too_long = self.delimiter in (WHITESPACE, LOG) and len(row) != self.width
            if is_too_long or len(row) < min(self.width, self.numeric[-1] + 1) or self._is_remark(row):
                break
            heading.insert(0, number)
            if not self._is_detail(row):
                break
        return heading

    def _is_detail(self, row: Row) -> bool:
        """Of units, or of figures such as rates. The first cell may say what the row is."""
        cells = list(map(_name, self.numbers_in(["", *row[1:]] if len(self.numeric) > 1 else row)))
        return not _names_time(row) and sum(map(_is_unit, cells)) > 0.6 * len(cells)

    def _is_remark(self, row: Row) -> bool:
        """A setting, or a title that a spreadsheet has padded to the table's width."""
        if rate_in("\t".join(row[:2])) or row[0].endswith("="):
            return True
        key, values = setting(row[0])  # with one column, the header may have a delimiter of its own
        if self.width == 1:
            is_cut = any(values) and (key in ("names", "units") or "\t" in row[0])
            return is_cut or any(cell and role_by_name(cell) != "marker" for cell in row[1:])
        if not row[0] or any(row[2:]) or role_by_name(row[0]) or is_number(row[0]):
            return False
        return _shape(row) == "a0" or (key in ("names", "units") if self.numeric == [0] else not any(row[1:]))

    def _is_damaged(self, row: Row, below_names: bool) -> bool:
        """Whether a row that is not all numbers is a sample even so, because part of it is like one."""
        numbers = list(filter(is_number, self.numbers_in(row)))
        odd = [cell for cell in self.numbers_in(row) if not (is_number(cell) or is_gap(cell))]
        if rate_in("\t".join(row[:2])) or self._is_detail(row) or _names_time(row):
            return False
        forms, later = ([re.sub(r"\d+", "0", cell) for cell in it] for it in (row, self.sample[0]))
        for n, form in enumerate(forms[: len(later)]):
            if n not in self.numeric and form == later[n] != "" and self.delimiter != LOG:
                return below_names or form[0] == "0"  # their label, or their time stamp
        if len(odd) == 1 and _ENDS_IN_NUMBER.fullmatch(odd[0]) and (numbers or below_names):
            return True
        if self._is_remark(row) or not numbers:
            return bool(numbers and odd and below_names)
        if not odd:  # whole numbers of another width are a title, or what a cut has left
            return below_names or not all(map(str.isdigit, numbers))
        are_names = len(odd) > 1 or role_by_name(odd[0]) or _counts_columns(numbers, ["."])  # as in time,1,2
        return below_names or not are_names

    def _check_last(self, rows: dict[int, list[str]], text: str) -> None:
        """A damaged first row must not pass for names or a title, nor names that do not fit for a remark."""
        *earlier, number = list(rows)[-MOST_HEADER_ROWS:]
        row, names = rows[number], max((n for n in earlier if self._is_names(rows[n])), default=0)
        if self._is_damaged(row, names > 0):
            cause = f"{text.strip()[:60]!r} is like a sample, but is not numbers"
            ways = f"--names-line {names} leaves it out, and --names-line {number} takes it for the names"
            raise self.file.error(number, cause, f"--data-lines {number}: --lenient takes it for a gap", ways)
        is_narrow = 1 < len(row) <= self.numeric[-1] < self.width and set(_shape(row)) == {"a"}
        if self.delimiter == "," and is_narrow and ", " not in text:  # decimal commas, most likely
            cause = f"it names {len(row)} columns, but the rows below have {self.width}"
            raise self.file.error(number, cause, "if no comma marks decimals, --names-line 0 reads them")

    def _name_columns(self, heading: Sequence[Row], first_line: str) -> None:
        if (count := max(map(len, [*self.sample, *heading]))) > MAX_FILE_CHANNELS:
            raise ValueError(f"{self.file.path} has {count} columns: unhum reads up to {MAX_FILE_CHANNELS}")
        names, *details = ([*map(_name, row), *[""] * (count - len(row))] for row in heading or [[]])
        for n, label in enumerate(self.labels):
            names[n] = self.file.readable(label) or names[n]
        self.names, self.labels = names, self.labels if set(self.labels) - {"", "time"} else []
        self.units = [match[1] if (match := _UNIT_IN_NAME.search(name)) else "" for name in names]
        # In a name, a whole number without its Hz is more likely a serial number.
        found = list(map(_RATE_IN_NAME.fullmatch, filter(None, names)))
        has_rates = all(found) and any(it and (it[2] or "." in it[1]) and float(it[1]) > 100 for it in found)
        self.rates = [float(_RATE_IN_NAME.sub(r"\1", name)) if has_rates and name else 0.0 for name in names]
        for row in details:
            row[0] = row[0] if _is_unit(row[0]) else ""
            if not any(map(_FIGURE.fullmatch, row)):
                self.units = [cell.strip("()[]-") or unit for cell, unit in zip(row, self.units, strict=True)]
            elif max(map(_hertz, row)) > 0:
                self.rates = list(map(_hertz, row))

        # Beside the table lies what has no rate, or has run out and holds settings or is headed too low.
        self.beside = {n for n in range(count) if self.rates[n] < 0}
        for n in set(range(count)) - {n for row in self.sample for n, cell in enumerate(row) if cell}:
            is_left = n < self.numeric[0] and not names[n] and first_line.lstrip('"')[:1].isalpha()
            if is_left or any(is_number(row[n]) or (row[n] and not names[n]) for row in details):
                self.beside.add(n)

    def _decimal(self, body: Sequence[Line]) -> str:
        """The first cell that reads one way only decides. A later one that disagrees gets an error."""
        doubtful: dict[str, tuple[int, str]] = {}
        for number, text in body:
            if "." in text or ("," in text and (self.delimiter != "," or '"' in text)):
                for cell in self.numbers_in(split_row(text, self.delimiter)):
                    if len(marks := decimal_marks(cell)) == 1 and ("," in cell or "." in cell):
                        return marks[0]
                    if len(marks) == 2 and (mark := re.search("[.,]", cell)):
                        doubtful.setdefault(mark[0], (number, cell))
        usual, other = (",", ".") if self.delimiter == ";" else (".", ",")
        if other in doubtful:
            number, cell = doubtful[other]
            raise self.file.error(number, f"the {other!r} in {cell!r} may mark thousands", DECIMAL)
        return usual if doubtful else "."


def _vicon_table(file: TextFile) -> TextFile:
    """Vicon writes several tables, each down to an empty line. One of them has the signals."""
    lines = file.lines(None)
    for (start, title), (_, rate) in pairwise(islice(lines, _HEAD_LINES)):
        if start in file.span and title.startswith("Devices") and VICON_SIGNALS.match(title + rate):
            stop = next((number for number, text in lines if is_empty(text)), file.span.stop)
            return replace(file, span=range(start, min(stop, file.span.stop)))
    return file


def _shape(row: Row) -> str:
    return "".join("0" if is_number(cell) else "a" if cell else " " for cell in row).rstrip()


def _candidates(head: Sequence[Line]) -> tuple[list[Line], list[str]]:
    """The lines that may be samples, and some of the later ones: titles come first."""
    lines = [line for line in head if re.search(r"\d", line[1]) and not is_comment(line[1])]
    return lines, [text for _, text in lines[len(lines) // 2 :][-_SAMPLE_LINES:]]


def _holds_numbers(cells: Sequence[str]) -> bool:
    """A low bar, so that a signal with damaged cells gets an error and is not taken for text."""
    filled = [cell for cell in cells if not is_gap(cell)]
    numbers = sum(is_number(cell.strip("()").removesuffix("-")) for cell in filled)
    return numbers > len(filled) / 4


def _delimiter(sample: Sequence[str], head: Sequence[Line]) -> str:
    if head and (declared := re.fullmatch(r'"?sep=([,;\t|])"?\s*', head[0][1], re.IGNORECASE)):
        return declared[1]
    if serial_log.is_log(sample):
        return LOG

    def share(delimiter: str, every: bool = False) -> float:
        rows = [split_row(text, delimiter) for text in sample]
        test = all if every else any
        return sum(len(row) > 1 and test(map(is_number, row)) for row in rows) / max(1, len(rows))

    for delimiter in "\t;|":
        # Tabs may only pad what commas separate.
        if share(delimiter) >= 0.5 and not all(",\t" in text for text in sample):
            return delimiter
    if share(WHITESPACE, every=True) > 0.5 and not any(", " in text for text in sample):
        return WHITESPACE
    return next((delimiter for delimiter in (",", WHITESPACE) if share(delimiter) >= 0.5), ",")


def _is_one_column(
    file: TextFile, candidates: Sequence[Line], head: Sequence[Line], decimal: str | None
) -> bool:
    """Whether lines such as 12,5 are one number with a decimal comma, and not two."""
    body = candidates[len(candidates) // 10 + 1 :] or candidates
    matches = [re.fullmatch(r"\s*(-?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?\s*", text) for _, text in body]
    pairs = [match for match in matches if match and match[2]]
    if not pairs or not all(matches):
        return False
    if decimal == "," or any(match[1] == "-0" for match in pairs):
        return True
    above = [text for number, text in head if number < body[0][0] and re.search(r"[^\W\deE]", text)]
    if above and not is_comment(above[-1]) and not is_gap(above[-1]):
        if len(split_row(above[-1], ",")) == 2:
            return False
        if len(pairs) < len(matches):
            return True
    if any(re.match(r"0\d", match[2]) for match in pairs):
        return True
    if len({match[2] for match in pairs}) > 5 and all(len(match[2]) == 1 for match in pairs):
        raise file.error(body[0][0], f"{body[0][1].strip()!r} may be one number or two", DECIMAL)
    return False


def _counts_columns(row: Sequence[str], later: Sequence[str]) -> bool:
    """pandas heads unnamed columns 0, 1, 2. People start at 1, which a `later` row of counts may as well."""
    cells = list(row[1:] if row[0] == "" else row)
    starts = [0, 1] if len(cells) > 3 or not all(cell.lstrip("-").isdigit() for cell in later) else [0]
    return len(cells) > 1 and any(cells == [str(start + n) for n in range(len(cells))] for start in starts)


def _is_unit(cell: str) -> bool:
    return bool(_UNIT_CELL.fullmatch(cell) or _FIGURE.fullmatch(cell))


def _names_time(row: Row) -> bool:
    return role_by_name(row[0]) == "time" and not _is_unit(row[0]) and _shape(row)[:2] != "a0"


def _hertz(cell: str) -> float:
    """0 for a blank or a unit. Negative for all else that is no rate, such as -1 Hz."""
    match = _FIGURE.fullmatch(cell)
    factor = {"hz": 1, "khz": 1000}.get(match[2].lower(), 0) if match else 0
    return (float(match[1].replace(",", ".")) * factor or -1.0) if match and factor else _is_unit(cell) - 1.0


def _name(cell: str) -> str:
    quoted = re.fullmatch(r"'(.*)'", cell)  # as PhysioNet's rdsamp writes them
    return quoted[1] if quoted and from_text(cell) == cell else from_text(cell)
