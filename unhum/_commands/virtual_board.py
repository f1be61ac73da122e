# amaranth: UnusedElaboratable=no
"""`unhum virtual-board`: a board's design, simulated behind a pseudo-terminal or a UDP socket."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from unhum._analysis.mains_frequency import find_mains
from unhum._commands.options import advice, design
from unhum._commands.options.common import say, show
from unhum._filters import Filter, find_filter
from unhum._recordings import playback
from unhum.boards.settings import Settings
from unhum.boards.top import Top
from unhum.hdl.io.adc import RateError
from unhum.hdl.io.ads1299.routines import START_UP_SECONDS
from unhum.hdl.io.ethernet.packet_format import PORT, parse_address
from unhum.model.base import Counts, Parameters, check_number
from unhum.sim.board.headstage import SimulatedHeadstage
from unhum.sim.board.simulator import SimulatedBoard
from unhum.sim.board.virtual_port import VirtualPort
from unhum.sim.engine import measure_clocks_per_sample

_CLOCKS_MHZ = (1, 2, 4, 12, 25)  # the slowest that serves has the best chance of running in real time


def run(args: Namespace) -> int:
    row, settings = find_filter(args.filter), design.settings_for(args)
    if settings.protocol == "none":
        raise ValueError("--protocol none leaves nothing to put on a port")
    parameters, recording = _signals(row, settings, args)
    say("compiling the design")
    if settings.is_headstage:
        assert recording is not None
        _serve_headstage(row, args, parameters, recording)
    else:
        _serve_port(row, args, parameters, recording)
    return 0


def _serve_port(row: Filter, args: Namespace, wanted: Parameters, recording: Counts | None) -> None:
    if args.clock is not None:
        check_number("clock", args.clock, above=0.1, at_most=1000)
    top = _top(row, args, wanted, _slowest_top)
    design.warn_of_pitfalls(row, top)
    adc = None if recording is None else args.source
    board = SimulatedBoard(top, top.clock_hz, adc, recording)
    if top.setup:
        board.run(START_UP_SECONDS)  # a slow simulation would outlast a host's patience
    with closing(VirtualPort(board, paced=adc is not None)) as port, suppress(KeyboardInterrupt):
        show(args, {"port": port.name, "protocol": top.protocol, "baud": top.baud}, port.name)
        say(f"{row.name} from {args.source}, {top.protocol} protocol, {top.baud} baud; Ctrl-C stops")
        port.serve()


def _serve_headstage(row: Filter, args: Namespace, wanted: Parameters, recording: Counts) -> None:
    host, port = parse_address(args.to or "", "127.0.0.1", PORT)
    if not host.startswith("127."):
        raise ValueError(f"a virtual board sends only within this computer: use --to 127.0.0.1:{port}")
    top = _top(row, args, wanted, partial(design.estimated_top, clock_hz=0))
    board = SimulatedHeadstage(top, args.source, recording)
    with suppress(KeyboardInterrupt):
        show(args, {"to": f"{host}:{port}", "protocol": top.protocol}, f"{host}:{port}")
        say(f"{row.name} from {args.source}, as UDP, far slower than real time; Ctrl-C stops")
        board.serve((host, port))


def _top(row: Filter, args: Namespace, wanted: Parameters, make: Callable[..., Top]) -> Top:
    built = _fitted(row, args, wanted)
    try:
        top = make(row, args, built)
    except RateError as error:
        raise ValueError(_advised(row, args, wanted, error)) from None
    design.tell_what_fits(row, wanted, built)
    return top


def _fitted(row: Filter, args: Namespace, parameters: Parameters) -> Parameters:
    return design.fitted(row, args, parameters, [1e6 * (args.clock or _CLOCKS_MHZ[-1])], None)[0]


def _advised(row: Filter, args: Namespace, parameters: Parameters, error: Exception) -> str:
    def check(other: Namespace) -> None:
        # A recording has a rate of its own, and there is no port without a protocol.
        if other.protocol == "none" or (args.input and other.fs != args.fs):
            raise ValueError
        wanted = design.parameters_for(row, other, fs=parameters.fs, channels=parameters.channels)
        design.estimated_top(row, other, _fitted(row, other, wanted), 1e6 * (other.clock or _CLOCKS_MHZ[-1]))

    changes = advice.for_rate(args, parameters, [*_CLOCKS_MHZ, 50, 100], advice.accepting(check, args))
    if args.input and args.source == "ads1299":
        changes += advice.first([{"source": "mcp3208"}], advice.accepting(check, args))
    return advice.advised(str(error), changes)


def _signals(row: Filter, settings: Settings, args: Namespace) -> tuple[Parameters, Counts | None]:
    if settings.source == "host":
        if args.input is not None:
            raise ValueError(f"--source host has no ADC to play {args.input}: send it with `unhum clean`")
        return design.parameters_for(row, args), None
    if args.input is None:
        parameters = design.parameters_for(row, args)
        signals = playback.synthetic(parameters, settings.source)
    else:
        signals = playback.read(args.input, args.fs, settings.source)
        if args.mains == "auto" and row.needs_mains:
            args.mains = find_mains(signals.samples, signals.fs) or "auto"
        parameters = design.parameters_for(row, args, fs=signals.fs, channels=len(signals.samples))
    return parameters, playback.digitise(signals, settings)


def _slowest_top(row: Filter, args: Namespace, parameters: Parameters) -> Top:
    settings, clocks = design.settings_for(args), measure_clocks_per_sample(row.core(parameters))

    def at(clock: float) -> Top:
        return Top(row.core(parameters), row.name, settings, clock_hz=clock * 1e6, clocks_per_sample=clocks)

    if args.clock is not None:
        return at(args.clock)
    usual = at(_CLOCKS_MHZ[-1])
    for clock in _CLOCKS_MHZ[:-1]:
        with suppress(ValueError):
            if ((top := at(clock)).protocol, top.baud) == (usual.protocol, usual.baud):
                return top
    return usual
