"""Where the words of `track` live. `model.track.state` declares those that last, and this the others."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple, get_type_hints

from unhum.hdl.track.processor.expressions import Condition, Declared, Routine, Value, Words
from unhum.hdl.track.processor.isa import NARROW_BITS, Place
from unhum.model.track import TrackParameters, state
from unhum.model.track.design import Clock, Design, Tone, tones_of
from unhum.model.track.parameters import HIGHEST_LOW_ORDER


def tones_for(routine: str, p: TrackParameters) -> range:
    """Those that a routine runs once for."""
    low = sum(order <= HIGHEST_LOW_ORDER or not p.pipelined for order, _ in p.tones)
    spans = {"reset_tone": range(len(p.tones))} | dict.fromkeys(("measure", "correct"), range(low))
    return range(low, len(p.tones)) if routine.endswith("_high") else spans.get(routine, range(0))


class Frame(NamedTuple):
    """What the samples of a frame have in common."""

    ramp: int
    late_frames: int  # in C


class Carrier(NamedTuple):
    cos: int
    sin: int


class Findings(NamedTuple):
    """What one routine of the learning leaves for another. Tones cannot reach their channel's words."""

    # Over all channels.
    phase_error: int
    phase_say: int
    spread: int
    reach: int
    poll: int
    turn: int
    behind: int
    was_locked: bool
    old_share: int
    least_noise: int
    leak: int
    # About the channel in hand.
    is_alive: bool
    channel_is_locked: bool
    to_whole: int
    envelope: int
    level_variance: int
    reopens: bool
    rise: int
    level_rate: int
    mean_gain: int
    # Over its tones.
    jump_size: int
    jump_noise: int
    established: int
    is_new: bool
    level: int
    level_information: int
    phase_of_channel: int
    phase_information: int
    own_lines: int
    rival_lines: int
    own: int
    rival: int
    nearby: int
    strongest: int
    locks: bool
    fundamental_re: int
    fundamental_im: int


# Between the two passes, some of a weight's words are free to hold what the first found out.
_BETWEEN_PASSES = {"now": "used_re", "usual": "used_im", "error": "shown_re"}
# A pipeline's report is read before its new settings are written, so the two share the mailbox.
REPORTED = {"live": "gain", "envelope": "level", "falling_re": "shown_re", "falling_im": "shown_im"}
MAILED = (*state.Adopted._fields, "shown_re", "shown_im")
_SUMMED = {*state.Samples._fields, *state.Sums._fields, "level"} - {"shown_re", "shown_im", "previous"}


def kinds_of(*groups: type) -> dict[str, Any]:
    return {name: kind for group in groups for name, kind in get_type_hints(group).items()}


def _declare(*groups: type, at: Place | None = None) -> dict[str, Declared]:
    """Words that are mostly added to go to the bank of `c`, and those that are multiplied to that of `a`."""
    words = {}
    for name, kind in kinds_of(*groups).items():
        place = Place.NARROW if kind is not int else Place.BANK_C if name in _SUMMED else Place.BANK_A
        words[name] = Declared(name, place if at is None else at, kind is bool)
    aliases = _BETWEEN_PASSES | (REPORTED if at == Place.REGISTER else {})
    return words | {
        name: words[other] for name, other in aliases.items() if other in words and at != Place.SHARED
    }


@functools.cache
def _declarations(is_pipelined: bool) -> dict[str, dict[str, Declared]]:
    shared = _declare(state.Shared, state.Loop, Frame, Findings, at=Place.SHARED)
    at = Place.REGISTER if is_pipelined else None
    return {
        "shared": shared | {"gain_ramp": shared["ramp"]},  # without a lag, the two are one
        "carrier": _declare(Carrier, at=Place.SHARED),
        "channel": _declare(state.Samples, state.Adopted, state.Channel, state.Loop, at=at),
        "weight": _declare(state.Sums, state.Weight, at=at),
    }


class _Constants:
    """The fields of a `Clock` or a `Tone`. One that is the same in all `rows` needs no table."""

    def __init__(self, routine: TrackRoutine, prefix: str, rows: list[Any]) -> None:
        self._routine, self._rows = routine, rows
        place = Place.REGISTER if routine.design.is_pipelined else Place.TABLE
        self._table = Words(
            routine, prefix, {name: Declared(name, place) for name, _ in _narrow_parts(rows[0])}
        )

    def __getattr__(self, name: str) -> Any:
        values = {getattr(row, name) for row in self._rows}
        is_condition = isinstance(min(values), bool)
        value: Value = self._routine.kept(-min(values) if is_condition else min(values))
        if len(values) > 1:
            value = getattr(self._table, name)
        if len(values) > 1 and max(map(abs, values)) >> NARROW_BITS - 1:
            value += getattr(self._table, f"{name}_high").times(256).times(256)
        return Condition(value) if is_condition else value


def _narrow_parts(row: Any) -> Iterator[tuple[str, int]]:
    for name, value in vars(row).items():
        high = value + (1 << NARROW_BITS - 1) >> NARROW_BITS
        yield name, -value if isinstance(value, bool) else value - (high << NARROW_BITS)
        yield f"{name}_high", high


class TrackRoutine(Routine):
    """One that runs for each tone uses that tone's `weight` and `tone`, and no `channel` or `clock`."""

    def __init__(self, parameters: TrackParameters, name: str = "") -> None:
        super().__init__()
        self.parameters, self.design, self.tones = (
            parameters,
            Design.of(parameters),
            tones_for(name, parameters),
        )
        self.tuning, declared = self.design.tuning, _declarations(self.design.is_pipelined)
        self.shared, self.channel = (Words(self, it, declared[it]) for it in ("shared", "channel"))
        self.carriers, self.weights = (
            [Words(self, it, declared[it], index) for index in range(self.design.tones)]
            for it in ("carrier", "weight")
        )
        low_tones = range(self.design.low_tones * self.design.has_rival)
        self.chosen = [
            Words(self, "carrier", declared["carrier"], self.design.tones + at) for at in low_tones
        ]
        self.weight, rows = self.weights[0], _rows(parameters)
        self.clock = _Constants(self, "clock", [clock for clock, _ in rows])
        self.tone = _Constants(self, "tone", [tones[at] for _, tones in rows for at in self.tones or [0]])


def _rows(p: TrackParameters) -> list[tuple[Clock, list[Tone]]]:
    return [
        (Clock(p, fs), tones_of(p, fs, choice)) for fs in p.all_rates for choice in range(len(p.nominals))
    ]


def tables(p: TrackParameters) -> list[dict[str, list[int]]]:
    """For each rate and then each nominal frequency, by the name of the word."""
    found = []
    for clock, tones in _rows(p):
        table = {f"clock.{name}": [value] for name, value in _narrow_parts(clock)}
        for name, value in (part for tone in tones for part in _narrow_parts(tone)):
            table.setdefault(f"tone.{name}", []).append(value)
        found.append(table)
    return found
