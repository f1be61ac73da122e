"""The CLMS equations, as programs for the core's datapath."""

from __future__ import annotations

from unhum.hdl.clms import printed
from unhum.hdl.clms.assembler import ONE, Program, Row, Sign, Tap, Term, Word
from unhum.model.clms import ClmsParameters

TUNING, DAMPING = Word("tuning"), Word("damping", own=True)  # these two place the poles
_DETUNE, _ERROR, _BASELINE = (Word(name, own=True) for name in ("detune", "error", "baseline"))

# What the reference channel leaves for the others.
_HUM = Word("in phase"), Word("quadrature")
_RELATIVE_HUM = Word("relative in phase"), Word("relative quadrature")


class _Equations(Program):
    def __init__(self, parameters: ClmsParameters) -> None:
        self.p, self.g, self.unity = parameters, parameters.fixed_gains, 1 << parameters.coefficient_bits
        self.level = Word("level", own=not parameters.reference)
        super().__init__(self.unity, parameters.quotient_digits)

    def relative(self, name: str, word: Word) -> Word:
        return (
            self.divide(name, word, self.level) if self.p.normalised else self.let(name, (word, self.g.unit))
        )

    def high_pass(self, y: Word) -> None:
        self.let(_ERROR, y, (_BASELINE, -self.unity))
        self.let(_BASELINE, _BASELINE, (_ERROR, self.g.baseline))

    def resonate(self, name: str, newest: Word | Tap, oldest: Word | Tap, view: str, *factors: int) -> Word:
        """One step of `1 - H`. Returns `view`: its slope and pull before the step, weighted by `factors`."""
        value, slope = Word(name, own=True), Word(f"{name} slope", own=True)
        pull = self.let(f"{name} pull", (value, TUNING))
        terms: list[Term] = [(slope, factors[0]), (pull, factors[1])]
        seen = self.let(view, *[(value, factor) for factor in factors[2:]], *terms)
        scale = self.g.scale
        miss = self.let(f"{name} miss", newest, (oldest, -self.unity), (slope, -2 * scale), (pull, -scale))
        self.let(slope, slope, pull, (miss, DAMPING))
        self.let(value, value, (slope, scale))
        return seen

    def tune(self) -> None:
        self.let(TUNING, (ONE, self.g.tuning), (_DETUNE, self.g.tuning_span))

    def adapt_zeros(self, regressor: Word, rate: Word | int, error: Word) -> None:
        self.let(_DETUNE, _DETUNE, (self.let("step", (regressor, rate)), error))

    def adapt_poles(self) -> None:
        g, drive_1, drive_2 = self.g, Word("drive 1", own=True), Word("drive 2", own=True)
        drive = self.let("drive", Sign(_ERROR)) if self.p.normalised else self.relative("drive", _ERROR)
        predicted = self.resonate("probe", drive, drive_2, "predicted", g.scale, g.scale, self.unity)
        self.let(drive_2, drive_1)
        self.let(drive_1, drive)
        gradient = self.let("gradient", (predicted, drive))
        excess = self.let("excess", DAMPING, (ONE, -g.rest_damping))
        self.let(DAMPING, DAMPING, (excess, -g.penalty_step), (gradient, g.pole_step), stabilise=1)

    def notch(self) -> None:
        p, g = self.p, self.g
        newest, middle, oldest = (Tap(tap * p.spacing) for tap in range(3))
        in_phase, quadrature = _HUM
        hum, adapts_later = Word("hum", own=True), p.moves_zeros and not p.zeros_first
        rate: Word | int = g.zero_step
        self.tune()
        if p.moves_zeros:
            error = self.relative("relative error", _ERROR)
        if p.zeros_first:
            pull = self.let("hum pull", (hum, TUNING))
            self.let(quadrature, (Word("hum slope", own=True), 2 * g.quadrature), (pull, g.quadrature))
            self.adapt_zeros(self.relative(_RELATIVE_HUM[1].name, quadrature), rate, error)
            self.tune()
        if p.reference:
            self.let("output", newest, emit=1)

        if p.has_poles:
            if p.reference:
                self.let(in_phase, hum)
            if p.moves_zeros and p.normalised:
                rate = self.let("rate", (DAMPING, g.zero_step))
            regressor = self.resonate("hum", newest, oldest, quadrature.name, 2 * g.quadrature, g.quadrature)
            y = self.let("y", newest, (hum, -self.unity), emit=not p.reference)
            self.adapt_poles()
        else:
            bend = self.let("bend", newest, (middle, -2 * self.unity), oldest)
            y = self.let("y", middle, (bend, TUNING), emit=not p.reference)
            regressor = Word("regressor", own=True)
            if p.reference:
                self.let(in_phase, (bend, -g.tuning))
                rise = self.let("rise", newest, (oldest, -self.unity))
                regressor = self.let(quadrature, (rise, g.quadrature))

        if adapts_later or p.reference:
            relative = self.relative(_RELATIVE_HUM[1].name, regressor)
            if p.reference:
                self.relative(_RELATIVE_HUM[0].name, in_phase)
            if adapts_later:
                self.adapt_zeros(relative, rate, error)
            if p.normalised:
                power = self.let("power", (regressor, relative))
                self.let(self.level, self.level, (self.level, -g.level), (power, 2 * g.level))
        if regressor.own:
            self.let(regressor, (bend, -g.tuning))
        self.high_pass(y)

    def cancel(self) -> None:
        weights = Word("weight in phase", own=True), Word("weight in quadrature", own=True)
        self.high_pass(self.let("y", Tap(0), *zip(_HUM, weights, strict=True), emit=1))
        step = self.let("step", (self.relative("relative error", _ERROR), -self.g.weight_step))
        for weight, relative in zip(weights, _RELATIVE_HUM, strict=True):
            self.let(weight, weight, (step, relative))


def words_of(rows: list[Row]) -> list[Word]:
    return list(dict.fromkeys(value for row in rows for value in row.values() if isinstance(value, Word)))


def programs(parameters: ClmsParameters) -> dict[str, Program]:
    """`start` serves the first frame. After it, `cancel` serves channels that have a reference."""
    if parameters.paper:
        return printed.write(parameters)
    start, notch, cancel = (_Equations(parameters) for _ in range(3))
    notch.notch()
    later: dict[str, Program] = {"notch": notch}
    if parameters.reference:
        cancel.cancel()
        later["cancel"] = cancel

    start.let(_BASELINE, Tap(0), emit=1)
    for word in words_of([row for program in later.values() for row in program.rows()]):
        if word == DAMPING:
            start.let(word, (ONE, start.g.first_damping))
        elif word != _BASELINE and (word.own or word == start.level):
            start.let(word, (ONE, 0))
    return {"start": start, **later}
