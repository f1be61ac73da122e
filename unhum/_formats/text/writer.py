"""Writes a recording of another format as a plain table: a row of names, then one row a sample."""

import csv
import math
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from unhum._formats.recording import Block, Extent, Recording
from unhum._formats.text.lines import as_text
from unhum._formats.text.numbers import changed_cells, format_exact


def write_table(
    path: Path, recording: Recording, kept: list[int], blocks: Iterable[Block], changed: Mapping[int, Extent]
) -> None:
    """A first column of seconds carries the rate and the breaks, unless the rate came from a column."""
    rate = recording.rate(kept[0])
    adds_time = not recording.rate_source.startswith("the column")
    names = [as_text(recording.channels[index].name) for index in kept]
    time_name = "time (s)" if "time" in names else "time"
    time_format = f"{{:.{_time_places(rate)}f}}".format
    with path.open("w", encoding="utf-8", newline="") as file:
        delimiter = "," if path.suffix.lower() == ".csv" else "\t"
        table = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        # The writer quotes only the line end that it uses, but a reader stops at a carriage return too.
        quoted = csv.writer(file, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
        heading = quoted if "\r" in "".join(names) else table
        heading.writerow([time_name, *names] if adds_time else names)
        first, paused = 0, 0.0
        for block in blocks:
            paused += block.pause
            length = len(block.samples[kept[0]])
            step = max(1, (1 << 17) // len(kept))  # text takes far more memory than floats
            for start in range(0, length, step):
                part = slice(start, min(length, start + step))
                columns = [_cells(recording, block, index, part, changed.get(index)) for index in kept]
                if adds_time:
                    seconds = (first + np.arange(part.start, part.stop)) / rate + paused
                    columns.insert(0, list(map(time_format, seconds.tolist())))
                table.writerows(zip(*columns, strict=True))
            first += length


def _time_places(rate: float) -> int:
    return next((places for places in range(3, 9) if math.isclose(round(1 / rate, places), 1 / rate)), 9)


def _cells(recording: Recording, block: Block, index: int, part: slice, extent: Extent | None) -> list[str]:
    values = block.given[index][part]
    cells, is_same = np.empty(len(values), object), np.ones(len(values), bool)
    if extent is not None:
        rows, numbers = changed_cells(values, block.samples[index][part], extent, recording.holds_counts)
        cells[rows], is_same[rows] = numbers, False
    cells[is_same] = format_exact(values[is_same])
    texts = block.texts[index][part] if index in block.texts else None
    for row in np.flatnonzero(np.isnan(values)).tolist():
        cells[row] = "" if texts is None else as_text(texts[row].strip())
    return list(cells)
