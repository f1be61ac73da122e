"""Options that say how to read a recording."""

from __future__ import annotations

import argparse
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
    parser.add_argument(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="'.' or ',', where a text file leaves it in doubt",
    )
    parser.add_argument(
        "--binary", type=int, metavar="CHANNELS", help="the file is interleaved int16; give --fs too"
    )


def request_for(args: argparse.Namespace, path: Path, output: Path | None = None) -> Request:
    from unhum._formats.recording import Request

    return Request(path, args.fs, args.decimal, output, args.binary)
