"""`unhum clean`: takes the hum out of a recording."""

from __future__ import annotations

import argparse
import os
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from unhum._commands.options.common import (
    add_filter_choice,
    add_filter_options,
    filter_options,
    say,
    show,
    table,
)
from unhum._commands.options.recording import add_recording_options
from unhum._filters import find_filter
from unhum._formats.atomic import whole_file

_OWN_FLAGS = ("fs", "channels", "filter", "engine", "vcd", "vcd_span", "port", "offline", "limits")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="its extension chooses the format"
    )
    add_filter_choice(parser)
    add_filter_options(parser, width=None)
    parser.add_argument(
        "--engine", default="model", metavar="E", help="model, rtl, c, avr or board (default: model)"
    )
    parser.add_argument(
        "--offline", action="store_true", help="run backward too, so that the start loses its hum as well"
    )
    parser.add_argument("--port", metavar="PORT", help="the serial port, for --engine board")
    parser.add_argument("--vcd", type=Path, metavar="FILE", help="a .vcd or .fst waveform of --engine rtl")
    parser.add_argument("--vcd-span", type=_span, metavar="START:STOP", help="its stretch, in seconds")
    parser.add_argument("--report", type=Path, metavar="R.html", help="write a page that shows what changed")
    parser.add_argument("--block", type=float, metavar="SECONDS", help="how much to hold in memory at a time")


def _span(text: str) -> tuple[float, float]:
    try:
        start, stop = text.split(":")
        return float(start or 0), float(stop or "inf")
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not two times in seconds, such as 1.5:1.6") from None


def run(args: argparse.Namespace) -> int:
    from unhum._formats.choose import Output, check_not_input, open_recording
    from unhum._formats.recording import Request
    from unhum._recordings.cleaning import Pipeline
    from unhum._recordings.survey import survey
    from unhum._report.summary import describe, hum_cells, sentences, settings_of
    from unhum._stages.engine import check_engine
    from unhum.sim.waveform import Waveform

    row, options = find_filter(args.filter), _cleaner_options(args)
    check_engine(args.engine, Waveform.of(args.vcd, args.vcd_span), args.port)
    with ExitStack() as stack:
        recording = stack.enter_context(
            closing(open_recording(Request(args.input, args.fs, args.decimal, args.output)))
        )
        output = Output(args.output, recording)
        extras = [path for path in (args.report, args.vcd) if path is not None]
        for path in extras:
            check_not_input(path, recording)
        _check_distinct(extras, output.files)
        # Every file is staged before the work starts, and none appears unless all are whole.
        report, vcd = (path and stack.enter_context(whole_file(path)) for path in (args.report, args.vcd))
        write = stack.enter_context(output.staged())

        first_pass = survey(
            recording, options["mains"], args.channels, args.block, is_for_hum=not row.ignores_mains
        )
        pipeline = stack.enter_context(
            closing(Pipeline(first_pass, row, options, Waveform.of(vcd, args.vcd_span)))
        )
        if vcd is not None and not first_pass.chosen:
            raise ValueError(f"no channel of {args.input} needs cleaning, so there is no waveform to write")
        write(pipeline.blocks(), first_pass.extents, first_pass.chosen)

        measurements = pipeline.measurements()
        settings = settings_of(pipeline.parameters[0]) if pipeline.parameters else {}
        summary = describe(first_pass, measurements, cleaned=True)
        summary |= {
            "output": str(args.output),
            "filter": row.name,
            "engine": args.engine,
            "offline": args.offline,
            "settings": settings,
        }
        for index, status in pipeline.status().items():
            summary["channels"][index]["status"] = status
        lines = sentences(summary, stated_mains=options["mains"] != "auto")
        if first_pass.found_mains is None and options["mains"] == "auto" and row.needs_mains:
            lines.append(f"{row.name} was set to {first_pass.mains:g} Hz (see --mains).")
        may_go_offline = row.is_for_hum_alone and not args.offline and args.engine != "board"
        if may_go_offline and any(it.start_kept_hum for it in measurements.values()):
            lines.append("The start kept its hum while the filter settled. --offline takes that out too.")
        if report is not None:
            from unhum._report.page import write_report

            write_report(report, summary, lines, measurements)

    rows = [
        [index + 1, channel.name, *hum_cells(measurements.get(index), channel.unit)]
        for index, channel in enumerate(recording.channels)
        if index not in first_pass.passed
    ]
    say("\n".join(lines))
    if rows:
        say(table(["#", "channel", "hum (rms)", "hum left", "cut", "signal changed"], rows))
    say(f"Wrote {' and '.join(map(str, [args.output, *extras]))}, cleaned by {row.name}.")
    if args.json:
        show(args, summary, "")
    return 0


def _cleaner_options(args: argparse.Namespace) -> dict[str, Any]:
    options = filter_options(args)
    for name in _OWN_FLAGS:
        if name in options:
            remedy = "the recording sets it" if name == "limits" else f"use --{name.replace('_', '-')}"
            raise ValueError(f"{name} cannot be given with --set: {remedy}")
    return {**options, "engine": args.engine, "port": args.port, "offline": args.offline}


def _check_distinct(extras: list[Path], outputs: list[Path]) -> None:
    taken = {os.path.realpath(path) for path in outputs}
    for path in extras:
        if os.path.realpath(path) in taken:
            raise ValueError(f"{path} is named for two outputs: give each its own name")
        taken.add(os.path.realpath(path))
