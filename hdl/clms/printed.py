"""The paper's own CLMS, as programs for the core's datapath. Numbers in brackets are its equations."""

from __future__ import annotations

from unhum.hdl.clms.assembler import ONE, Program, Tap, Term, Word
from unhum.model.clms import ClmsParameters

_UNITY = 1 << ClmsParameters.coefficient_bits

# A number is an age in samples. `Printed` says what the words stand for.
_DETUNE, _GAP, _DAMPING = (Word(name, own=True) for name in ("detune", "gap", "damping"))
_DAMPING_1, _DAMPING_2, _Y_1, _Y_2 = (
    Word(name, own=True) for name in ("damping 1", "damping 2", "y 1", "y 2")
)
_TAPS = Word("tap 1", own=True), Word("tap 2", own=True)

# What the reference channel leaves for the others: its last two samples, doubled and times the step.
_DOUBLED = Word("doubled 1"), Word("doubled 2")
_STEPPED = Word("stepped 1"), Word("stepped 2")


def write(parameters: ClmsParameters) -> dict[str, Program]:
    """With a reference, `notch` serves that channel and `cancel` the others."""
    writers = {"start": _start, "notch": _notch}
    if parameters.reference:
        writers |= {"notch": _share_reference, "cancel": _cancel}
    programs = {name: Program(_UNITY, 0) for name in writers}
    for name, writer in writers.items():
        writer(programs[name], parameters)
    return programs


def _start(program: Program, p: ClmsParameters) -> None:
    let, c = program.let, p.printed
    first = let("first", Tap(0), emit=1)
    if p.moves_zeros:
        let(_DETUNE, (ONE, c.first_detune), confine=1)
    if p.reference:
        for tap in _TAPS:
            let(tap, (ONE, 0))
    if p.has_poles:
        let(_GAP, (ONE, c.first_gap))
        for damping in (_DAMPING, _DAMPING_1, _DAMPING_2):
            let(damping, (ONE, c.first_damping))
        for y in (_Y_1, _Y_2):
            let(y, (first, 0 if p.reference else _UNITY))


def _notch(program: Program, p: ClmsParameters) -> None:
    a1 = _a1(program, p)
    y = program.let("y", Tap(0), (Tap(1), a1), Tap(2), *_feedback(program, p, a1), emit=1)  # (19), (29)
    _adapt_zeros(program, p, Tap(1), y)
    _adapt_poles(program, p, y, (y, -_UNITY))


def _share_reference(program: Program, p: ClmsParameters) -> None:
    program.let("output", Tap(0), emit=1)
    for age, (doubled, stepped) in enumerate(zip(_DOUBLED, _STEPPED, strict=True), 1):
        program.let(doubled, (Tap(age), 2 * _UNITY))
        program.let(stepped, (Tap(age), p.printed.tap_step))


def _cancel(program: Program, p: ClmsParameters) -> None:
    feedback = _feedback(program, p, _a1(program, p)) if p.has_poles else []
    y = program.let("y", *zip(_DOUBLED, _TAPS, strict=True), *feedback)  # (24), (34)
    e = program.let("e", Tap(0), (y, -_UNITY), emit=1)  # (13a)
    for tap, stepped in zip(_TAPS, _STEPPED, strict=True):
        program.let(tap, tap, (stepped, e))  # (2a)
    _adapt_zeros(program, p, _Y_1, e)
    _adapt_poles(program, p, y, (e, _UNITY))


def _a1(program: Program, p: ClmsParameters) -> Word:
    return program.let("a1", (ONE, p.printed.centre), *[(_DETUNE, p.printed.span)] * p.moves_zeros)


def _feedback(program: Program, p: ClmsParameters, a1: Word) -> list[Term]:
    """The gap's recursion rests at `(1 - sqrt(b2)) / 2`, so (30) needs no divider."""
    if not p.has_poles:
        return []
    for _ in range(p.printed.root_steps):
        program.let(_GAP, _DAMPING, (_GAP, _GAP))
    minus_b1 = program.let("-b1", (a1, -_UNITY), (a1, _GAP), (a1, _GAP))
    minus_b2 = program.let("-b2", (ONE, -_UNITY), (_DAMPING, 4 * _UNITY))
    return [(_Y_2, minus_b2), (_Y_1, minus_b1)]


def _adapt_zeros(program: Program, p: ClmsParameters, regressor: Word | Tap, result: Word) -> None:
    if p.moves_zeros:
        step = program.let("zero step", (regressor, -p.printed.zero_step))
        program.let(_DETUNE, _DETUNE, (step, result), confine=1)  # (2a)


def _adapt_poles(program: Program, p: ClmsParameters, y: Word, e: Term) -> None:
    if not p.has_poles:
        return
    penalised = program.let("e'", (_DAMPING_2, p.printed.penalty), e)  # (7)
    step = program.let("pole step", (_Y_2, p.printed.pole_step))
    for older, newer in [(_DAMPING_2, _DAMPING_1), (_DAMPING_1, _DAMPING), (_Y_2, _Y_1), (_Y_1, y)]:
        program.let(older, newer)
    program.let(_DAMPING, _DAMPING, (step, penalised), stabilise=1)  # (9)
