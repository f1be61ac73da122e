"""Options that say how to read a recording."""

from __future__ import annotations

import argparse
from pathlib import Path


def add_recording_options(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    kinds = "EDF, BDF, WFDB, CSV or text, WAV, .npy, .npz, BrainVision, EEGLAB or FIF"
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
