"""Options that say how to read a recording."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from unhum._formats.recording import Request


def add_recording_options(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    kinds = "EDF, BDF, WFDB, CSV or text, WAV, .npy, .npz, BrainVision, EEGLAB, FIF or flat binary"
    if several:
        parser.add_argument(
            "inputs", type=Path, nargs="+", metavar="IN", help=f"{kinds}; or a folder of them"
        )
    else:
        parser.add_argument("input", type=Path, metavar="IN", help=kinds)
    parser.add_argument(
        "--channels",
        action="append",
        metavar="LIST",
        help="names, numbers from 1 and ranges, such as Fp1,3,5-8 (default: every signal)",
    )
    add = parser.add_argument_group("how to read the file, where that is not found").add_argument
    add("--binary", type=int, metavar="CHANNELS", help="it is interleaved int16; give --fs too")
    add("--data-lines", type=_lines, default=(None, None), metavar="FIRST:LAST", help="of a table's samples")
    add("--names-line", type=int, metavar="N", help="the line that names its columns; 0 for none")
    add("--time-column", metavar="COLUMN", help="a name, or a number from 1; 0 for none")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    add("--lenient", action="store_true", help="take damaged cells for gaps, and read a truncated file")


def _lines(text: str) -> tuple[int | None, int | None]:
    match = re.fullmatch(r"([1-9]\d{0,17})?(?::([1-9]\d{0,17})?)?", text)
    first, last = (int(it) if it else None for it in match.groups()) if match else (None, None)
    if not (first or last) or (first and last and last < first):
        raise argparse.ArgumentTypeError(f"{text!r} is not lines from 1, such as 12:500, 12: or :500")
    return first, last


def request_for(args: argparse.Namespace, path: Path, output: Path | None = None) -> Request:
    from unhum._formats.recording import Request

    names = ["fs", "decimal", "binary", "data_lines", "names_line", "time_column", "lenient"]
    return Request(path, output=output, **{name: getattr(args, name) for name in names})
