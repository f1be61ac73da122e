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
    add("--channels", type=int, metavar="N", help="default: 8 with an ADS1299, otherwise 1")
    add(
        "--source",
        default=source,
        metavar="S",
        help="host, ads1299, mcp3008 or mcp3208 (default: %(default)s)",
    )
    add("--gain", type=int, help="of the ADS1299: 1, 2, 4, 6, 8, 12 or 24 (default)")
    add("--reference", metavar="R", help="of the ADS1299's inputs: differential (default), srb1 or srb2")
    add("--adc-clock", metavar="C", help="of the ADS1299: internal (default), or fpga to make it exact")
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
    from unhum.boards.settings import ADC_BITS

    usual: dict[str, Any] = {}
    if args.source in ADC_BITS:
        usual = {"fs": _CYTON_FS, "width": ADC_BITS[args.source]}
        usual["channels"] = 8 if args.source == "ads1299" else 1
    channels = {} if args.channels is None else {"channels": args.channels}
    return core_parameters(row, args, **{**usual, **given, **channels})


def estimated_top(row: Filter, args: argparse.Namespace, parameters: Parameters, clock_hz: float) -> Top:
    """By the core's own bound on its clocks, which needs no simulation."""
    from unhum.boards.top import Top

    core = row.core(parameters)
    clocks = core.most_clocks_per_sample
    return Top(core, row.name, design_settings(args), clock_hz=clock_hz, clocks_per_sample=clocks)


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
    from unhum.boards.catalog import find_board
    from unhum.boards.pinout import choose_clock

    board = find_board(args.board)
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
