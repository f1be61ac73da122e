"""Options and output that several commands share."""

from __future__ import annotations

import argparse
import ast
import json
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from unhum._filters import DEFAULT_FILTER, FILTERS, Filter
from unhum._report.printable import printable

if TYPE_CHECKING:
    from unhum.model.base import Parameters


def _mains(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a frequency in Hz nor 'auto'") from None


def _rates(text: str) -> float | tuple[float, ...]:
    try:
        return tuple(map(float, text.split(","))) if "," in text else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a rate in Hz nor a list of them") from None


def _setting(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form KEY=VALUE")
    key, value = key.strip().replace("-", "_"), value.strip()
    try:
        return key, ast.literal_eval({"true": "True", "false": "False", "none": "None"}.get(value, value))
    except (ValueError, SyntaxError):
        return key, value


def add_filter_choice(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--filter", default=DEFAULT_FILTER, metavar="F", help=f"{', '.join(FILTERS)} (default: %(default)s)"
    )


def add_filter_options(
    parser: argparse.ArgumentParser, *, width: int | None = 24, rates: bool = False
) -> None:
    """--mains, --fs, --width and --set."""
    parser.add_argument("--mains", type=_mains, default="auto", metavar="HZ", help="in Hz (default: auto)")
    several = ", or for track a list such as 20000,30000, which adds the port rate" * rates
    parser.add_argument("--fs", type=_rates if rates else float, metavar="HZ", help=f"sampling rate{several}")
    parser.add_argument("--width", type=int, default=width, metavar="BITS", help="sample width, 8 to 24")
    parser.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        dest="settings",
        metavar="KEY=VALUE",
        help="a parameter of the filter; may be repeated",
    )


def filter_options(args: argparse.Namespace) -> dict[str, Any]:
    """--mains, --width and --set as keyword arguments."""
    width = {} if args.width is None else {"width": args.width}
    return {"mains": args.mains, **width, **dict(args.settings)}


def core_parameters(row: Filter, args: argparse.Namespace, **given: Any) -> Parameters:
    """Parameters for a core made without a recording. `given` fills what the options leave open."""
    fs = {} if args.fs is None else {"fs": args.fs}
    if isinstance(args.fs, tuple):
        if "rates" not in row.optional_ports:
            raise ValueError(f"{row.name} is made for one rate: give one to --fs, or use the filter track")
        fs = {"fs": given.get("fs", args.fs[0]), "rates": args.fs}
    options = {"fs": row.usual_fs, **given, **fs, **filter_options(args)}
    if options["mains"] == "auto" and not row.picks_mains:
        if row.needs_mains:
            say(f"{row.name} cannot choose the mains frequency itself: using 50 Hz (see --mains)")
        options["mains"] = 50.0
    return row.parameters(**options)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns."""
    lines = [[printable(str(cell)) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def show(args: argparse.Namespace, results: object, text: str) -> None:
    """A command's results on standard output: as JSON with --json, otherwise as text."""
    print(json.dumps(results, indent=2) if args.json else text)
