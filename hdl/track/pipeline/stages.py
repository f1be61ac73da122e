"""The stages that a sample of `track` goes through. It takes a turn for each group of `LANES` tones."""

from __future__ import annotations

from amaranth import Module, Mux, Shape, Signal, Value, signed, unsigned
from amaranth.lib import data

from unhum.hdl.dataflow import Operand, State, Turns, Wire, select, total
from unhum.hdl.dataflow.table import interpolate, look_up
from unhum.hdl.dataflow.wire import port
from unhum.hdl.track import samples
from unhum.hdl.track.learning import SPLIT_STATES
from unhum.hdl.track.pipeline.lowering import WiredRoutine
from unhum.hdl.track.pipeline.mailbox import Mailbox, Slot
from unhum.hdl.track.processor.isa import NARROW_BITS
from unhum.model.track import TrackParameters, constants
from unhum.model.track.design import Design, candidates_of
from unhum.model.track.formats import (
    ANGLE_BITS,
    CARRIER_BITS,
    EVERYTHING,
    FINE_ANGLE_BITS,
    LOG_BITS,
    WEIGHT_BITS,
)
from unhum.model.track.pace import LANES, clocks_for_tones

_PARTS = ("re", "im")
_NARROW, _CONDITION = signed(NARROW_BITS), signed(1)
Carrier = tuple[Wire, Wire]  # a cosine and a sine


def turn_layout(p: TrackParameters) -> data.StructLayout:
    """All that enters the stages with a turn. In a frame that `adopts`, the mailbox has new settings."""
    flags = "ends_sample ends_frame in_first_frame starts_block ends_block adopts choice is_locked bypass"
    return data.StructLayout(
        {"sample": signed(p.width), "group": range(clocks_for_tones(p))}
        | dict.fromkeys(("phase", "rival_phase"), FINE_ANGLE_BITS)
        | dict.fromkeys(flags.split(), 1)
    )


class Stages:
    """`y`, `locked` and `level` are valid with `channels.is_valid`. `reports` write to the mailbox.

    A sample's turns must enter on successive clocks.
    """

    def __init__(self, p: TrackParameters, is_valid: Value, turn: data.View, mailbox: Mailbox) -> None:
        self._p, self._design, self._mailbox, self._groups = p, Design.of(p), mailbox, clocks_for_tones(p)
        self._word = signed(self._design.word_bits)
        self.turn = it = {name: port(turn[name], name=name) for name in turn_layout(p).members}
        ends_frame, in_first_frame = it["ends_frame"] & it["ends_sample"], it["in_first_frame"]
        self._tones = Turns(
            p.channels * self._groups, port(is_valid, has_reset=True), ends_frame, in_first_frame
        )
        self.channels = self._tones.only(it["ends_sample"], p.channels, ends_frame)
        self._is_first_group = it["group"] < 1
        self.reports: list[Wire] = []

        carriers = [self._oscillate(lane) for lane in range(LANES)]
        hum = self._over_groups(total(map(self._synthesise, range(LANES), carriers)))
        y, band, rest = self._clean(hum)
        band, rest = (self.channels.held(part, ahead=self._groups - 1) for part in (band, rest))
        for lane, carrier in enumerate(carriers):
            is_in_band = self._is_first_group if lane <= self._design.fundamental else 0
            self._correlate(lane, select(is_in_band, band, rest), carrier)

        self.y = select(it["bypass"], it["sample"], y)
        self.locked = self._setting("locked", _CONDITION, 0)
        self.level = self._setting("level", unsigned(p.width), 0)

    def _oscillate(self, lane: int) -> Carrier:
        has_rival = self._design.fundamental
        orders = [*[1] * has_rival, *self._p.orders, *[0] * LANES][lane::LANES][: self._groups]
        is_rival = self._is_first_group if has_rival and lane == 0 else 0
        phase = select(is_rival, self.turn["rival_phase"], self.turn["phase"])
        angle = phase * look_up("order", orders, self.turn["group"]) >> FINE_ANGLE_BITS - ANGLE_BITS
        cosine, sine = (
            interpolate("wave", constants.WAVE, it.wrapped(unsigned(ANGLE_BITS)), constants.BETWEEN_BITS)
            for it in (angle, angle - constants.QUARTER)
        )
        return cosine, sine

    def _synthesise(self, lane: int, carrier: Carrier) -> Wire:
        """One tone of the hum. A lane without a tone is sent nothing, and keeps a weight of zero."""
        is_idle = self.turn["ends_sample"] if (self._groups - 1) * LANES + lane >= self._design.tones else 0
        terms = []
        for part, wave in zip(_PARTS, carrier, strict=True):
            state = State(self._tones, f"shown_{part}", signed(WEIGHT_BITS + 2), first=0)
            sent = self._received(self._mailbox.weight(part, lane), self._tones).wrapped(state.old.shape)
            state.store(weight := select(self.turn["adopts"], select(is_idle, 0, sent), state.old))
            terms.append(weight.times(wave, CARRIER_BITS + WEIGHT_BITS - self._design.hum_bits))
        return total(terms)

    def _over_groups(self, value: Wire) -> Wire:
        """The sum over a sample's turns, with its last."""

        def build(m: Module, is_first: Value, term: Value) -> Value:
            so_far = Signal(result.shape, name="hum", reset_less=True)
            m.d.sync += so_far.eq(Mux(is_first, 0, so_far) + term)
            return so_far

        low, high = (bound * self._groups for bound in value.bounds)
        result = Wire("hum", (low, high), build, (self._is_first_group, value), clocks=1)
        return result.wrapped(self._word)

    def _clean(self, hum: Wire) -> tuple[Wire, Wire, Wire]:
        """The split and the rescue, from the compact core's routines. The band and the rest are shrunk."""
        r, turn = WiredRoutine(self._p), self.turn
        self._bind_settings(r)
        states = self._bind_states(r)
        exponent = State(self.channels, "exponent", signed(5), first=constants.MOST_EXPONENT)
        r.bind(r.channel, shrink=-exponent.old << LOG_BITS)

        y, band, rest = samples.clean(r, r.given(turn["sample"] << self._design.hum_shift), r.given(hum))
        band, rest = samples.shrink(r, band, rest)
        next_shrink = r.wire(samples.next_shrink(r, r.channel.power.log_square()))

        exponent.store(select(turn["ends_block"], -(next_shrink >> LOG_BITS), exponent.old))
        for name, state in states.items():
            state.store(r.wire(getattr(r.channel, name)))
        for name in ("power", "leftover_size", "rest_size", "is_dead", "shrink"):
            self._report(self._mailbox.channel(name), self.channels, r.wire(getattr(r.channel, name)))
        return r.wire(y), r.wire(band).wrapped(_NARROW), r.wire(rest).wrapped(_NARROW)

    def _bind_settings(self, r: WiredRoutine) -> None:
        """The words that the routines only read."""
        turn, tuning = self.turn, self._design.tuning
        for name in ("coupling", "leftover_corrected", "leftover_quadrature", "least_power", "log_mean"):
            one, *other = (getattr(candidate, name) for candidate in candidates_of(self._p))
            r.bind(r.candidate, **{name: select(turn["choice"], other[0], one) if other else one})
        r.bind(r.shared, fresh=-turn["in_first_frame"], is_locked=-turn["is_locked"])
        r.bind(
            r.channel,
            ratio=self._setting("ratio", _NARROW, tuning.first_ratio),
            blend=self._setting("blend", _NARROW, -tuning.blend_bias),
            recent=self._setting("recent", _NARROW, EVERYTHING),
            peak=self._setting("peak", self._word, 0),
            previous=self.channels.delayed(turn["sample"], first=0) << self._design.hum_shift,
        )

    def _bind_states(self, r: WiredRoutine) -> dict[str, State]:
        """The words that they change with each sample."""
        shapes = dict.fromkeys((*SPLIT_STATES, "leftover_size", "rest_size", "power"), self._word)
        shapes |= {"until_flat": _NARROW, "wait": _NARROW, "is_dead": _CONDITION}
        firsts = dict.fromkeys(shapes, 0) | {"until_flat": self._design.flat_samples - 1}
        states = {name: State(self.channels, name, it, first=firsts[name]) for name, it in shapes.items()}
        old = {name: state.old for name, state in states.items()}
        for name in SPLIT_STATES:
            handed_over = self._received(self._mailbox.channel(name), self.channels)
            old[name] = (old[name] + select(self.turn["adopts"], handed_over, 0)).wrapped(self._word)
        old["power"] = select(self.turn["starts_block"], r.wire(r.candidate.least_power), old["power"])
        old["is_dead"] = select(self.turn["starts_block"], 0, old["is_dead"])
        r.bind(r.channel, **old)
        return states

    def _correlate(self, lane: int, signal: Wire, carrier: Carrier) -> None:
        for part, wave in zip(_PARTS, carrier, strict=True):
            state = State(self._tones, f"sum_{part}", self._word)
            term = signal.times(wave, self._design.sum_shift)
            state.store(so_far := select(self.turn["starts_block"], 0, state.old) + term)
            self._report(self._mailbox.weight(part, lane), self._tones, so_far)

    def _setting(self, name: str, shape: Shape, first: int) -> Wire:
        """A word that the learner decides. The samples keep a copy, as it is at work on the next."""
        state = State(self.channels, name, shape, first=first)
        sent = self._received(self._mailbox.channel(name), self.channels)
        state.store(value := select(self.turn["adopts"], sent, state.old))
        return value

    def _received(self, slot: Slot, turns: Turns) -> Wire:
        return slot.read(turns.only(self.turn["adopts"], turns.count, turns.ends_frame))

    def _report(self, slot: Slot, turns: Turns, value: Operand) -> None:
        reporting = turns.only(self.turn["ends_block"], turns.count, turns.ends_frame)
        self.reports.append(slot.write(reporting, value))
