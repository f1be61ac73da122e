"""Finds the table in the first lines of a text file: its delimiter, header and decimal mark."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from unhum._formats.recording import MAX_FILE_CHANNELS
from unhum._formats.roles import role_by_name
from unhum._formats.text import serial_log
from unhum._formats.text.devices import LABCHART_COMMENT, VICON_SIGNALS
from unhum._formats.text.lines import LOG, WHITESPACE, TextFile, from_text, is_comment, is_empty, split_row
from unhum._formats.text.numbers import decimal_marks, is_gap, is_number

Line = tuple[int, str]

_HEAD_CHARACTERS = 2_000_000
_HEAD_LINES = 50_000
_SAMPLE_LINES = 60
_MANY_COLUMNS = 32
_FIGURE = re.compile(r"(\d+(?:[.,]\d+)?) ?(k?hz|m?s|samples)", re.IGNORECASE)
_ENDS_IN_NUMBER = re.compile(r"[^:=]*\s[-+]?\d+([.,]\d+)?")
_UNIT = (
    r"-*|[mµμunk]?(?:v|s|g|hz|ohm)|sec|(?:milli|micro)?(?:volts?|seconds?)"
    r"|counts?|adc|lsb|a\.?u\.?|%|mmhg|°c|[hms:.]{5,}"
)
_UNIT_CELL = re.compile(rf"[(\[].*[)\]]|{_UNIT}", re.IGNORECASE)
_UNIT_IN_NAME = re.compile(rf"[(\[]({_UNIT})[)\]]$", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    decimal: str
    first_line: int  # the number of the first line of samples
    header: dict[int, str]  # the lines of names and units, by number
    preamble: list[str]  # what else is above the samples
    names: list[str]  # one for each column, empty where there is none
    units: list[str]
    numeric: list[int]  # the columns that hold numbers
    width: int  # the cells in most rows
    rates: list[float | None]  # in Hz, where the header gives each column's
    labels: list[str]  # of the cells, in a serial log that has any
    own_columns: int  # those beyond are a table of markers beside the samples
    ends_at_empty_line: bool  # other tables follow


def find_layout(file: TextFile, decimal: str | None) -> Layout:
    head = _head(file, None)
    candidates, sample = _candidates(head)
    delimiter = _delimiter(sample, head)
    if delimiter == LOG and any(";" in text and "," in text for text in sample):
        raise file.error(candidates[-1][0], "with both ';' and ',', its numbers cannot be told apart")
    if delimiter == "," and decimal != "." and _is_one_column(file, candidates, head, decimal):
        delimiter, decimal = ";", ","
    if any('"' in text for _, text in head):  # which quotes join lines depends on the delimiter
        head = _head(file, delimiter)
        candidates, sample = _candidates(head)

    rows = [split_row(text, delimiter) for text in sample]
    rows = [row[:-1] if row and LABCHART_COMMENT.match(row[-1]) else row for row in rows]
    if (widest := max(map(len, rows), default=0)) > MAX_FILE_CHANNELS:
        raise ValueError(f"{file.path} has {widest} columns: unhum reads up to {MAX_FILE_CHANNELS} signals")
    if widest > _MANY_COLUMNS >= len(head) and widest > 4 * len(head):
        raise ValueError(
            f"{file.path} has {widest} columns and few rows: if rows are signals, remove the header"
        )
    numeric = [index for index, cells in enumerate(zip_longest(*rows, fillvalue="")) if _holds_numbers(cells)]
    if not numeric:
        raise ValueError(f"{file.path} has no rows of numbers" if head else f"{file.path} is empty")
    width = Counter(map(len, rows)).most_common(1)[0][0]

    first = _first_row(file, head, delimiter, numeric, width)
    header = _header(file, head[:first], delimiter, numeric, width)
    headings = [list(map(file.readable, cells)) for _, cells in header]
    columns = max([widest, *map(len, headings)])
    rates, own_columns = _take_rates(headings, columns)
    names, units = _names(headings, columns)
    labels = _labels(sample) if delimiter == LOG else []
    names[: len(labels)] = [file.readable(label) or name for label, name in zip(labels, names, strict=False)]
    if len(names) > MAX_FILE_CHANNELS:
        raise file.error(
            header[0][0], f"it names {len(names)} columns, and unhum reads up to {MAX_FILE_CHANNELS}"
        )
    header_lines = {number: text.strip() for number, text in head[:first] if number in dict(header)}
    body = [line for line in candidates if line[0] >= head[first][0]]
    return Layout(
        delimiter=delimiter,
        decimal="." if delimiter == LOG else decimal or _decimal(file, body, delimiter, numeric),
        first_line=head[first][0],
        header=header_lines,
        preamble=[
            file.readable(text).strip()
            for number, text in head[:first]
            if number not in header_lines and text.strip()
        ],
        names=names,
        units=units,
        numeric=numeric,
        width=width,
        rates=(rates + [None] * columns)[:columns],
        labels=labels if set(labels) - {"", "time"} else [],
        own_columns=own_columns,
        ends_at_empty_line=bool(VICON_SIGNALS.search("".join(text for _, text in head[:first]))),
    )


def _head(file: TextFile, delimiter: str | None) -> list[Line]:
    head, size, in_section = list[Line](), 0, False
    for line in file.lines(delimiter):
        if in_section and is_empty(line[1]):
            break
        in_section = in_section or bool(head and VICON_SIGNALS.match(head[-1][1] + line[1]))
        head.append(line)
        size += len(line[1])
        if size > _HEAD_CHARACTERS or len(head) >= _HEAD_LINES:
            break
    return head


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
        raise file.error(
            body[0][0], f"{body[0][1].strip()!r} may be one number or two: say --decimal , or --decimal ."
        )
    return False


def _first_row(
    file: TextFile, head: Sequence[Line], delimiter: str, numeric: Sequence[int], width: int
) -> int:
    """The position in `head` of the first row of samples."""
    needed = min(width, numeric[-1] + 1)
    first, named = None, False
    for position, (_, text) in enumerate(head):
        if is_comment(text) or not text.strip():
            first = None if text.strip() else first
            continue
        row = split_row(text, delimiter)
        cells = [row[index] for index in numeric if index < len(row)]
        if (
            len(row) < needed
            or (any(row[width:]) and width == 1)
            or not all(is_number(c) or is_gap(c) for c in cells)
        ):
            first, named = None, named or _is_header(row, width)
        elif any(map(is_number, cells)):
            if named or not _counts_columns(row, split_row(head[-1][1], delimiter)):
                return position if first is None else first
            first, named = None, True
        elif first is None and (named or any(row)) and not any(set(cell) == {"-"} for cell in cells):
            first = position  # a recording may start with gaps, but dashes stand in a row of units
    number, text = next(
        line for line in reversed(head) if re.search(r"\d", line[1]) and not is_comment(line[1])
    )
    raise file.error(number, f"{text.strip()[:60]!r} is not a row of numbers, and nor is any line above it")


def _counts_columns(row: Sequence[str], later: Sequence[str]) -> bool:
    """pandas heads unnamed columns 0, 1, 2. People start at 1, which a `later` row of counts may as well."""
    cells = list(row[1:] if row[0] == "" else row)
    starts = [0, 1] if len(cells) > 3 or not all(cell.lstrip("-").isdigit() for cell in later) else [0]
    return len(cells) > 1 and any(cells == [str(start + n) for n in range(len(cells))] for start in starts)


def _is_header(row: Sequence[str], width: int) -> bool:
    return len(row) >= width and not any(map(is_number, row)) and sum(map(bool, row)) > width / 2


def _header(
    file: TextFile, above: Sequence[Line], delimiter: str, numeric: Sequence[int], width: int
) -> list[tuple[int, list[str]]]:
    """The rows of names and units just above the samples."""
    lines = [
        line
        for line in above
        if line[1].strip(f' \t\r\n"{delimiter}') and not line[1].lower().startswith("sep=")
    ]
    if lines and not is_comment(lines[-1][1]):
        _check_not_samples(file, lines[-3:], delimiter, numeric, width)
    header: list[tuple[int, list[str]]] = []
    for number, text in reversed(lines[-3:]):
        row = split_row(text.lstrip("#% ") if is_comment(text) else text, delimiter)
        if is_comment(text) and (header or width == 1 or len(row) != width or re.search("[=:]", text)):
            break  # but NumPy's savetxt writes the names as a comment
        if len(row) < min(width, numeric[-1] + 1) or (delimiter in (WHITESPACE, LOG) and len(row) != width):
            break
        if _is_remark(row, numeric, width):
            break
        header.insert(0, (number, row))
    return header


def _is_remark(row: Sequence[str], numeric: Sequence[int], width: int) -> bool:
    """A setting, or a title that a spreadsheet has padded to the table's width."""
    if re.match(r"(?i)sampl\w+[ _]?(rate|freq)|(fs|sfreq|srate)\b", row[0]):
        return any(c.isdigit() for cell in row for c in cell)
    if width == 1:
        return any(cell and role_by_name(cell) != "marker" for cell in row[1:])
    is_lone = bool(row[0]) and not any(row[1:]) and not role_by_name(row[0])
    return row[0].endswith("=") or (is_lone and list(numeric) != [0])


def _check_not_samples(
    file: TextFile, lines: Sequence[Line], delimiter: str, numeric: Sequence[int], width: int
) -> None:
    """A damaged first row must not pass for a title, nor a header that does not fit for a remark."""
    *earlier, row = (split_row(text, delimiter) for _, text in lines)
    cells = [row[index] for index in numeric if index < len(row)]
    numbers = [cell for cell in cells if is_number(cell)]
    below_header = any(_is_header(other, width) for other in earlier)
    is_setting = len(numbers) == 1 and row[0][:1].isalpha()  # Gain,24
    odd = [cell for cell in cells if not (is_number(cell) or is_gap(cell))]
    is_damaged = numbers and not is_setting and (below_header or not all(map(str.isdigit, numbers)))
    if len(odd) == 1 and not _is_remark(row, numeric, width):
        worded = _ENDS_IN_NUMBER.fullmatch(odd[0])  # about 1.5, but not Lead 1
        is_damaged = is_damaged or bool(worded and (numbers or (below_header and worded[1])))
    if is_damaged:
        cause = f"{odd[0][:40]!r} is not a number" if odd else f"it has {len(row)} cells, not {width}"
        raise file.error(lines[-1][0], cause)
    # Decimal commas between commas, most likely.
    is_narrow = 1 < len(row) <= numeric[-1] < width and _is_header(row, len(row))
    if delimiter == "," and is_narrow and ", " not in lines[-1][1]:
        raise file.error(lines[-1][0], f"it names {len(row)} columns, but the rows below have {width}")


def _labels(sample: Sequence[str]) -> list[str]:
    return list(Counter(tuple(serial_log.cut(text)[1]) for text in sample).most_common(1)[0][0])


def _take_rates(header: list[list[str]], columns: int) -> tuple[list[float | None], int]:
    """Removes the rows of rates, periods or lengths that some programs put under the names.

    Also gives the columns of the table itself: Delsys heads its markers in such a row, beyond the names.
    """
    rates: list[float | None] = []
    named = max((n + 1 for n, cell in enumerate(header[0]) if cell), default=0) if header else 0
    while len(header) > 1:
        words = [n for n, cell in enumerate(header[-1]) if cell and not _FIGURE.fullmatch(cell)]
        if words and (words[0] <= named or not any(header[-1][:named])):
            break
        columns = named if words else columns
        found = list(map(_hertz, header.pop()))
        rates = found if any(found) else rates
    return rates, columns


def _hertz(cell: str) -> float | None:
    match = _FIGURE.fullmatch(cell)
    factor = {"hz": 1, "khz": 1000}.get(match[2].lower(), 0) if match else 0
    return (float(match[1].replace(",", ".")) * factor or None) if match else None


def _names(header: Sequence[Sequence[str]], width: int) -> tuple[list[str], list[str]]:
    rows = [[_name(cell) for cell in row] + [""] * (width - len(row)) for row in header]
    units = None
    if len(rows) > 1 and sum(bool(_UNIT_CELL.fullmatch(cell)) for cell in rows[-1]) > 0.6 * width:
        units = [cell.strip("()[]-") for cell in rows.pop()]
    names = rows[-1] if rows else [""] * width
    return names, units or [match[1] if (match := _UNIT_IN_NAME.search(name)) else "" for name in names]


def _name(cell: str) -> str:
    quoted = re.fullmatch(r"'(.*)'", cell)  # as PhysioNet's rdsamp writes them
    return quoted[1] if quoted and from_text(cell) == cell else from_text(cell)


def _decimal(file: TextFile, body: Sequence[Line], delimiter: str, numeric: Sequence[int]) -> str:
    """The first cell that reads one way only decides. A later one that disagrees gets an error."""
    doubtful: dict[str, tuple[int, str]] = {}
    for number, text in body:
        if "." in text or ("," in text and (delimiter != "," or '"' in text)):
            row = split_row(text, delimiter)
            for cell in (row[index] for index in numeric if index < len(row)):
                if len(marks := decimal_marks(cell)) == 1 and ("," in cell or "." in cell):
                    return marks[0]
                if len(marks) == 2 and (mark := re.search("[.,]", cell)):
                    doubtful.setdefault(mark[0], (number, cell))
    usual, other = (",", ".") if delimiter == ";" else (".", ",")
    if other in doubtful:
        number, cell = doubtful[other]
        raise file.error(
            number,
            f"the {other!r} in {cell!r} may mark decimals or thousands: say --decimal , or --decimal .",
        )
    return usual if doubtful else "."
