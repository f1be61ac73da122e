"""`unhum clean`: takes the hum out of a recording."""

import os
import warnings
from argparse import Namespace
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from unhum._analysis.hum_meter import Measurement
from unhum._cli import FAILURES, explain
from unhum._commands.options.common import filter_options, request_for, say, show, table
from unhum._filters import Filter, find_filter
from unhum._formats.atomic import whole_file
from unhum._formats.choose import Output, check_not_input, is_recording, open_recording, output_name
from unhum._formats.messages import printable
from unhum._recordings.batch import Claims, find_recordings, is_folder
from unhum._recordings.cleaning import CleaningPass
from unhum._recordings.doubts import doubts
from unhum._recordings.hum_left import hum_left
from unhum._recordings.survey import Survey, survey
from unhum._recordings.trigger import Trigger
from unhum._report.summary import describe, hum_cells, sentences
from unhum._stages.engine import check_engine, check_marks
from unhum.sim.waveform import Waveform

_Options = dict[str, Any]  # those of `clean`
_OWN_FLAGS = ("fs", "channels", "filter", "engine", "vcd", "vcd_span", "port", "offline", "doubled", "hold")


def run(args: Namespace) -> int:
    row, options, target = find_filter(args.filter), _cleaner_options(args), Path(args.output)
    check_engine(args.engine, Waveform.of(args.vcd, args.vcd_span), args.port)
    check_marks(["hold"] * (args.hold is not None), row, args.engine)
    [source, *others] = args.inputs
    if others or is_folder(source) or args.output.endswith(("/", os.sep)) or target.is_dir():
        return _clean_all(args, options, target)
    summary = _clean(args, options, Claims([]), source, target, args.report)
    if args.json:
        show(args, summary, "")
    return 0


def _clean_all(args: Namespace, options: _Options, folder: Path) -> int:
    """The exit status is the worst of those that each recording would have alone."""
    sources = find_recordings(args.inputs, args.binary is not None)
    if args.vcd is not None:
        raise ValueError("--vcd records one run: give one recording, and a file for -o")
    for flag, path in [("-o", folder), ("--report", args.report)]:
        if path and not path.is_dir() and (path.exists() or is_recording(path) or path.suffix == ".html"):
            raise ValueError(f"{flag} {path} names a file, and several recordings need a folder")
    for path in filter(None, (folder, args.report)):
        path.mkdir(parents=True, exist_ok=True)

    claims, results, failed = Claims(sources), [], dict[Path, int]()
    for source in sources:
        say(f"\n{printable(str(source))}")
        name = output_name(source)
        try:
            with warnings.catch_warnings():  # or a warning that an earlier file got would not be shown
                report = args.report and args.report / f"{name}.html"
                results.append(_clean(args, options, claims, source, folder / name, report))
        except FAILURES as error:
            message, failed[source] = explain(error)
            say(f"unhum: {message}")
            results.append({"input": str(source), "error": message})
    names = f" Failed: {', '.join(map(str, failed))}" * bool(failed)
    say(f"\nCleaned {len(sources) - len(failed)} of {len(sources)} recordings.{printable(names)}")
    if args.json:
        show(args, results, "")
    return max(failed.values(), default=0)


def _clean(
    args: Namespace, options: _Options, claims: Claims, source: Path, target: Path, page: Path | None
) -> dict[str, Any]:
    row = find_filter(args.filter)
    with ExitStack() as stack:
        recording = stack.enter_context(closing(open_recording(request_for(args, source, target))))
        output = Output(target, recording)
        extras = [path for path in (page, args.vcd) if path is not None]
        for path in extras:
            check_not_input(path, recording)
        _check_distinct(extras, output.files)
        claims.check([*output.files, *extras])
        # Every file is staged before the work starts, and none appears unless all are whole.
        report, vcd = (path and stack.enter_context(whole_file(path)) for path in (page, args.vcd))
        write = stack.enter_context(output.staged())

        mains, is_for_hum = options["mains"], not row.ignores_mains
        first_pass = survey(recording, mains, args.channels, args.block, is_for_hum, args.doubled)
        trigger = None if args.hold is None else Trigger.named(args.hold, first_pass)
        first_pass = trigger.spared(first_pass) if trigger else first_pass
        cleaning = CleaningPass(first_pass, row, options, Waveform.of(vcd, args.vcd_span), trigger)
        stack.callback(cleaning.close)
        if vcd is not None and not first_pass.chosen:
            raise ValueError(f"no channel of {source} needs cleaning, so there is no waveform to write")
        write(cleaning.blocks(), first_pass.extents, first_pass.chosen)

        measurements = cleaning.measurements()
        advice = _advice(first_pass, measurements, row, options)
        summary = describe(first_pass, measurements, advice, cleaned=True)
        summary |= {"output": str(target), "filter": row.name, "engine": args.engine, "offline": args.offline}
        summary["settings"] = cleaning.settings()
        for index, status in cleaning.status().items():
            summary["channels"][index]["status"] = status
        lines = sentences(summary, stated_mains=mains != "auto")
        if report is not None:
            from unhum._report.page import write_report  # Matplotlib is slow to load

            write_report(report, summary, lines, measurements)

    claims.add([*output.files, *extras], source)
    rows = [
        [index + 1, channel.name, *hum_cells(measurements.get(index), channel.unit)]
        for index, channel in enumerate(recording.channels)
        if index not in first_pass.passed
    ]
    say("\n".join(lines))
    if rows:
        say(table(["#", "channel", "hum (rms)", "hum left", "cut", "signal changed"], rows))
    say(f"Wrote {' and '.join(map(str, [target, *extras]))}, cleaned by {row.name}.")
    return summary


def _advice(
    first_pass: Survey, measurements: dict[int, Measurement], row: Filter, options: _Options
) -> list[str]:
    advice = []
    if first_pass.found_mains is None and options["mains"] == "auto" and row.needs_mains:
        advice.append(f"{row.name} was set to {first_pass.mains:g} Hz (see --mains).")
    doubt = doubts(first_pass, measurements, options["mains"])
    advice += doubt or hum_left(first_pass, measurements, row, options)
    may_go_offline = row.is_for_hum_alone and not options["offline"] and options["engine"] != "board"
    if may_go_offline and any(it.start_kept_hum for it in measurements.values()):
        advice.append("The start kept its hum while the filter settled. --offline takes that out too.")
    return advice


def _cleaner_options(args: Namespace) -> _Options:
    options = filter_options(args)
    for name in (*_OWN_FLAGS, "limits"):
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
