"""`unhum inspect`: the hum in each channel of a recording, and how each filter does on it."""

from argparse import Namespace
from contextlib import closing
from typing import Any

from unhum._analysis.hum_meter import Measurement
from unhum._commands.options.common import request_for, show, table
from unhum._filters import FILTERS, find_filter
from unhum._formats.choose import open_recording
from unhum._formats.recording import FileChannel
from unhum._recordings.doubts import doubts
from unhum._recordings.filter_trials import compare_filters, measure_hum
from unhum._recordings.survey import survey
from unhum._report.summary import describe, duration, hum_cells, level, percent, sentences


def run(args: Namespace) -> int:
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
        length = duration(comparison["seconds"])
        parts.append(f"Each filter with its defaults, on {length} of {scope}:\n{scores}")
    show(args, summary, "\n\n".join(parts))
    return 0


def _hum_row(channel: FileChannel, measured: Measurement | None) -> list[str]:
    if measured is None or not measured.lines:
        return [channel.name, hum_cells(measured, channel.unit)[0], "", ""]
    strongest = sorted(measured.lines, key=lambda line: -line.before)[:4]
    lines = ", ".join(f"{line.hz:.0f} Hz {level(line.before)}" for line in strongest)
    return [channel.name, level(measured.before, channel.unit), percent(measured.hum_share), lines]


def _filter_row(score: dict[str, Any]) -> list[str]:
    if score["refused"]:
        return [score["filter"], "", "", score["refused"]]
    left = "no hum" if score["hum_left"] is None else percent(score["hum_left"])
    return [score["filter"], left, percent(score["signal_changed"]), FILTERS[score["filter"]].summary]
