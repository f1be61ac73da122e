# amaranth: UnusedElaboratable=no
"""`unhum build`: a bitstream for a board."""

import dataclasses
import shlex
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from unhum._commands.options import advice, board_advice, design
from unhum._commands.options.common import say, show, table
from unhum._filters import Filter, find_filter
from unhum._formats.atomic import whole_folder
from unhum.boards import flow
from unhum.boards.avr_top import AvrTop
from unhum.boards.catalog import find_board
from unhum.boards.pinout import choose_clock
from unhum.boards.settings import Settings
from unhum.boards.top import make_top
from unhum.hdl.io.adc import RateError
from unhum.hdl.io.link.wire_format import describe
from unhum.model.base import Parameters
from unhum.sim.engine import measure_clocks_per_sample

_Design = tuple[Any, Parameters, dict[str, str]]  # the top, and what the report says of its link


def run(args: Namespace) -> int:
    board, row = find_board(args.board), find_filter(args.filter)
    args.output = args.output or Path("build", args.board)
    if args.program:
        flow.check_loader(board)
    report = _build_or_advise(row, args)
    bitstream = args.output / report["bitstream"]
    show(args, report, _summary(report, bitstream))
    if args.program:
        flow.program(board, bitstream)
    else:
        say(f"To load it: {shlex.join([*board.loader, str(bitstream)])}")
    return 0


def _build_or_advise(row: Filter, args: Namespace) -> dict[str, Any]:
    try:
        return _build_what_fits(row, args)
    except (RateError, flow.DoesNotFitError, flow.TimingError) as error:
        changes = [] if args.engine == "avr" else board_advice.remedies(args, error)
        kind = RuntimeError if isinstance(error, flow.TimingError) else ValueError
        cause = str(error)
        if isinstance(error, flow.DoesNotFitError) and args.engine != "avr":
            count = changes[0].get("channels") if changes else None
            cause += f"; {count} channel(s) would fit" if count else "; no number of channels would fit"
        raise kind(advice.advised(cause, changes)) from None


def _build_what_fits(row: Filter, args: Namespace) -> dict[str, Any]:
    board, started = find_board(args.board), time.monotonic()
    if args.engine == "avr":
        clock_hz = choose_clock(board, args.clock)
        return _build(args, _avr_top(row, args, clock_hz), clock_hz, started)

    design.settings_for(args)  # a bad option must be named, and not be taken for a lack of room
    wanted, name = design.parameters_for(row, args), row.left_open(dict(args.settings))
    parameters, clock_hz = design.fitted_to_board(row, args, wanted)
    while True:
        try:
            flow.check_memory_roughly(board, row.core(parameters))
            report = _build(args, _rtl_top(row, args, parameters, clock_hz), clock_hz, started)
        except flow.DoesNotFitError as error:
            # The memory was only estimated.
            if name is None or (count := getattr(parameters, name)) == 1 or not error.lacks_only_memory:
                raise
            fewer: dict[str, Any] = {name: count - 1 - count // 8}
            parameters = dataclasses.replace(parameters, **fewer)
        else:
            design.tell_what_fits(row, wanted, parameters)
            return report


def _build(args: Namespace, made: _Design, clock_hz: float, started: float) -> dict[str, Any]:
    top, parameters, link = made
    facts = {name: getattr(args, name) for name in ("board", "filter", "engine")}
    facts |= {"parameters": describe(parameters)["parameters"], **link}
    facts |= {"baud": top.baud, "clocks_per_sample": top.clocks_per_sample}

    def progress(step: str) -> None:
        say(f"{time.monotonic() - started:4.0f} s  {step}")

    with whole_folder(args.output) as staging:
        return flow.build(find_board(args.board), top, clock_hz, staging, facts=facts, progress=progress)


def _rtl_top(row: Filter, args: Namespace, parameters: Parameters, clock_hz: float) -> _Design:
    def measure() -> float:
        say(f"simulating {row.name} for its clocks per sample")
        return measure_clocks_per_sample(row.core(parameters))

    settings = design.settings_for(args)
    top = make_top(row.core(parameters), row.name, settings, clock_hz, measure)
    design.warn_of_pitfalls(row, top)
    to = {"to": f"{top.route.host}:{top.route.port}"} if settings.is_headstage else {}
    return top, parameters, {"source": settings.source, "protocol": top.protocol, **to}


def _avr_top(row: Filter, args: Namespace, clock_hz: float) -> _Design:
    if design.settings_for(args) != Settings(uart=args.uart):
        cause = "--engine avr has its own ADC, protocol and DAC"
        raise ValueError(f"{cause}: leave out the options that choose them")
    parameters = design.parameters_for(row, args, width=10)
    return AvrTop(parameters, clock_hz, args.uart), parameters, {"source": "mcp3008", "protocol": "avr"}


def _summary(report: dict[str, Any], bitstream: Path) -> str:
    p, clocks = report["parameters"], report["clocks_per_sample"]
    stream = "{channels} channel(s) of {width} bits at {fs:g} Hz".format(**p)
    load = clocks * p["channels"] * p["fs"] / (1e6 * report["clock_mhz"])
    link = ("UART", f"{report['protocol']} protocol, {report['baud']} baud" if report["baud"] else "unused")
    if "to" in report:
        link = ("Ethernet", f"UDP to {report['to']}, 50 MHz (Fmax {report['rmii_fmax_mhz']:.1f} MHz)")
    figures = [
        ("filter", f"{report['filter']}, {stream}, from {report['source']}"),
        link,
        ("logic cells", f"{report['logic_cells']} of {report['logic_cells_available']}"),
        ("DSPs", report["dsps"]),
        ("block RAMs", report["block_rams"]),
        ("clock", f"{report['clock_mhz']:.4g} MHz (Fmax {report['fmax_mhz']:.1f} MHz)"),
        ("clocks per sample", f"{clocks:g} ({100 * load:.3g} % of the clock at this rate)"),
    ]
    pins = table(["Signal", "Where", "FPGA pin"], [list(pin.values()) for pin in report["pins"]])
    return f"{table(['bitstream', str(bitstream)], figures)}\n\n{pins}"
