"""Options that say how to read a recording."""

from __future__ import annotations

import argparse
from pathlib import Path


def add_recording_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", type=Path, metavar="IN", help="EDF, BDF, WFDB, CSV or text, WAV, .npy or .npz"
    )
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
