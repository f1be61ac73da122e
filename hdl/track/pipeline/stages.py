"""The stages that a sample of `track` goes through. It takes a turn for each group of tones."""

from __future__ import annotations

from dataclasses import replace
from types import SimpleNamespace

from amaranth import Module, Mux, Shape, Signal, Value, signed, unsigned
from amaranth.lib import data

from unhum.hdl.dataflow import Operand, State, Turns, Wire, select, total
from unhum.hdl.dataflow.table import interpolate, look_up
from unhum.hdl.dataflow.wire import port, wire
from unhum.hdl.track import samples
from unhum.hdl.track.pipeline.learner import Learner
from unhum.hdl.track.pipeline.mailbox import Slot
from unhum.model.track import TrackParameters
from unhum.model.track.design import Clock, Design
from unhum.model.track.formats import CARRIER_BITS
from unhum.model.track.oscillator import ANGLE_BITS, BETWEEN_BITS, FINE_ANGLE_BITS, QUARTER, WAVE
from unhum.model.track.pace import clocks_for_tones, lanes
from unhum.model.track.state import Samples

_SUMS = ("falling_re", "falling_im", "rising_re", "rising_im")


def turn_layout(p: TrackParameters) -> data.StructLayout:
    """All that enters the stages with a turn. In a frame that `adopts`, the mailbox has new settings."""
    flags = "ends_sample ends_frame in_first_frame starts_block ends_block adopts choice bypass hold"
    return data.StructLayout(
        {"sample": signed(p.width), "group": range(clocks_for_tones(p)), "rate": range(len(p.all_rates))}
        | dict.fromkeys(("phase", "second_phase"), FINE_ANGLE_BITS)
        | dict.fromkeys(("ramp", "gain_ramp"), CARRIER_BITS)
        | dict.fromkeys(flags.split(), 1)
    )


class Stages:
    """`y` and `channel` are valid with `channels.is_valid`. `reports` write to the mailbox.

    A sample's turns must enter on successive clocks. To the functions of `samples`, this is their `r`.
    """

    select, kept = staticmethod(select), staticmethod(wire)

    def __init__(self, p: TrackParameters, is_valid: Value, turn: data.View, learner: Learner) -> None:
        self._p, self._learner, self._groups, self._lanes = p, learner, clocks_for_tones(p), lanes(p)
        self.design, self.tuning = Design.of(p), Design.of(p).tuning
        self.turn = it = {name: port(turn[name], name=name) for name in turn_layout(p).members}
        ends_frame, in_first_frame = it["ends_frame"] & it["ends_sample"], it["in_first_frame"]
        self._tones = Turns(
            p.channels * self._groups, port(is_valid, has_reset=True), ends_frame, in_first_frame
        )
        channels = self._tones.only(it["ends_sample"], p.channels, ends_frame)
        self.channels = replace(channels, has_states_in_logic=learner.has_channels_in_logic)
        self.reports: list[Wire] = []
        self.shared = SimpleNamespace(ramp=it["ramp"], gain_ramp=it["gain_ramp"])
        self.clock = SimpleNamespace(**{name: self._by_rate(name) for name in ("cycle", "tail", "buzz")})

        states = self._open_channel()
        parts = [part.wrapped(self.channel.residual.shape) for part in samples.split(self)]
        parts = [self.channels.held(part, ahead=self._groups - 1) for part in parts]
        terms = []
        for lane in range(self._lanes):
            carrier = self._oscillate(lane)
            terms += samples.tone_of(self, self._shown(lane), carrier)
            self._correlate(lane, carrier, *parts)

        x = it["sample"] << self.design.hum_bits + 1 - p.width
        hum = samples.synthesise(self, self._over_groups(total(terms)))
        is_flat = samples.find_flat(self, it["sample"])
        self.y = select(it["bypass"], it["sample"], samples.subtract(self, x, hum, is_flat))
        is_held = is_flat & self.channel.has_hum
        samples.blank(self, x, hum, is_held | it["hold"] if p.hold else is_held)
        for name, state in states.items():
            state.store(getattr(self.channel, name))
        reported = {name: getattr(self.channel, name) for name in ("live", "envelope")}
        self._report(learner.channel_slot, self.channels, **reported)

    def _by_rate(self, name: str) -> Wire:
        values = [getattr(Clock(self._p, fs), name) for fs in self._p.all_rates]
        return look_up(name, values, self.turn["rate"]) if len(set(values)) > 1 else wire(values[0])

    def _open_channel(self) -> dict[str, State]:
        """Set `channel`, and give the states among its words that change with each sample."""
        design, clock = self.design, Clock(self._p, max(self._p.all_rates))
        shapes = dict.fromkeys(("first", "second"), signed(design.signal_bits + 5))
        shapes |= {"envelope": unsigned(design.signal_bits + 4), "residual": signed(design.residual_bits + 2)}
        counts = {"until_flat": clock.cycle, "until_quiet": clock.cycle, "until_buzz": clock.buzz}
        shapes |= {name: Shape.cast(range(-1, most + 1)) for name, most in counts.items()}
        shapes["live"] = Shape.cast(range(clock.block + 1))
        shapes |= {"previous": signed(design.width), "fresh": signed(1)}
        states = {
            name: State(self.channels, name, shapes[name], first=it)
            for name, it in Samples()._asdict().items()
        }
        self.channel = channel = SimpleNamespace(**{name: state.old for name, state in states.items()})
        channel.live = select(self.turn["starts_block"], 0, channel.live)
        shapes = {"has_hum": unsigned(1), "locked": unsigned(1), "level": unsigned(design.width)}
        vars(channel).update(self._adopted(self._learner.channel_slot, self.channels, shapes))
        return states

    def _oscillate(self, lane: int) -> SimpleNamespace:
        tones = [*self._p.tones, *[(0, 0)] * self._lanes][lane :: self._lanes][: self._groups]
        group, phase = self.turn["group"], self.turn["phase"]
        if self.design.has_rival:
            is_chosen = self._of_group([side is None for _, side in tones], group)
            is_second = select(
                is_chosen, self.turn["choice"], self._of_group([side == 1 for _, side in tones], group)
            )
            phase = select(is_second, self.turn["second_phase"], phase)
        # By shifts and sums, since a DSP for so short a factor would be wasted.
        order = self._of_group([order for order, _ in tones], group)
        bits = [(order >> bit).wrapped(unsigned(1)) for bit in range(order.shape.width)]
        multiples = (
            select(is_set, (phase << bit).wrapped(phase.shape), 0) for bit, is_set in enumerate(bits)
        )
        angle = total(multiples) >> FINE_ANGLE_BITS - ANGLE_BITS
        cos, sin = (
            interpolate("wave", WAVE.tolist(), it.wrapped(unsigned(ANGLE_BITS)), BETWEEN_BITS)
            for it in (angle, angle - QUARTER)
        )
        return SimpleNamespace(cos=cos, sin=sin)

    @staticmethod
    def _of_group(values: list[int], group: Wire) -> Wire:
        numbers = list(map(int, values))
        return look_up("of_group", numbers, group) if len(set(numbers)) > 1 else wire(numbers[0])

    def _shown(self, lane: int) -> SimpleNamespace:
        """A lane without a tone is sent nothing, and keeps a weight of zero."""
        is_short = (self._groups - 1) * self._lanes + lane >= self.design.tones
        shapes = dict.fromkeys(("shown_re", "shown_im"), signed(self.design.shown_bits + 1))
        is_idle = self.turn["ends_sample"] if is_short else 0
        return SimpleNamespace(**self._adopted(self._learner.lane_slots[lane], self._tones, shapes, is_idle))

    def _over_groups(self, value: Wire) -> Wire:
        """The sum over a sample's turns, with its last."""

        def build(m: Module, is_first: Value, term: Value) -> Value:
            so_far = Signal(result.shape, name="hum", reset_less=True)
            m.d.sync += so_far.eq(Mux(is_first, 0, so_far) + term)
            return so_far

        low, high = (bound * self._groups for bound in value.bounds)
        result = Wire("hum", (low, high), build, (self.turn["group"] < 1, value), clocks=1)
        return result

    def _correlate(self, lane: int, carrier: SimpleNamespace, falling: Wire, rising: Wire) -> None:
        """At a block's end the falling window is reported, and the rising one takes its place."""
        states = {name: State(self._tones, name, signed(self.design.sum_bits), first=0) for name in _SUMS}
        sums, ends = SimpleNamespace(**{name: it.old for name, it in states.items()}), self.turn["ends_block"]
        samples.correlate(self, sums, carrier, falling, rising)
        fallen = {}
        for falling_part, rising_part in [("falling_re", "rising_re"), ("falling_im", "rising_im")]:
            states[falling_part].store(select(ends, getattr(sums, rising_part), getattr(sums, falling_part)))
            states[rising_part].store(select(ends, 0, getattr(sums, rising_part)))
            fallen[falling_part] = getattr(sums, falling_part).rounded(self.design.report_shift)
        self._report(self._learner.lane_slots[lane], self._tones, **fallen)

    def _adopted(
        self, slot: Slot, turns: Turns, shapes: dict[str, Shape], is_idle: Operand = 0
    ) -> dict[str, Wire]:
        """The words that the learner decides. The samples keep a copy, as it is at work on the next."""
        words = slot.read(turns.only(self.turn["adopts"], turns.count, turns.ends_frame))
        for name, sent in words.items():
            state = State(turns, name, shape := shapes.get(name, sent.shape), first=0)
            words[name] = select(self.turn["adopts"], select(is_idle, 0, sent.wrapped(shape)), state.old)
            state.store(words[name])
        return words

    def _report(self, slot: Slot, turns: Turns, **words: Wire) -> None:
        reporting = turns.only(self.turn["ends_block"], turns.count, turns.ends_frame)
        self.reports.append(slot.report(reporting, words))
