"""The Kalman FIR paper: the notch's depth, Table I's transients, and Tables II and III."""

from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np

from unhum import _synthetic
from unhum._papers.measures import Pair, decibels, frequency_response, rms, run_both, settling_samples
from unhum._papers.study import Panel, Row, Study, Sweep, Swept, near
from unhum.model.base import Floats
from unhum.model.kalman_fir import KalmanFirParameters
from unhum.model.kalman_fir.design import SETTLED, TABLE_I, Prototype

_FS, _SAMPLES, _UNIT = 250, 300, 2**21
_N = np.arange(_SAMPLES)
_TONES = np.sin(2 * np.pi * np.outer([50, 100], _N) / _FS)
_STARTS: dict[str, dict[str, Any]] = {
    "time-invariant": {"schedule": False},
    "time-varying": {},
    "with projection": {"projection": True},
}
# By the number of notches: the table's name, and its sinusoidal and EEG columns in the order of _STARTS.
_TABLES = {
    1: ("Table II", (2.41376, 0.81589, 1.09144e-07), (0.00158, 0.00065, 0.00012)),
    2: ("Table III", (1.87335, 1.23484, 1.49874e-07), (0.00183, 0.00143, 0.00044)),
}
_KINDS = {1: "Single", 2: "Double"}
_EEG_SEEDS, _EEG_SAMPLES, _EEG_HUM_MICROVOLTS = 20, 125, 50
_MICROVOLTS, _AMPLITUDES = (10, 20, 50, 100, 200, 500), (0.1, 0.2, 0.3, 0.5, 1)  # of the hum
_LEVELS = (1e-5, 3e-5, SETTLED, 2e-4, 3e-4, 1e-3)

_LATE_BUMP = (
    "Every curve ends on the time-invariant filter, and the printed ones get there while its own transient "
    "is still above that level. At 1e-4 the output does fall quiet when the paper says, but then rises again."
)
_REMAINDER = (
    "This is what is left after the projection's 30 samples, some 69 dB down, and it turns on single "
    "samples. Ours is of the same order."
)
_DOUBLE = (
    "Table I's two notches in series give our figure, and also the paper's time-varying one to every "
    "digit. The printed figure is below the single notch's in Table II, for twice the input power."
)


def run() -> Study:
    rows, transients = _depths_and_transients()
    sine_rows, sine_panels = zip(*map(_on_sine, _TABLES), strict=True)
    in_units, shares, eeg_panels = zip(*map(_on_eeg, _TABLES), strict=True)
    return Study(
        source='Kocoń and Piskorowski, "A Concept of Time-varying FIR Notch Filter with Non-zero Initial '
        'Conditions Based on Linear Kalman Notch Filter Prototype"',
        assumptions=[
            "The input is a unit sine of zero phase at each notch, which is 2^21 counts of 24 bits.",
            'The tables\' "MSE" is a sum of squares, the gain is scaled to 1 at DC although the text says '
            "at its peak, and the curve counts samples from 1. Read so, three figures agree to five digits.",
            "A transient ends when the output stays within the level. The first quiet period is the first "
            "five samples in a row within it. Our curve is searched for 1e-4.",
            f"The EEG is synthetic, with {_EEG_HUM_MICROVOLTS} µV of hum at each notch. Its errors are "
            f"mean squares over the first {_EEG_SAMPLES} samples, averaged over {_EEG_SEEDS} seeds.",
            "Figures agree within 10 %.",
        ],
        rows=[*rows, *chain(*sine_rows)],
        plots={"kalman-fir-design": _design(), "kalman-fir-sine": sine_panels, "kalman-fir-eeg": eeg_panels},
        sweeps=[
            transients,
            Sweep("the hum's amplitude in the unit of the tables' EEG", _AMPLITUDES, 1, [*chain(*in_units)]),
            Sweep("the hum's amplitude on the EEG (µV)", _MICROVOLTS, _EEG_HUM_MICROVOLTS, [*chain(*shares)]),
        ],
    )


def _design() -> list[Panel]:
    hz, single = frequency_response("kalman-fir", 2500, fs=_FS, schedule=False)
    _, double = frequency_response("kalman-fir", 2500, fs=_FS, schedule=False, notches=2)
    printed = KalmanFirParameters(fs=_FS, notches=2).prototypes
    searched = KalmanFirParameters(fs=_FS, design="search").prototypes[0]
    curves = {"50 Hz, Table I": printed[0], "100 Hz, Table I": printed[1], "50 Hz, our search": searched}
    return [
        Panel("Responses", "Hz", "gain (dB)", hz, single.lines("single") | double.lines("double"), (-125, 5)),
        Panel("Bézier schedules", "sample", "d", _N[:100], {k: it.schedule(100) for k, it in curves.items()}),
    ]


def _filter(x: Floats, unit: int = _UNIT, **options: Any) -> Pair:
    return run_both("kalman-fir", x, unit=unit, fs=_FS, **options)


def _alone(notch: Prototype) -> Pair:
    """One notch on a sine at its frequency. No option selects Table I's second notch by itself."""

    class Alone(KalmanFirParameters):
        prototypes = (notch,)

    return run_both("kalman-fir", np.sin(notch.omega * _N), unit=_UNIT, parameters=Alone(fs=_FS))


def _depths_and_transients() -> tuple[list[Row], Sweep]:
    def first_quiet_period(y: Floats, level: float) -> int:
        return int(np.argmax(np.lib.stride_tricks.sliding_window_view(abs(y), 5).max(axis=1) <= level))

    def across(name: str, figure: int, output: Pair, measure: Callable[[Floats, float], int]) -> Swept:
        ours = [(measure(output.floating, level), measure(output.fixed, level)) for level in _LEVELS]
        return Swept(name, str(figure), figure, ours)

    rows, swept = [], []
    for hz, notch, slow, quick in zip((50, 100), TABLE_I, (86, 38), (28, 26), strict=True):
        unvarying, varying = _alone(Prototype.unvarying(notch.omega, notch.order, notch.d)), _alone(notch)
        depth = unvarying.measure(lambda y: -decibels(2**0.5 * rms(y[-100:])))
        count = varying.measure(lambda y: settling_samples(y, 1e-5))
        rows += [
            Row(f"{hz} Hz: depth (dB)", "at least 100", *depth, (100, np.inf)),
            Row(f"{hz} Hz: time-varying, to 100 dB (samples)", str(quick), *count, near(quick), _LATE_BUMP),
        ]
        swept += [
            across(f"{hz} Hz: transient, time-invariant (samples)", slow, unvarying, settling_samples),
            across(f"{hz} Hz: transient, time-varying (samples)", quick, varying, settling_samples),
            across(f"{hz} Hz: first quiet period, time-varying (sample)", quick, varying, first_quiet_period),
        ]
    searched = _filter(_TONES[0], design="search")
    swept.append(across("50 Hz: transient on our searched curve (samples)", 28, searched, settling_samples))
    note = "It names a level only for the time-varying filter, 100 dB or 1e-5, which fits none of its counts."
    return rows, Sweep("the share of the hum at which a transient ends", _LEVELS, SETTLED, swept, note)


def _on_sine(notches: int) -> tuple[list[Row], Panel]:
    table, figures, _ = _TABLES[notches]
    rows, lines = [], dict[str, Floats]()
    for (start, options), figure in zip(_STARTS.items(), figures, strict=True):
        left = _filter(_TONES[:notches].sum(axis=0), notches=notches, **options)
        why_not = _REMAINDER if "projection" in options else _DOUBLE if notches == 2 and options else ""
        energy = left.measure(lambda y: np.sum(y**2))
        rows.append(Row(f"{table}, sine, {start}", f"{figure:g}", *energy, near(figure), why_not))
        lines |= left.apply(lambda y: decibels(y[:150])).lines(start)
    title = f"{_KINDS[notches]} notch on hum alone"
    return rows, Panel(title, "sample", "output (dB)", _N[:150], lines, (-140, 5))


def _on_eeg(notches: int) -> tuple[list[Swept], list[Swept], Panel]:
    """The errors across the hum's amplitude in the table's unit, and their ratios across its microvolts."""
    table, _, figures = _TABLES[notches]
    hum = _TONES[:notches, :_EEG_SAMPLES].sum(axis=0)
    eeg = np.stack([_synthetic.eeg(_FS, _SAMPLES / _FS, seed)[:_EEG_SAMPLES] for seed in range(_EEG_SEEDS)])
    clean = np.vstack([eeg / microvolts for microvolts in _MICROVOLTS])
    usual = _MICROVOLTS.index(_EEG_HUM_MICROVOLTS)

    errors, in_units, lines = [], [], {"clean": clean[usual * _EEG_SEEDS]}
    for (start, options), figure in zip(_STARTS.items(), figures, strict=True):
        cleaned = _filter(clean + hum, unit=_UNIT // 2, notches=notches, **options)
        error = np.square(np.subtract(cleaned, clean)).reshape(2, len(_MICROVOLTS), -1).mean(axis=2).T
        errors.append(error)
        ours = np.outer(np.square(_AMPLITUDES), error[usual]).tolist()
        in_units.append(Swept(f"{table}, EEG, {start}", f"{figure:g}", figure, ours))
        lines |= cleaned.apply(lambda y: y[usual * _EEG_SEEDS]).lines(start)

    shares = []
    for step, name in enumerate(["the schedule", "the projection"]):
        printed, ours = figures[step + 1] / figures[step], (errors[step + 1] / errors[step]).tolist()
        shares.append(Swept(f"{table}, EEG, share left by {name}", f"{printed:.2f}", printed, ours))
    title = f"{_KINDS[notches]} notch on EEG with hum"
    return in_units, shares, Panel(title, "sample", "hum amplitudes", _N[:_EEG_SAMPLES], lines)
