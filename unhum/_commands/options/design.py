# amaranth: UnusedElaboratable=no
"""The options that describe a board's design, shared by `build` and `virtual-board`."""

from __future__ import annotations

import argparse
import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from unhum._commands.options.common import add_filter_choice, add_filter_options, core_parameters, say
from unhum._filters import Filter

if TYPE_CHECKING:
    from unhum.boards.fitting import BlockRams
    from unhum.boards.settings import Settings
    from unhum.boards.top import Top
    from unhum.model.base import Parameters

_CYTON_FS, _CYTON_GAIN = 250.0, 24


def add_design_options(parser: argparse.ArgumentParser, *, source: str) -> None:
    add_filter_choice(parser)
    add_filter_options(parser, width=None)
    add = parser.add_argument
    add(
        "--channels", type=int, metavar="N", help="default: all of an ADS1299's or a headstage's, otherwise 1"
    )
    add(
        "--source",
        default=source,
        metavar="S",
        help="host, ads1299, mcp3008, mcp3208, rhd2132 or rhd2164 (default: %(default)s)",
    )
    add("--gain", type=int, help="of the ADS1299: 1, 2, 4, 6, 8, 12 or 24 (default)")
    add("--reference", metavar="R", help="of the ADS1299's inputs: differential (default), srb1 or srb2")
    add("--adc-clock", metavar="C", help="of the ADS1299: internal (default), or fpga to make it exact")
    add("--link", metavar="L", help="uart, or ethernet, which is what a headstage has")
    add(
        "--to",
        metavar="IP:PORT",
        help="where UDP goes (default: 192.168.77.1:15060; virtual: 127.0.0.1:15060)",
    )
    add("--to-mac", metavar="MAC", help="that host's MAC address (default: every host on the cable)")
    add("--uart", metavar="WHERE", help="usb (default), or header for an adapter of your own")
    add("--protocol", metavar="P", help="cyton, unhum or none (default: cyton if it can carry an ADC's rate)")
    add("--baud", type=int, help="of the unhum protocol (default: 1000000, or more if needed)")
    add("--dac", metavar="KIND", help="parallel or sigma-delta: also put channel 0 on a DAC")
    add("--dac-gain", type=int, metavar="N", help="a power of two (default: 1)")
    add(
        "--clock",
        type=float,
        metavar="MHZ",
        help="the design's clock: on a board, a whole fraction of its oscillator; 24 on the icebreaker",
    )


def design_settings(args: argparse.Namespace) -> Settings:
    from unhum.boards.settings import Settings

    return Settings(**{field.name: getattr(args, field.name) for field in dataclasses.fields(Settings)})


def design_parameters(row: Filter, args: argparse.Namespace, **given: Any) -> Parameters:
    """`given` fills what the options leave open, ahead of what is usual for the source."""
    from unhum.boards.headstage_top import check_stream
    from unhum.boards.settings import ADC_BITS
    from unhum.hdl.io.rhd2000 import chip, words

    usual: dict[str, Any] = {}
    if args.source in chip.CHIPS:
        if args.clock not in (None, mhz := words.CLOCK_HZ / 1e6):
            raise ValueError(f"a headstage's design runs at {mhz:g} MHz: leave out --clock")
        usual = {
            "fs": float(chip.RATES[-1]),
            "width": chip.BITS,
            "channels": chip.CHIPS[args.source].channels,
        }
        usual |= {name: True for name in ("pipelined", "hold") if name in row.parameter_names}
    elif args.source in ADC_BITS:
        usual = {"fs": _CYTON_FS, "width": ADC_BITS[args.source]}
        usual["channels"] = 8 if args.source == "ads1299" else 1
    channels = {} if args.channels is None else {"channels": args.channels}
    parameters = core_parameters(row, args, **{**usual, **given, **channels})
    if args.source in chip.CHIPS:
        check_stream(args.source, parameters)
    return parameters


def estimated_top(row: Filter, args: argparse.Namespace, parameters: Parameters, clock_hz: float) -> Top:
    """By the core's own bound on its clocks, which needs no simulation."""
    from unhum.boards.top import make_top

    core = row.core(parameters)
    return make_top(core, row.name, design_settings(args), clock_hz, lambda: core.most_clocks_per_sample)


def fitted(
    row: Filter,
    args: argparse.Namespace,
    parameters: Parameters,
    clocks_hz: Sequence[float],
    memory: BlockRams | None = None,
) -> tuple[Parameters, float]:
    """The parameters and the clock for a filter that can be made smaller to suit a board."""
    from unhum.boards.fitting import fit

    if row.sized_by is None:
        return parameters, clocks_hz[0]
    return fit(
        parameters, row.left_open(dict(args.settings)), clocks_hz, partial(estimated_top, row, args), memory
    )


def fitted_to_board(row: Filter, args: argparse.Namespace, wanted: Parameters) -> tuple[Parameters, float]:
    from unhum.boards import flow
    from unhum.boards.catalog import BOARDS, find_board
    from unhum.boards.pinout import choose_clock
    from unhum.hdl.io.rhd2000.words import CLOCK_HZ

    board = find_board(args.board)
    if design_settings(args).is_headstage:
        if not board.headstage:
            names = ", ".join(name for name, it in BOARDS.items() if it.headstage)
            raise ValueError(f"the {args.board} has no pins for a headstage: use one of {names}")
        return fitted(row, args, wanted, [CLOCK_HZ], flow.block_rams(board))
    clock_hz = choose_clock(board, args.clock)
    clocks_hz = [clock_hz, 2 * clock_hz] if board.doubles_clock and args.clock is None else [clock_hz]
    return fitted(row, args, wanted, clocks_hz, flow.block_rams(board))


def tell_what_fits(row: Filter, wanted: Parameters, built: Parameters) -> None:
    if (name := row.sized_by) and built != wanted:
        count, usual = getattr(built, name), getattr(wanted, name)
        say(f"{count} of the usual {usual} {name} fit. To simulate the same, use --set {name}={count}")


def warn_of_pitfalls(row: Filter, top: Top) -> None:
    setup = top.setup
    if top.protocol == "cyton" and top.parameters.fs != _CYTON_FS:
        say(f"Cyton hosts assume {_CYTON_FS:g} Hz, but this design sends {top.parameters.fs:g} Hz")
    if setup and top.protocol == "cyton" and setup.gain != _CYTON_GAIN:
        say(f"Cyton hosts assume a gain of {_CYTON_GAIN} until they set one, but here it is {setup.gain}")
    if setup and setup.adc_clock == "internal" and row.is_fixed:
        say(
            f"{row.name} does not follow the mains, and the ADS1299's own clock may be off by 0.5 %, or by "
            "2.5 % over temperature. That can leave most of the hum, and a reported mains frequency is off "
            "by as much. --adc-clock fpga makes the rate exact"
        )
