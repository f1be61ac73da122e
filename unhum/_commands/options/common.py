"""What several commands make of their options, and how they print."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from unhum._filters import Filter
from unhum._formats.messages import printable
from unhum._formats.recording import Request
from unhum.model.base import Parameters


def filter_options(args: Namespace) -> dict[str, Any]:
    """--mains, --width and --set as keyword arguments."""
    width = {} if args.width is None else {"width": args.width}
    return {"mains": args.mains, **width, **dict(args.settings)}


def core_parameters(row: Filter, args: Namespace, **given: Any) -> Parameters:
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


def request_for(args: Namespace, path: Path, output: Path | None = None) -> Request:
    names = ["fs", "decimal", "binary", "data_lines", "names_line", "time_column", "lenient"]
    return Request(path, output=output, **{name: getattr(args, name) for name in names})


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns."""
    lines = [[printable(str(cell)) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def show(args: Namespace, results: object, text: str) -> None:
    """A command's results on standard output: as JSON with --json, otherwise as text."""
    print(json.dumps(results, indent=2) if args.json else text, flush=True)
