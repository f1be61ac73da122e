"""The Kalman FIR paper: the notch's depth, Table I's transients, and Tables II and III."""

from __future__ import annotations

from typing import Any

import numpy as np

from unhum import _synthetic
from unhum._papers.measures import (
    Pair,
    decibels,
    frequency_response,
    ratio,
    rms,
    run_both,
    run_with,
    settling_samples,
)
from unhum._papers.study import Panel, Row, Study, near
from unhum.model.base import Floats
from unhum.model.kalman_fir import KalmanFirParameters
from unhum.model.kalman_fir.design import SETTLED, TABLE_I, Notch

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
_EEG_SEEDS, _EEG_HUM_MICROVOLTS = 20, 50

_LATE_BUMP = (
    "The output does reach 1e-4 when the paper says, but does not stay there. Every curve ends on the "
    "time-invariant filter, and the printed ones get there while its own transient is still above 1e-4."
)
_OTHER_LEVEL = "The output is within 1.5e-4 from sample 38, but that is not the level assumed for the rest."
_REMAINDER = (
    "This is what is left after the projection's 30 samples, some 69 dB down, and it turns on single "
    "samples. Ours is of the same order; the paper does not say exactly where its filter takes over."
)
_DOUBLE = (
    "Table I's two notches in series give our figure, and also the paper's time-varying one to every "
    "digit. The printed figure is below the single notch's in Table II, for twice the input power."
)
_OTHER_EEG = "The paper gives neither its EEG, nor its unit, nor the hum's level. Only the ranking can agree."


def run() -> Study:
    hz, single = frequency_response("kalman-fir", 2500, fs=_FS, schedule=False)
    _, double = frequency_response("kalman-fir", 2500, fs=_FS, schedule=False, notches=2)
    rows = _depths_and_transients()
    sine_panels, eeg_panels = [], []
    for notches in _TABLES:
        table_rows, sine_panel, eeg_panel = _table(notches)
        rows += table_rows
        sine_panels.append(sine_panel)
        eeg_panels.append(eeg_panel)

    printed = KalmanFirParameters(fs=_FS, notches=2).prototypes
    searched = KalmanFirParameters(fs=_FS, design="search").prototypes[0]
    curves = {"50 Hz, Table I": printed[0], "100 Hz, Table I": printed[1], "50 Hz, our search": searched}
    schedules = {label: notch.schedule(100) for label, notch in curves.items()}
    return Study(
        source='Kocoń and Piskorowski, "A Concept of Time-varying FIR Notch Filter with Non-zero Initial '
        'Conditions Based on Linear Kalman Notch Filter Prototype"',
        assumptions=[
            "The input is a unit sine of zero phase at each notch, which is 2^21 counts of 24 bits.",
            'The tables\' "MSE" is a sum of squares, the gain is scaled to 1 at DC although the text says '
            "at its peak, and the curve counts samples from 1. Read so, three figures agree to five digits.",
            "A transient ends when the output stays within 1e-4. The text says 100 dB, which would make "
            "its 86 samples 107. The first quiet period is the first five samples in a row within 1e-4.",
            f"The EEG is synthetic, with {_EEG_HUM_MICROVOLTS} µV of hum at each notch. Its errors are in "
            f"units of that amplitude, over the first 125 samples, averaged over {_EEG_SEEDS} seeds.",
            "Figures agree within 10 %.",
        ],
        rows=rows,
        plots={
            "kalman-fir-design": [
                Panel(
                    "Responses",
                    "Hz",
                    "gain (dB)",
                    hz,
                    single.lines("single") | double.lines("double"),
                    (-125, 5),
                ),
                Panel("Bézier schedules", "sample", "d", _N[:100], schedules),
            ],
            "kalman-fir-sine": sine_panels,
            "kalman-fir-eeg": eeg_panels,
        },
    )


def _filter(x: Floats, **options: Any) -> Pair:
    return run_both("kalman-fir", x, unit=_UNIT, fs=_FS, **options)


def _alone(notch: Notch) -> Pair:
    """One notch on a sine at its frequency. No option selects Table I's second notch by itself."""

    class Alone(KalmanFirParameters):
        prototypes = (notch,)

    return run_with("kalman-fir", Alone(fs=_FS), np.sin(notch.omega * _N), _UNIT)


def _depths_and_transients() -> list[Row]:
    def transient(y: Floats) -> int:
        return settling_samples(y, SETTLED)

    def first_quiet_period(y: Floats) -> int:
        return int(np.argmax(np.lib.stride_tricks.sliding_window_view(abs(y), 5).max(axis=1) <= SETTLED))

    rows = []
    for hz, notch, slow, quick in zip((50, 100), TABLE_I, (86, 38), (28, 26), strict=True):
        unvarying, varying = _alone(Notch.unvarying(notch.omega, notch.order, notch.d)), _alone(notch)
        depth = unvarying.measure(lambda y: -decibels(2**0.5 * rms(y[-100:])))
        rows += [
            Row(f"{hz} Hz: depth (dB)", "at least 100", *depth, (100, np.inf)),
            Row(
                f"{hz} Hz: transient, time-invariant (samples)",
                str(slow),
                *unvarying.measure(transient),
                near(slow),
                _OTHER_LEVEL if hz == 100 else "",
            ),
            Row(
                f"{hz} Hz: transient, time-varying (samples)",
                str(quick),
                *varying.measure(transient),
                near(quick),
                _LATE_BUMP,
            ),
            Row(
                f"{hz} Hz: first quiet period, time-varying (sample)",
                str(quick),
                *varying.measure(first_quiet_period),
                near(quick),
            ),
        ]
    searched = _filter(_TONES[0], design="search").measure(transient)
    return [*rows, Row("50 Hz: transient on our searched curve (samples)", "28", *searched, near(28))]


def _table(notches: int) -> tuple[list[Row], Panel, Panel]:
    table, on_sine, on_eeg = _TABLES[notches]
    hum = _TONES[:notches].sum(axis=0)
    eeg = (
        np.stack([_synthetic.eeg(_FS, _SAMPLES / _FS, seed) for seed in range(_EEG_SEEDS)])
        / _EEG_HUM_MICROVOLTS
    )
    sine_lines: dict[str, Floats] = {}
    sine_rows, eeg_rows, eeg_lines = [], [], {"clean": eeg[0, :125]}
    for (start, options), sine_figure, eeg_figure in zip(_STARTS.items(), on_sine, on_eeg, strict=True):
        left = _filter(hum, notches=notches, **options)
        why_not = _REMAINDER if "projection" in options else _DOUBLE if notches == 2 and options else ""
        energy = left.measure(lambda y: np.sum(y**2))
        sine_rows.append(
            Row(f"{table}, sine, {start}", f"{sine_figure:g}", *energy, near(sine_figure), why_not)
        )
        sine_lines |= left.apply(lambda y: decibels(y[:150])).lines(start)

        cleaned = _filter(eeg + hum, notches=notches, **options)
        error = cleaned.measure(lambda y: np.mean((y - eeg)[:, :125] ** 2))
        eeg_rows.append(
            Row(f"{table}, EEG, {start}", f"{eeg_figure:g}", *error, near(eeg_figure), _OTHER_EEG)
        )
        eeg_lines |= cleaned.apply(lambda y: y[0, :125]).lines(start)

    errors = [(row.floating, row.fixed or 0) for row in eeg_rows]
    for step, name in enumerate(["the schedule", "the projection"]):
        printed = f"below 1 ({on_eeg[step + 1] / on_eeg[step]:.2f})"
        eeg_rows.append(
            Row(
                f"{table}, EEG, share left by {name}", printed, *ratio(errors[step + 1], errors[step]), (0, 1)
            )
        )
    kind = "Single" if notches == 1 else "Double"
    return (
        sine_rows + eeg_rows,
        Panel(f"{kind} notch on hum alone", "sample", "output (dB)", _N[:150], sine_lines, (-140, 5)),
        Panel(f"{kind} notch on EEG with hum", "sample", "hum amplitudes", _N[:125], eeg_lines),
    )
