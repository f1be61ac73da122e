# amaranth: UnusedElaboratable=no
"""Advice on a design that a board has refused. Where room is in doubt, synthesis confirms it."""

import contextlib
import io
import math
from argparse import Namespace
from collections.abc import Iterator
from functools import partial

from unhum._commands.options import design
from unhum._commands.options.advice import Change, accepting, as_options, changed, first, for_rate
from unhum._commands.options.common import say
from unhum._filters import find_filter
from unhum.boards import flow
from unhum.boards.catalog import find_board
from unhum.boards.fitting import most_channels
from unhum.boards.pinout import clocks_of
from unhum.boards.top import Top
from unhum.model.base import Parameters

_TIMING_MARGIN = 0.9  # another placement reaches another Fmax


def remedies(args: Namespace, error: Exception) -> list[Change]:
    board, is_quick = find_board(args.board), accepting(_estimated, args)
    with contextlib.redirect_stderr(io.StringIO()):
        wanted = design.parameters_for(find_filter(args.filter), args)
    clocks_mhz = [clock / 1e6 for clock in clocks_of(board)]
    if isinstance(error, flow.TimingError):
        slower = (mhz for mhz in sorted(clocks_mhz, reverse=True) if mhz < _TIMING_MARGIN * error.fmax_mhz)
        return first(({"clock": float(f"{mhz:.4g}")} for mhz in slower), is_quick)
    if isinstance(error, flow.DoesNotFitError):
        others = filter(is_quick, _others(args, wanted, error))
        return _fewer_channels(args, wanted, error) or first(others, partial(_fits, args))

    near = args.clock or clocks_mhz[0]
    changes = for_rate(args, wanted, sorted(clocks_mhz, key=lambda mhz: abs(math.log(mhz / near))), is_quick)
    has_room = not (board.is_small or getattr(wanted, "pipelined", False))
    return [change for change in changes if has_room or _fits(args, change)]


def _estimated(args: Namespace) -> Top:
    """The design, if its pace and the estimate of its memory allow it."""
    row, board = find_filter(args.filter), find_board(args.board)
    top = design.estimated_top(
        row, args, *design.fitted_to_board(row, args, design.parameters_for(row, args))
    )
    if not flow.block_rams(board).hold(top):
        raise ValueError("too little block RAM")
    return top


def _shortage(args: Namespace, change: Change) -> flow.DoesNotFitError | None:
    say(f"trying {as_options(change)}")
    with contextlib.redirect_stderr(io.StringIO()):
        top = _estimated(args := changed(args, change))
    try:
        flow.check_room(find_board(args.board), top, top.clock_hz)
    except flow.DoesNotFitError as shortage:
        return shortage
    return None


def _fits(args: Namespace, change: Change) -> bool:
    return _shortage(args, change) is None


def _fewer_channels(args: Namespace, wanted: Parameters, error: flow.DoesNotFitError) -> list[Change]:
    row, is_quick = find_filter(args.filter), accepting(_estimated, args)
    parameters, clock_hz = design.fitted_to_board(row, args, wanted)
    make_top = partial(design.estimated_top, row, args, clock_hz=clock_hz)
    memory = flow.block_rams(find_board(args.board))
    channels = 0 if error.lacks_dsps else most_channels(parameters, make_top, memory)
    while channels and is_quick(change := {"channels": channels}):
        if (shortage := _shortage(args, change)) is None:
            return [change]
        # Channels cost little but memory, so if anything else is short it takes far fewer to help.
        channels = channels - 1 - channels // 16 if shortage.lacks_only_memory else channels // 8
        channels *= not shortage.lacks_dsps
    return []


def _others(args: Namespace, wanted: Parameters, error: flow.DoesNotFitError) -> Iterator[Change]:
    if getattr(wanted, "pipelined", False):
        yield {"settings": {"pipelined": False}}
    if not error.lacks_only_memory:
        yield from ({"width": width} for width in (16, 8) if width < wanted.width)
    yield from ({"board": name} for name in ("icebreaker", "ulx3s-85f") if name != args.board)
