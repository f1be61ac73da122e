"""The CLMS paper: convergence, misadjustment, the coefficients' paths, and the EEG canceller."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import signal
from scipy.ndimage import uniform_filter1d

from unhum import _synthetic
from unhum._filters import FILTERS
from unhum._papers.measures import Pair, decibels, ratio, rms, settling_samples
from unhum._papers.study import Panel, Row, Study, near
from unhum.model.base import Floats
from unhum.model.clms import ClmsModel, ClmsParameters, float_reference
from unhum.model.clms.parameters import PAPER_UNITS


class _Reported(NamedTuple):
    label: str
    iterations: int
    misadjustment: float  # per cent


_REPORTED = {
    "clms-fir": _Reported("FIR", 400, 2),
    "clms-fixed-zero": _Reported("fixed zeros", 500, 1),
    "clms": _Reported("poles and zeros", 400, 1.6),
}
_ARRANGEMENTS = {"canceller": True, "notch": False}
_FS, _MAINS, _VARIANCE, _HUM_POWER = 250, 60, 0.5, 20
_SEEDS, _SAMPLES, _TRACE_STRIDE = 16, 3000, 10
_EEG_STEPS = (0.001, 0.025)

_SOONER = (
    "The hum's level is not given. At the level that makes the misadjustment 2 %, the error's time constant "
    "is 25 iterations; a weaker hum would converge later, with less misadjustment."
)
_SAME_WEIGHTS = (
    "As cancellers, all three filters end in the same two weights with the same step, which alone set the "
    "misadjustment and the width of the notch."
)
_WIDE_FIR = (
    "Without a reference the FIR notch filters the noise as well, so the paper's figures can only be a "
    "canceller's. The noise also pulls its zeros off the hum."
)
_STILL_POLES = (
    "Our hum is a pure tone, so the fixed-zero notch narrows until it takes almost none of the noise. The "
    "paper's was a recording, of unknown spread."
)
_JITTER = (
    "The printed step of a1 does not shrink as the notch narrows. At this level of hum, noise then shakes "
    "the zeros by more than the notch is wide. The default steps shrink with it."
)
_CREEPS_BACK = (
    "Without the penalty the poles fall inward while the zeros find the hum, but they do not go on falling. "
    "They creep back: slowly on EEG, and on white noise within the run."
)


class _Run(NamedTuple):
    """Each is seeds by samples. The coefficients are kept every `_TRACE_STRIDE` samples."""

    error: Pair  # the output less what it should be
    a1: Pair
    b2: Pair


def run() -> Study:
    noise = _VARIANCE**0.5 * np.array(
        [np.random.default_rng(s).standard_normal(_SAMPLES) for s in range(_SEEDS)]
    )
    eeg = np.array([_synthetic.eeg(_FS, _SAMPLES / _FS, seed) for seed in range(_SEEDS // 4)])
    eeg *= _VARIANCE**0.5 / rms(eeg)
    runs = {(name, way): _filter(name, noise, way) for way in _ARRANGEMENTS for name in _REPORTED}
    learning_rows, learning_panels = _learning(runs)
    pole_rows, pole_panels = _plain_lms(noise[: len(eeg)], eeg)
    by_default = _filter("clms", noise[: len(eeg)], "notch", paper=False).error.measure(_misadjustment)
    learning_rows.append(Row("the same with the default steps (%)", "no figure", *by_default, None))
    eeg_rows, eeg_panels = _on_eeg(eeg)
    notches = {name: runs[name, "notch"] for name in _REPORTED}
    return Study(
        source='Ferdjallah and Barr, "Adaptive Digital Notch Filter Design on the Unit Circle for the '
        'Removal of Powerline Noise from Biomedical Signals"',
        assumptions=[
            f"Sampling is at {_FS} Hz. The hum is a pure {_MAINS} Hz tone with a power of {_HUM_POWER}, at "
            "which theory gives the FIR canceller its printed misadjustment. That row is therefore no test.",
            "The paper does not say which arrangement its first experiment has, so both are run: a canceller "
            "with a clean reference (reference=True), and a notch on its own.",
            "Steps are as printed (paper=True). b2 starts at lambda = 0.9, and a1, where it adapts, at 0. "
            "The penalty's weight is not given, and is 1.",
            "The update equations' signs are derived afresh. The poles follow the whole gradient, which "
            "passes the error through the notch's resonance, where equation 9 takes y(n-j) alone. Plain LMS "
            "is the same without the penalty.",
            f"The excess error is the mean square of the output less the clean signal, over {_SEEDS} seeds "
            f"and 25 iterations. Final values are means over the last third of {_SAMPLES:,} iterations.",
            "A canceller has converged once its error stays within 10 % of the final one. The notches' "
            "errors fluctuate too much for such a count. Iterations and misadjustment are held to 25 %.",
            "The EEG is synthetic, with the noise's variance. Hum counts as eliminated at 20 dB, and near "
            "60 Hz means 3 to 10 Hz from it.",
        ],
        rows=[*learning_rows, *_coefficient_rows(notches), *pole_rows, *eeg_rows],
        plots={
            "clms-learning": learning_panels,
            "clms-coefficients": [*_coefficient_panels(notches), *pole_panels],
            "clms-eeg": eeg_panels,
        },
    )


def _filter(name: str, clean: Floats, arrangement: str, **options: Any) -> _Run:
    """Add the hum to each row of `clean`, and take it out with the printed steps."""
    angle = 2 * np.pi * _MAINS / _FS * np.arange(clean.shape[1])
    phases = 2 * np.pi * np.arange(len(clean))[:, None] / len(clean)
    x = clean + (2 * _HUM_POWER) ** 0.5 * np.cos(angle + phases)
    has_reference = _ARRANGEMENTS[arrangement]
    if has_reference:
        x = np.vstack([(2 * _HUM_POWER) ** 0.5 * np.sin(angle), x])
    options = {"paper": True, **FILTERS[name].fixed, **options}
    p = ClmsParameters(fs=_FS, mains=_MAINS, channels=len(x), reference=has_reference, **options)
    if p.moves_zeros:
        p = replace(p, mains=_FS / 4, deviation=5)

    unit = p.full_scale / PAPER_UNITS
    floating, model = float_reference.run(p, x * unit), ClmsModel(p)
    blocks = np.hsplit(np.rint(x * unit).astype(np.int64), x.shape[1] // _TRACE_STRIDE)
    outputs, traces = zip(*((model.process(block), model.coefficients()) for block in blocks), strict=True)
    a1, b2 = np.stack(traces, axis=-1)
    if not (p.has_poles or has_reference):
        clean = np.roll(clean, p.spacing, axis=1)  # the FIR's delay
    kept = slice(_TRACE_STRIDE - 1, None, _TRACE_STRIDE)
    return _Run(
        Pair(floating.y, np.hstack(outputs)).apply(lambda y: y[-len(clean) :] / unit - clean),
        Pair(floating.a1[:, kept], a1),
        Pair(floating.b2[:, kept], b2),
    )


def _late(x: Floats) -> Floats:
    return x[..., -x.shape[-1] // 3 :]


def _final(x: Floats) -> float:
    return float(_late(x).mean())


def _misadjustment(error: Floats) -> float:
    return 100 * rms(_late(error)) ** 2 / _VARIANCE


def _iterations(excess: Floats) -> int:
    final = _final(excess)
    return settling_samples(excess - final, 0.1 * (_VARIANCE + final))


def _learning(runs: dict[tuple[str, str], _Run]) -> tuple[list[Row], list[Panel]]:
    rows, lines = [], {way: dict[str, Floats]() for way in _ARRANGEMENTS}
    for (name, way), result in runs.items():
        label, iterations, percent = _REPORTED[name]
        excess = result.error.apply(lambda error: uniform_filter1d(np.mean(error**2, axis=0), 25))
        accepted: tuple[float, float] | None = near(percent, 0.25)
        if way == "notch":
            why_not = {"clms-fir": _WIDE_FIR, "clms-fixed-zero": _STILL_POLES, "clms": _JITTER}[name]
        else:
            settled = excess.measure(_iterations)
            rows.append(
                Row(
                    f"{label}, {way}: iterations",
                    f"about {iterations}",
                    *settled,
                    near(iterations, 0.25),
                    _SOONER,
                )
            )
            accepted, why_not = (None, "") if name == "clms-fir" else (accepted, _SAME_WEIGHTS)
        misadjustment = result.error.measure(_misadjustment)
        rows.append(
            Row(f"{label}, {way}: misadjustment (%)", f"{percent:g}", *misadjustment, accepted, why_not)
        )
        lines[way] |= excess.apply(lambda e: decibels(e / _VARIANCE) / 2).lines(label)
    x = np.arange(_SAMPLES)
    return rows, [Panel(f"As a {way}", "iterations", "excess error (dB)", x, lines[way]) for way in lines]


def _coefficient_rows(notches: dict[str, _Run]) -> list[Row]:
    rows = [
        Row(
            f"{_REPORTED[name].label}: frequency of the zeros, from 62.5 (Hz)",
            f"{_MAINS}",
            *notches[name].a1.measure(lambda a1: np.arccos(-_final(a1) / 2) * _FS / (2 * np.pi)),
            (_MAINS - 0.25, _MAINS + 0.25),
            why_not,
        )
        for name, why_not in [("clms-fir", _WIDE_FIR), ("clms", "")]
    ]
    b2, fixed_zero_b2 = notches["clms"].b2, notches["clms-fixed-zero"].b2
    spread = [trace.measure(lambda b2: _late(b2).std()) for trace in (b2, fixed_zero_b2)]
    return [
        *rows,
        Row(
            "poles and zeros: spread of b2 over that of fixed zeros",
            "less",
            *ratio(*spread),
            (0, 1),
            _STILL_POLES,
        ),
    ]


def _trace_panel(title: str, coefficient: str, traces: dict[str, Pair]) -> Panel:
    lines: dict[str, Floats] = {}
    for label, trace in traces.items():
        lines |= trace.apply(lambda seeds: seeds[0]).lines(label)
    return Panel(
        title, "iterations", coefficient, np.arange(0, _SAMPLES, _TRACE_STRIDE) + _TRACE_STRIDE, lines
    )


def _coefficient_panels(notches: dict[str, _Run]) -> list[Panel]:
    zeros = {_REPORTED[name].label: notches[name].a1 for name in ("clms-fir", "clms")}
    poles = {_REPORTED[name].label: notches[name].b2 for name in ("clms-fixed-zero", "clms")}
    return [_trace_panel("The zeros, for one seed", "a1", zeros), _trace_panel("The poles", "b2", poles)]


def _plain_lms(noise: Floats, eeg: Floats) -> tuple[list[Row], list[Panel]]:
    rows, panels = [], []
    for label, clean, why_not in [("EEG", eeg, ""), ("noise", noise, _CREEPS_BACK)]:
        plain, constrained = (_filter("clms", clean, "notch", penalty=penalty).b2 for penalty in (0, 1))
        rows += [
            Row(f"b2 on {label}, plain LMS", "falls from 0.9", *plain.measure(_final), (0, 0.85), why_not),
            Row(f"b2 on {label}, CLMS", "close to 1", *constrained.measure(_final), (0.95, 1)),
        ]
        panels.append(_trace_panel(f"On {label}", "b2", {"plain LMS": plain, "CLMS": constrained}))
    return rows, panels


def _spectrum(x: Floats) -> Floats:
    """Amplitude density in steps of 1 Hz, once the filter has settled."""
    return np.asarray(signal.welch(_late(x), _FS, nperseg=_FS)[1].mean(axis=0) ** 0.5)


def _on_eeg(eeg: Floats) -> tuple[list[Row], list[Panel]]:
    rows, panels, hz = [], [], np.arange(_FS // 2 + 1)
    line, nearby = abs(hz - _MAINS) <= 1, (abs(hz - _MAINS) > 2) & (abs(hz - _MAINS) <= 10)
    for way, why_not in [("canceller", _SAME_WEIGHTS), ("notch", _JITTER)]:
        lines, harm = {"EEG": decibels(_spectrum(eeg))}, {}
        for name, (label, _, _) in _REPORTED.items():
            error = _filter(name, eeg, way, steps=_EEG_STEPS).error.apply(_spectrum)
            cut = error.measure(lambda e: decibels((_HUM_POWER / np.sum(e[line] ** 2)) ** 0.5))
            rows.append(Row(f"EEG, {label}, {way}: hum cut (dB)", "eliminated", *cut, (20, np.inf)))
            harm[name] = error.measure(lambda e: rms(e[nearby]))
            lines |= error.apply(decibels).lines(f"error, {label}")
        more = ratio(harm["clms-fir"], harm["clms"])
        rows.append(
            Row(
                f"EEG, {way}: FIR's error near 60 Hz over poles and zeros'",
                "larger",
                *more,
                (2**0.5, np.inf),
                why_not,
            )
        )
        panels.append(Panel(f"As a {way}", "Hz", "dB", hz, lines, (-90, 0)))
    return rows, panels
