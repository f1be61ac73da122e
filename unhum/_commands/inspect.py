"""`unhum inspect`: the hum in each channel of a recording, and how each filter does on it."""

from __future__ import annotations

import argparse
from contextlib import closing
from typing import TYPE_CHECKING, Any

from unhum._commands.options.common import _mains, show, table
from unhum._commands.options.recording import add_recording_options, request_for
from unhum._filters import FILTERS, find_filter

if TYPE_CHECKING:
    from unhum._analysis.hum_meter import Measurement
    from unhum._formats.recording import Channel


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser)
    parser.add_argument("--mains", type=_mains, default="auto", metavar="HZ", help="in Hz (default: auto)")
    parser.add_argument("--fs", type=float, metavar="HZ", help="sampling rate, where the file does not say")
    parser.add_argument(
        "--filter", action="append", metavar="F", help="a filter to compare; may be repeated (default: all)"
    )


def run(args: argparse.Namespace) -> int:
    from unhum._formats.choose import open_recording
    from unhum._recordings.doubts import doubts
    from unhum._recordings.filter_trials import compare_filters, measure_hum
    from unhum._recordings.survey import survey
    from unhum._report.summary import describe, duration, sentences

    rows = [find_filter(name) for name in args.filter or FILTERS]
    with closing(open_recording(request_for(args, args.input))) as recording:
        first_pass = survey(recording, args.mains, args.channels)
        measurements = measure_hum(first_pass)
        comparison = compare_filters(first_pass, measurements, rows, args.mains)
    advice = doubts(first_pass, measurements, args.mains)
    summary = describe(first_pass, measurements, advice, cleaned=False) | {"comparison": comparison}

    parts = ["\n".join(sentences(summary, stated_mains=args.mains != "auto"))]
    if first_pass.chosen:
        hums = [[n + 1, *_hum_row(recording.channels[n], measurements.get(n))] for n in first_pass.chosen]
        parts.append(table(["#", "channel", "hum (rms)", "of signal", "strongest lines"], hums))
    if comparison is not None:
        count = len(comparison["channels"])
        scope = f"channel {comparison['channels'][0]}" if count == 1 else f"the median of {count} channels"
        scores = table(["filter", "hum left", "signal changed", ""], map(_filter_row, comparison["filters"]))
        parts.append(
            f"Each filter with its defaults, on {duration(comparison['seconds'])} of {scope}:\n{scores}"
        )
    show(args, summary, "\n\n".join(parts))
    return 0


def _hum_row(channel: Channel, measured: Measurement | None) -> list[str]:
    from unhum._report.summary import hum_cells, level, percent

    if measured is None or not measured.lines:
        return [channel.name, hum_cells(measured, channel.unit)[0], "", ""]
    strongest = sorted(measured.lines, key=lambda line: -line.before)[:4]
    lines = ", ".join(f"{line.hz:.0f} Hz {level(line.before)}" for line in strongest)
    return [channel.name, level(measured.before, channel.unit), percent(measured.hum_share), lines]


def _filter_row(score: dict[str, Any]) -> list[str]:
    from unhum._report.summary import percent

    if score["refused"]:
        return [score["filter"], "", "", score["refused"]]
    left = "no hum" if score["hum_left"] is None else percent(score["hum_left"])
    return [score["filter"], left, percent(score["signal_changed"]), FILTERS[score["filter"]].summary]
