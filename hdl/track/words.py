"""Where the words of `track` live. `model.track.state` declares those that last, and this the others."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple, get_type_hints

from unhum.hdl.track.processor.expressions import Condition, Declared, Routine, Value, Words
from unhum.hdl.track.processor.isa import NARROW_BITS, Place
from unhum.model.track import TrackParameters, state
from unhum.model.track.design import Clock, Design, Tone, tones_of

EACH_TONE = ("reset_tone", "measure", "correct")  # the routines that run once for each


class Frame(NamedTuple):
    """What the samples of a frame have in common."""

    ramp: int
    was_fresh: bool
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


def _declare(*kinds: type, at: Place | None = None, has_mailbox: bool = False) -> dict[str, Declared]:
    """Words that are mostly added to go to the bank of `c`, and those that are multiplied to that of `a`."""
    words = {}
    for name, kind in (it for each in kinds for it in get_type_hints(each).items()):
        is_summed = name in _SUMMED or (has_mailbox and name.startswith("measured"))
        place = Place.NARROW if kind is not int else Place.BANK_C if is_summed else Place.BANK_A
        place = Place.MAILBOX if has_mailbox and name in MAILED else place
        words[name] = Declared(name, place if at is None else at, kind is bool)
    aliases = _BETWEEN_PASSES | (REPORTED if has_mailbox else {})
    return words | {name: words[other] for name, other in aliases.items() if other in words and at is None}


@functools.cache
def _declarations(has_mailbox: bool) -> dict[str, dict[str, Declared]]:
    shared = _declare(state.Shared, state.Loop, Frame, Findings, at=Place.SHARED)
    return {
        "shared": shared | {"gain_ramp": shared["ramp"]},  # without a lag, the two are one
        "carrier": _declare(Carrier, at=Place.SHARED),
        "channel": _declare(state.Samples, state.Adopted, state.Channel, state.Loop, has_mailbox=has_mailbox),
        "weight": _declare(state.Sums, state.Weight, has_mailbox=has_mailbox),
    }


class _Constants:
    """The fields of a `Clock` or a `Tone`. One that is the same in all `rows` needs no table."""

    def __init__(self, routine: Routine, prefix: str, rows: list[Any]) -> None:
        self._routine, self._rows, self._kinds = routine, rows, get_type_hints(type(rows[0]))
        names = [name for name, _ in _narrow_parts(rows[0])]
        self._table = Words(routine, prefix, {name: Declared(name, Place.TABLE) for name in names})

    def __getattr__(self, name: str) -> Any:
        values = {getattr(row, name) for row in self._rows}
        is_condition = self._kinds[name] is bool
        value: Value = self._routine.kept(-min(values) if is_condition else min(values))
        if len(values) > 1:
            value = getattr(self._table, name)
        if len(values) > 1 and max(map(abs, values)) >> NARROW_BITS - 1:
            value += getattr(self._table, f"{name}_high").times(256).times(256)
        return Condition(value) if is_condition else value


def _narrow_parts(row: Any) -> Iterator[tuple[str, int]]:
    for name, value in row._asdict().items():
        high = value + (1 << NARROW_BITS - 1) >> NARROW_BITS
        yield name, -value if isinstance(value, bool) else value - (high << NARROW_BITS)
        yield f"{name}_high", high


class TrackRoutine(Routine):
    """One that runs for each tone uses that tone's `weight` and `tone`, and no `channel` or `clock`."""

    def __init__(self, parameters: TrackParameters) -> None:
        super().__init__()
        self.parameters, self.design = parameters, Design.of(parameters)
        self.tuning, declared = self.design.tuning, _declarations(self.design.is_pipelined)
        self.shared, self.channel = (Words(self, name, declared[name]) for name in ("shared", "channel"))
        self.carriers, self.weights = (
            [Words(self, name, declared[name], index) for index in range(self.design.tones)]
            for name in ("carrier", "weight")
        )
        low_tones = range(self.design.low_tones * self.design.has_rival)
        self.chosen = [
            Words(self, "carrier", declared["carrier"], self.design.tones + at) for at in low_tones
        ]
        self.weight, rows = self.weights[0], _rows(parameters)
        self.clock = _Constants(self, "clock", [clock for clock, _ in rows])
        self.tone = _Constants(self, "tone", [tone for _, tones in rows for tone in tones])


def _rows(p: TrackParameters) -> list[tuple[Clock, list[Tone]]]:
    return [
        (Clock.of(p, fs), tones_of(p, fs, choice)) for fs in p.all_rates for choice in range(len(p.nominals))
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
