# amaranth: UnusedElaboratable=no
"""A board's design from its options, for `build` and `virtual-board`."""

import dataclasses
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from typing import Any

from unhum._commands.options.common import core_parameters, say
from unhum._filters import Filter
from unhum.boards import flow
from unhum.boards.catalog import BOARDS, find_board
from unhum.boards.fitting import BlockRams, fit
from unhum.boards.headstage_top import check_stream
from unhum.boards.pinout import choose_clock
from unhum.boards.settings import ADC_BITS, Settings
from unhum.boards.top import Top, make_top
from unhum.hdl.io.ads1299.chip import Setup
from unhum.hdl.io.rhd2000 import chip, words
from unhum.model.base import Parameters

_CYTON_FS, _CYTON_GAIN = 250.0, 24


def settings_for(args: Namespace) -> Settings:
    settings = Settings(**{field.name: getattr(args, field.name) for field in dataclasses.fields(Settings)})
    Setup(fs=_CYTON_FS, channels=1, **settings.of_ads1299)  # refuses a bad one now, before a long search
    return settings


def parameters_for(row: Filter, args: Namespace, **given: Any) -> Parameters:
    """`given` fills what the options leave open, ahead of what is usual for the source."""
    usual: dict[str, Any] = {}
    if args.source in chip.CHIPS:
        if args.clock not in (None, mhz := words.CLOCK_HZ / 1e6):
            raise ValueError(f"a headstage's design runs at {mhz:g} MHz: leave out --clock")
        usual = {"fs": float(chip.RATES[-1]), "width": chip.BITS}
        usual["channels"] = chip.CHIPS[args.source].channels
        usual |= {name: True for name in ("pipelined", "hold") if name in row.parameter_names}
    elif args.source in ADC_BITS:
        usual = {"fs": _CYTON_FS, "width": ADC_BITS[args.source]}
        usual["channels"] = 8 if args.source == "ads1299" else 1
    channels = {} if args.channels is None else {"channels": args.channels}
    parameters = core_parameters(row, args, **{**usual, **given, **channels})
    if args.source in chip.CHIPS:
        check_stream(args.source, parameters)
    return parameters


def estimated_top(row: Filter, args: Namespace, parameters: Parameters, clock_hz: float) -> Top:
    """By the core's own bound on its clocks, which needs no simulation."""
    core = row.core(parameters)
    return make_top(core, row.name, settings_for(args), clock_hz, lambda: core.most_clocks_per_sample)


def fitted(
    row: Filter, args: Namespace, wanted: Parameters, clocks_hz: Sequence[float], memory: BlockRams | None
) -> tuple[Parameters, float]:
    """The parameters and the clock for a filter that can be made smaller to suit a board."""
    if row.sized_by is None:
        return wanted, clocks_hz[0]
    make_top = partial(estimated_top, row, args)
    return fit(wanted, row.left_open(dict(args.settings)), clocks_hz, make_top, memory)


def fitted_to_board(row: Filter, args: Namespace, wanted: Parameters) -> tuple[Parameters, float]:
    board = find_board(args.board)
    if settings_for(args).is_headstage:
        if not board.headstage:
            names = ", ".join(name for name, it in BOARDS.items() if it.headstage)
            raise ValueError(f"the {args.board} has no pins for a headstage: use one of {names}")
        return fitted(row, args, wanted, [words.CLOCK_HZ], flow.block_rams(board))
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
