# amaranth: UnusedElaboratable=no
"""`unhum build`: a bitstream for a board."""

from __future__ import annotations

import argparse
import dataclasses
import shlex
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from unhum._commands.options.common import say, show, table
from unhum._commands.options.design import (
    add_design_options,
    design_parameters,
    design_settings,
    estimated_top,
    fitted,
    tell_what_fits,
    warn_of_cyton_rate,
)
from unhum._filters import Filter, find_filter
from unhum._formats.atomic import whole_folder
from unhum.boards.catalog import BOARDS, find_board

if TYPE_CHECKING:
    from unhum.model.base import Parameters

    _Design = tuple[Any, Parameters, dict[str, str]]  # the top, and what the report says of its link


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("board", metavar="BOARD", help=", ".join(BOARDS))
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="default: build/BOARD")
    add_design_options(parser, source="host")
    parser.add_argument(
        "--engine", choices=["rtl", "avr"], default="rtl", help="avr: the firmware on the soft core"
    )
    parser.add_argument("--program", action="store_true", help="load the bitstream into the board")


def run(args: argparse.Namespace) -> int:
    from unhum.boards import flow

    board, row = find_board(args.board), find_filter(args.filter)
    folder = args.output or Path("build", args.board)
    if args.program:
        flow.check_loader(board)
    report = _build_what_fits(row, args, folder)
    bitstream = folder / report["bitstream"]
    show(args, report, _summary(report, bitstream))
    if args.program:
        flow.program(board, bitstream)
    else:
        say(f"To load it: {shlex.join([*board.loader, str(bitstream)])}")
    return 0


def _build_what_fits(row: Filter, args: argparse.Namespace, folder: Path) -> dict[str, Any]:
    from unhum.boards import flow
    from unhum.boards.pinout import choose_clock
    from unhum.hdl.io.adc import RateError

    board, started = find_board(args.board), time.monotonic()
    clock_hz = choose_clock(board, args.clock)
    if args.engine == "avr":
        return _build(row, args, _avr_top(row, args, clock_hz), clock_hz, folder, started)

    design_settings(args)  # a bad option must be named, and not be taken for a lack of room
    wanted, name = design_parameters(row, args), row.left_open(dict(args.settings))
    clocks_hz = [clock_hz, 2 * clock_hz] if board.doubles_clock and args.clock is None else [clock_hz]
    parameters, clock_hz = fitted(row, args, wanted, clocks_hz, flow.block_rams(board))
    while True:
        try:
            flow.check_memory_roughly(board, row.core(parameters))
            report = _build(row, args, _rtl_top(row, args, parameters, clock_hz), clock_hz, folder, started)
        except (flow.DoesNotFitError, RateError) as error:
            # The memory was only estimated.
            may_help = isinstance(error, flow.DoesNotFitError) and error.lacks_only_memory
            if name is None or (count := getattr(parameters, name)) == 1 or not may_help:
                raise ValueError(f"{error}; {_remedy(row, args, parameters, clock_hz, error)}") from None
            fewer: dict[str, Any] = {name: count - 1 - count // 8}
            parameters = dataclasses.replace(parameters, **fewer)
        else:
            tell_what_fits(row, wanted, parameters)
            return report


def _remedy(
    row: Filter, args: argparse.Namespace, parameters: Parameters, clock_hz: float, error: Exception
) -> str:
    """Names the channels that would fit. Where the chip was too small, synthesis confirms the number."""
    from unhum.boards import flow
    from unhum.boards.fitting import most_channels

    board = find_board(args.board)
    make_top = partial(estimated_top, row, args, clock_hz=clock_hz)
    is_hopeless = isinstance(error, flow.DoesNotFitError) and error.lacks_dsps
    channels = 0 if is_hopeless else most_channels(parameters, make_top, flow.block_rams(board))
    while channels and isinstance(error, flow.DoesNotFitError):
        say(f"trying {channels} channel(s)")
        try:
            flow.check_room(board, make_top(dataclasses.replace(parameters, channels=channels)), clock_hz)
            break
        except flow.DoesNotFitError as shortage:
            # Channels cost little but memory, so if anything else is short it takes far fewer to help.
            channels = channels - 1 - channels // 16 if shortage.lacks_only_memory else channels // 8
            channels *= not shortage.lacks_dsps
        except ValueError:  # too few for a reference
            channels = 0
    if channels:
        return f"{channels} channel(s) would fit: use --channels {channels}"
    smaller = "the compact core" if getattr(parameters, "pipelined", False) else "another filter"
    return f"no number of channels would fit: use a smaller --width, {smaller} or a larger board"


def _build(
    row: Filter, args: argparse.Namespace, design: _Design, clock_hz: float, folder: Path, started: float
) -> dict[str, Any]:
    from unhum.boards import flow
    from unhum.hdl.io.link.wire_format import describe

    top, parameters, link = design
    facts = {
        "board": args.board,
        "filter": row.name,
        "engine": args.engine,
        "parameters": describe(parameters)["parameters"],
        **link,
        "baud": top.baud,
        "clocks_per_sample": top.clocks_per_sample,
    }

    def progress(step: str) -> None:
        say(f"{time.monotonic() - started:4.0f} s  {step}")

    with whole_folder(folder) as staging:
        return flow.build(find_board(args.board), top, clock_hz, staging, facts=facts, progress=progress)


def _rtl_top(row: Filter, args: argparse.Namespace, parameters: Parameters, clock_hz: float) -> _Design:
    from unhum.boards.top import Top
    from unhum.sim.engine import measure_clocks_per_sample

    settings = design_settings(args)
    say(f"simulating {row.name} for its clocks per sample")
    clocks = measure_clocks_per_sample(row.core(parameters))
    top = Top(row.core(parameters), row.name, settings, clock_hz=clock_hz, clocks_per_sample=clocks)
    warn_of_cyton_rate(top)
    return top, parameters, {"source": settings.source, "protocol": top.protocol}


def _avr_top(row: Filter, args: argparse.Namespace, clock_hz: float) -> _Design:
    from unhum.boards.avr_top import AvrTop
    from unhum.boards.settings import Settings

    if design_settings(args) != Settings():
        raise ValueError("--engine avr has its own ADC, UART and DAC: leave out the options that choose them")
    parameters = design_parameters(row, args, width=10)
    return AvrTop(parameters, clock_hz), parameters, {"source": "mcp3008", "protocol": "avr"}


def _summary(report: dict[str, Any], bitstream: Path) -> str:
    stream = "{channels} channel(s) of {width} bits at {fs:g} Hz".format(**report["parameters"])
    samples_a_second = report["parameters"]["channels"] * report["parameters"]["fs"]
    load = report["clocks_per_sample"] * samples_a_second / (1e6 * report["clock_mhz"])
    figures = [
        ("filter", f"{report['filter']}, {stream}, from {report['source']}"),
        ("UART", f"{report['protocol']} protocol, {report['baud']} baud" if report["baud"] else "unused"),
        ("logic cells", f"{report['logic_cells']} of {report['logic_cells_available']}"),
        ("DSPs", report["dsps"]),
        ("block RAMs", report["block_rams"]),
        ("clock", f"{report['clock_mhz']:.4g} MHz (Fmax {report['fmax_mhz']:.1f} MHz)"),
        (
            "clocks per sample",
            f"{report['clocks_per_sample']:g} ({100 * load:.3g} % of the clock at this rate)",
        ),
    ]
    pins = table(["Signal", "Where", "FPGA pin"], [list(pin.values()) for pin in report["pins"]])
    return f"{table(['bitstream', str(bitstream)], figures)}\n\n{pins}"
