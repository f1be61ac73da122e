# amaranth: UnusedElaboratable=no
"""`unhum virtual-board`: a board's design, simulated behind a pseudo-terminal or a UDP socket."""

from __future__ import annotations

import argparse
import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from unhum._commands.options.common import say, show
from unhum._commands.options.design import (
    add_design_options,
    design_parameters,
    design_settings,
    estimated_top,
    fitted,
    tell_what_fits,
    warn_of_pitfalls,
)
from unhum._filters import Filter, find_filter

if TYPE_CHECKING:
    from unhum.boards.settings import Settings
    from unhum.boards.top import Top
    from unhum.model.base import Counts, Parameters

_CLOCKS_MHZ = (1, 2, 4, 12, 25)  # the slowest that serves has the best chance of running in real time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", nargs="?", type=Path, metavar="IN", help="what the ADC plays (default: an ECG with hum)"
    )
    add_design_options(parser, source="ads1299")


def run(args: argparse.Namespace) -> int:
    from unhum.hdl.io.adc import RateError
    from unhum.hdl.io.ads1299.routines import START_UP_SECONDS
    from unhum.model.base import check_number
    from unhum.sim.board.simulator import SimulatedBoard
    from unhum.sim.board.virtual_port import VirtualPort

    row, settings = find_filter(args.filter), design_settings(args)
    if settings.protocol == "none":
        raise ValueError("--protocol none leaves nothing to put on a port")
    parameters, recording = _signals(row, settings, args)
    say("compiling the design")
    if settings.is_headstage:
        assert recording is not None
        return _serve_headstage(row, args, parameters, recording)
    if args.clock is not None:
        check_number("clock", args.clock, above=0.1, at_most=1000)
    built = _fitted(row, args, parameters)
    try:
        top = _make_top(row, built, settings, args.clock)
    except RateError as error:
        raise ValueError(_advised(row, args, parameters, error)) from None
    tell_what_fits(row, parameters, built)
    warn_of_pitfalls(row, top)
    adc = None if recording is None else settings.source
    board = SimulatedBoard(top, top.clock_hz, adc, recording)
    if top.setup:
        board.run(START_UP_SECONDS)  # a slow simulation would outlast a host's patience
    with contextlib.closing(VirtualPort(board, paced=adc is not None)) as port:
        with contextlib.suppress(KeyboardInterrupt):
            show(args, {"port": port.name, "protocol": top.protocol, "baud": top.baud}, port.name)
            sys.stdout.flush()
            say(f"{row.name} from {settings.source}, {top.protocol} protocol, {top.baud} baud; Ctrl-C stops")
            port.serve()
    return 0


def _serve_headstage(row: Filter, args: argparse.Namespace, wanted: Parameters, recording: Counts) -> int:
    from unhum.hdl.io.adc import RateError
    from unhum.hdl.io.ethernet.packet_format import PORT, parse_address
    from unhum.sim.board.headstage import SimulatedHeadstage

    host, port = parse_address(args.to or "", "127.0.0.1", PORT)
    if not host.startswith("127."):
        raise ValueError(f"a virtual board sends only within this computer: use --to 127.0.0.1:{port}")
    built = _fitted(row, args, wanted)
    try:
        top = estimated_top(row, args, built, 0)
    except RateError as error:
        raise ValueError(_advised(row, args, wanted, error)) from None
    tell_what_fits(row, wanted, built)
    board = SimulatedHeadstage(top, args.source, recording)
    with contextlib.suppress(KeyboardInterrupt):
        show(args, {"to": f"{host}:{port}", "protocol": top.protocol}, f"{host}:{port}")
        sys.stdout.flush()
        say(f"{row.name} from {args.source}, as UDP, far slower than real time; Ctrl-C stops")
        board.serve((host, port))
    return 0


def _fitted(row: Filter, args: argparse.Namespace, parameters: Parameters) -> Parameters:
    return fitted(row, args, parameters, [1e6 * (args.clock or _CLOCKS_MHZ[-1])])[0]


def _advised(row: Filter, args: argparse.Namespace, parameters: Parameters, error: Exception) -> str:
    from unhum._commands.options import advice

    def check(other: argparse.Namespace) -> None:
        # A recording has a rate of its own, and there is no port without a protocol.
        if other.protocol == "none" or (args.input and other.fs != args.fs):
            raise ValueError
        wanted = design_parameters(row, other, fs=parameters.fs, channels=parameters.channels)
        estimated_top(row, other, _fitted(row, other, wanted), 1e6 * (other.clock or _CLOCKS_MHZ[-1]))

    changes = advice.for_rate(args, parameters, [*_CLOCKS_MHZ, 50, 100], advice.accepting(check, args))
    if args.input and args.source == "ads1299":
        changes += advice.first([{"source": "mcp3208"}], advice.accepting(check, args))
    return advice.advised(str(error), changes)


def _signals(row: Filter, settings: Settings, args: argparse.Namespace) -> tuple[Parameters, Counts | None]:
    from unhum._analysis.mains_frequency import find_mains
    from unhum._recordings import playback

    if settings.source == "host":
        if args.input is not None:
            raise ValueError(f"--source host has no ADC to play {args.input}: send it with `unhum clean`")
        return design_parameters(row, args), None
    if args.input is None:
        parameters = design_parameters(row, args)
        signals = playback.synthetic(parameters, settings.source)
    else:
        signals = playback.read(args.input, args.fs, settings.source)
        if args.mains == "auto" and row.needs_mains:
            args.mains = find_mains(signals.samples, signals.fs) or "auto"
        parameters = design_parameters(row, args, fs=signals.fs, channels=len(signals.samples))
    return parameters, playback.digitise(signals, settings)


def _make_top(row: Filter, parameters: Parameters, settings: Settings, mhz: float | None) -> Top:
    from unhum.boards.top import Top
    from unhum.sim.engine import measure_clocks_per_sample

    clocks = measure_clocks_per_sample(row.core(parameters))

    def at(clock: float) -> Top:
        return Top(row.core(parameters), row.name, settings, clock_hz=clock * 1e6, clocks_per_sample=clocks)

    if mhz is not None:
        return at(mhz)
    usual = at(_CLOCKS_MHZ[-1])
    for clock in _CLOCKS_MHZ[:-1]:
        with contextlib.suppress(ValueError):
            if ((top := at(clock)).protocol, top.baud) == (usual.protocol, usual.baud):
                return top
    return usual
