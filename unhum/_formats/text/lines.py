"""Turns a text file into lines and cells, in a way that lets it be written back byte for byte."""

import csv
import re
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate, islice, pairwise
from pathlib import Path
from typing import IO, Self

from unhum._formats.text import serial_log
from unhum._formats.text.code_page import ESCAPES, as_code_page, is_code_page

MAX_LINE = 100_000
WHITESPACE = " "  # as a delimiter: any run of spaces and tabs
LOG = "log"  # as a delimiter: the time stamps and labels of a serial monitor
_SETTING = re.compile(r"[A-Za-z]+=\t")  # as LabChart writes them
_MARKS = {"\ufeff".encode(it): it for it in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")}
_OPENS_QUOTE = re.compile(r'(^|[,;\t|]) *"')
# As the csv module has it: only a cell's first character opens a quote, and "" inside one does not close it.
_IN_QUOTES = r'"(?:[^"]|"")*+'
_MOST_LINES_IN_A_CELL = 20


@dataclass(frozen=True)
class TextFile:
    """A file in a legacy code page is carried as UTF-8 with escapes, so its code page need not be guessed."""

    path: Path
    encoding: str
    mark: bytes
    span: range = range(1, sys.maxsize)  # the lines that may be samples

    @classmethod
    def sniff(cls, path: Path) -> Self | None:
        """None if it is not text."""
        with path.open("rb") as file:
            start = file.read(4096)
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return cls(path, encoding, mark)
        # Text with some NUL bytes in it is refused later, by their line.
        if b"\0" not in start or re.match(rb"[^\0-\x08]{8,}[\r\n]", start):
            return cls(path, "utf-8", b"")
        for encoding in ("utf-16-le", "utf-16-be"):
            text = re.sub(r"[\xa0-\u024f]", "", start.decode(encoding, "replace"))
            if re.fullmatch(r"(?:[\t -~]*[\r\n])+[\t -~]*", text):
                return cls(path, encoding, b"")
        return None

    def create(self, path: Path) -> IO[str]:
        """A new file in the same encoding."""
        file = path.open("w", encoding=self.encoding, errors=self._errors, newline="")
        file.write(self.mark.decode(self.encoding))
        return file

    @property
    def _errors(self) -> str:
        return "surrogateescape" if self.encoding == "utf-8" else "surrogatepass"

    def _open(self) -> IO[str]:
        return self.path.open(encoding=self.encoding, errors=self._errors, newline="")

    @cached_property
    def _is_code_page(self) -> bool:
        if self.mark or self.encoding != "utf-8":
            return False
        with self._open() as file:
            return is_code_page(iter(partial(file.read, 1 << 20), ""))

    def readable(self, text: str) -> str:
        """For names and notes: bytes that are not UTF-8 are shown as Western European."""
        if text.isascii():
            return text
        if self._is_code_page:
            return as_code_page(text)
        return ESCAPES.sub(lambda match: as_code_page(match[0]), text).encode(errors="replace").decode()

    def lines(self, delimiter: str | None) -> Iterator[tuple[int, str]]:
        """Each line with its number and its line end. Lines that a quoted cell spans come as one.

        Without a delimiter the joining is a guess, good enough to find the delimiter by.
        """
        number, ahead = 1, deque[str]()
        with self._text() as file:
            source = iter(partial(file.readline, MAX_LINE + 2), "")
            while line := ahead.popleft() if ahead else next(source, ""):
                if len(line) > MAX_LINE:
                    raise self.error(number, f"it is over {MAX_LINE} characters long, and is not one signal")
                more = 0
                if '"' in line and _runs_on(line, delimiter):  # a quote that is never closed joins nothing
                    ahead.extend(islice(source, _MOST_LINES_IN_A_CELL - len(ahead)))
                    joined = enumerate(it for it in accumulate(ahead, initial=line) if len(it) <= MAX_LINE)
                    more, line = next((it for it in joined if not _runs_on(it[1], delimiter)), (0, line))
                    ahead = deque(islice(ahead, more, None))
                yield number, line
                number += 1 + more

    def long_lines(self, size: int) -> Iterator[tuple[str, Iterator[str]]]:
        """Each line's first `size` characters, and the rest of it in pieces as long."""

        def rest(piece: str) -> Iterator[str]:
            while not piece.endswith(("\r", "\n")) and (piece := file.readline(size)):
                yield piece

        with self._text() as file:
            while start := file.readline(size):
                yield start, (pieces := rest(start))
                deque(pieces, maxlen=0)

    @contextmanager
    def _text(self) -> Iterator[IO[str]]:
        with self._open() as file:
            try:
                file.read(1 if self.mark else 0)
                yield file
            except UnicodeError:
                raise ValueError(f"{self.path} is damaged: it is not whole {self.encoding} text") from None

    def error(self, line: int, *cause_and_ways_round: str) -> ValueError:
        return ValueError(f"{self.path}, line {line}: {'; '.join(cause_and_ways_round)}")

    def way_round(self, line: int) -> str:
        start = self.span.start if self.span.start > 1 else ""
        return f"--data-lines {start}:{line - 1} reads the table above it, and --data-lines {line}: one below"


def _runs_on(line: str, delimiter: str | None) -> bool:
    """Whether the line ends inside a quoted cell that the next line continues.

    Titles and notes are not written as CSV: `Delimiter: ";"` and a ditto mark after a space end their lines.
    """
    if delimiter == LOG or line.count('"') % 2 == 0 or is_comment(line) or not _OPENS_QUOTE.search(line):
        return False
    last_cells = (pieces_of(line, each)[-2] for each in delimiter or f",;\t|{WHITESPACE}")
    return any(re.fullmatch(_IN_QUOTES, cell) for cell in last_cells)


def is_empty(line: str) -> bool:
    """Of all but delimiters."""
    return not line.strip(" ,;\t\r\n")


def is_comment(line: str) -> bool:
    text = line.lstrip(' "')
    if _SETTING.match(line):
        return True
    return text.startswith(("#", "%", "//", "```")) and not re.match(r"#(N/A|NV|[A-Z/0]+[!?])", text)


def split_rows(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    if delimiter == LOG:
        return [serial_log.cut(line)[0][1::2] for line in lines]
    if delimiter == WHITESPACE:
        lines = [line.strip(" \t\r\n").replace("\t", " ") for line in lines]
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a line end outside quotes, in lines that were joined for another delimiter
        rows = []
    if len(rows) == len(lines):
        return rows
    # A stray quote has run rows together.
    return [split_rows([line], delimiter)[0] for line in lines] if len(lines) > 1 else [[lines[0]]]


def split_row(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in split_rows([line], delimiter)[0]]


def pieces_of(line: str, delimiter: str) -> list[str]:
    """The line cut where `split_rows` cuts it, so that joining gives it back.

    Cell n, with its quotes and without its padding, is piece 2n + 1.
    """
    if delimiter == LOG:
        return serial_log.cut(line)[0]
    if delimiter == WHITESPACE:
        body = line.rstrip(" \t\r\n")
        *pieces, _ = re.split(rf"({_IN_QUOTES}[^ \t]*|[^ \t]+)", body)
        return [*pieces, line[len(body) :]]
    stop = re.escape(delimiter)
    cells = re.finditer(rf"(?:^|{stop}) *((?:{_IN_QUOTES})?[^{stop}]*)", line.rstrip("\r\n"))
    edges = (it.start(1) + length for it in cells for length in (0, len(it[1].rstrip(" "))))
    return [line[start:end] for start, end in pairwise([0, *edges, len(line)])]


def as_text(cell: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a cell as a formula."""
    is_formula = re.match(r"\s*[-=+@]", cell) and not re.fullmatch(r"\s*[-+]*[\d.,]*\s*", cell)
    return f"'{cell}" if is_formula else cell


def from_text(cell: str) -> str:
    return cell[1:] if as_text(cell[1:]) == cell else cell
