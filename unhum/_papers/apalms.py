"""The APALMS paper: Table II's bandwidths and adaptation times."""

from typing import Any, NamedTuple

import numpy as np
from scipy import signal
from scipy.ndimage import uniform_filter1d

from unhum import _synthetic
from unhum._papers.measures import Pair, decibels, rms, run_both, settling_samples
from unhum._papers.study import Panel, Row, Study, Sweep, Swept, near
from unhum.model.bands import BandsParameters
from unhum.model.base import Floats
from unhum.model.biquad import BiquadModel


class _Entry(NamedTuple):
    """A row of Table II. Each pair is the theoretical figure and the chip's."""

    fs: int
    low: tuple[float, float]
    high: tuple[float, float]
    adaptation: tuple[float, float] | None = None


_TABLE_II = {
    "eeg": _Entry(128, (0.1, 0.1), (30, 31)),
    "eog": _Entry(128, (0.1, 0.1), (20, 23)),
    "ecg": _Entry(512, (0.1, 0.1), (100, 102), (1.17, 1.5)),
    "emg": _Entry(512, (0.1, 0.3), (250, 249), (1.56, 2)),
}
_MAINS, _CHIP_FS = 50, 510
_TONE_COUNTS, _HUM_COUNTS, _PHASES = 100, 50, 7
_LEVELS, _LEVEL = (10, 20, 25, 30, 50, 400), 30  # of the hum, in counts
_PERCENTS, _PERCENT = (5, 10, 20, 37), 5  # of the hum, left when adaptation ends


def run() -> Study:
    edges = [row for band in _TABLE_II for row in _edges(band)]
    by_level, by_share, panels = zip(*map(_adaptation, ("ecg", "emg")), strict=True)
    slow = "The printed steps are not normalised, so a weak hum is found slowly."
    share = "the share of the hum (%) that is left when adaptation ends"
    return Study(
        source='Sardar and others, "Embedded Realisation of Amplitude-Phase Adaptive Filter for '
        'Bio-Potential Signals"',
        assumptions=[
            "The paper's figures are Table II's theoretical one, then its chip's. Ours are set against "
            "the first, and an edge agrees within 5 %.",
            "The integer model has the ATmega8's 10 bits, and the canceller is as printed (paper=True).",
            "The low edge is Table II's 0.1 Hz, not Table I's 0.5 Hz. The coefficients are not printed, so "
            "the designs are our own, made for these edges. "
            f"An edge is where a tone of {_TONE_COUNTS} counts loses 3 dB.",
            f"Adaptation ends when the 50 Hz left in a sliding 0.1 s stays below {_PERCENT} % of the hum. "
            f"The input is hum alone, and the time is the median over {_PHASES} phases.",
        ],
        rows=[*edges, *_depths()],
        plots={
            "apalms-bands": [_response(band) for band in _TABLE_II],
            "apalms-adaptation": panels,
            "apalms-signals": [_recovery(band) for band in _TABLE_II],
        },
        sweeps=[
            Sweep("the hum's amplitude (counts)", _LEVELS, _LEVEL, by_level, slow),
            Sweep(share, _PERCENTS, _PERCENT, by_share, f"The hum is {_LEVEL} counts."),
        ],
    )


def _options(band: str) -> dict[str, Any]:
    entry = _TABLE_II[band]
    return {"fs": entry.fs, "mains": _MAINS, "low": entry.low[0], "paper": entry.adaptation is not None}


def _filter(band: str, x: Floats) -> Pair:
    return run_both(band, x, width=10, **_options(band))


def _printed(figures: tuple[float, float]) -> str:
    return f"{figures[0]:g}; {figures[1]:g}"


def _edges(band: str) -> list[Row]:
    entry, rows = _TABLE_II[band], []
    # Tones from the stop band into the pass band. The upper ones must stay below the Nyquist frequency.
    reach = min(0.1 * entry.high[0], (entry.fs / 2 - entry.high[0]) / 4)
    for name, figures, hz, seconds in [
        ("low", entry.low, entry.low[0] * np.array([0.8, 0.95, 1.05, 1.2]), 40),
        ("high", entry.high, entry.high[0] + reach * np.array([1, 0.1, -0.1, -1]), 8),
    ]:
        edge = _half_power(band, hz, seconds)
        label = f"{band.upper()}: {name} edge (Hz)"
        rows.append(Row(label, _printed(figures), *edge, near(figures[0], 0.05)))
    return rows


def _half_power(band: str, hz: Floats, seconds: float) -> tuple[float, float]:
    """Between the tones `hz`, whose gain must rise through -3 dB."""
    fs = _TABLE_II[band].fs
    angles = 2 * np.pi * np.outer(hz, np.arange(round(seconds * fs))) / fs
    late = slice(angles.shape[1] // 2, None)

    def edge(y: Floats) -> float:
        fits = (
            np.linalg.lstsq(np.column_stack([np.sin(angle), np.cos(angle)]), tone, rcond=None)[0]
            for angle, tone in zip(angles[:, late], y[:, late], strict=True)
        )
        gains = [np.hypot(*fit) / _TONE_COUNTS for fit in fits]
        return float(np.interp(0.5**0.5, gains, hz, left=np.nan, right=np.nan))

    return _filter(band, _TONE_COUNTS * np.sin(angles)).measure(edge)


def _hum_left(band: str, counts: float, fs: float, seconds: float) -> Pair:
    """For each phase, the share of the hum in the output, when the samples really come at `fs`."""
    angle = 2 * np.pi * _MAINS * np.arange(round(seconds * fs)) / fs
    hum = counts * np.cos(angle + 2 * np.pi * (np.arange(_PHASES)[:, None] + 0.5) / _PHASES)
    return _filter(band, hum).apply(
        lambda y: abs(uniform_filter1d(2 * y * np.exp(-1j * angle), round(0.1 * fs))) / counts
    )


def _adaptation(band: str) -> tuple[Swept, Swept, Panel]:
    """The time across the hum's level, and across the share that counts as settled."""
    fs, _, _, figures = _TABLE_II[band]
    assert figures is not None
    left = {counts: _hum_left(band, counts, fs, _seconds_to_watch(counts)) for counts in _LEVELS}

    def time(counts: int, percent: float) -> tuple[float, float]:
        return left[counts].measure(
            lambda shares: np.median([settling_samples(s[: -fs // 2], percent / 100) for s in shares]) / fs
        )

    def swept(times: list[tuple[float, float]]) -> Swept:
        return Swept(f"{band.upper()}: adaptation (s)", _printed(figures), figures[0], times)

    shown = 2 * fs
    lines: dict[str, Floats] = {}
    for counts in (_LEVELS[0], _LEVEL, _LEVELS[-1]):
        median = left[counts].apply(lambda shares: decibels(np.median(shares[:, :shown], axis=0)))
        lines |= median.lines(f"{counts} counts")
    lines[f"{_PERCENT} %"] = decibels(np.full(shown, _PERCENT / 100))
    title = f"{band.upper()}: the paper's time is {figures[0]:g} s, and {figures[1]:g} s on the chip"
    return (
        swept([time(counts, _PERCENT) for counts in _LEVELS]),
        swept([time(_LEVEL, percent) for percent in _PERCENTS]),
        Panel(title, "s", "hum left (dB)", np.arange(shown) / fs, lines, (-60, 5)),
    )


def _seconds_to_watch(counts: int) -> float:
    """The time goes inversely with a weak hum's level. This is about twice as long."""
    return max(3, 80 / counts)


def _depths() -> list[Row]:
    """What is left at all frequencies, once the band filter's own start has died away."""
    counts, rows = _HUM_COUNTS, []
    for name, fs in [("at 512 Hz", 512), (f"at the chip's {_CHIP_FS} Hz", _CHIP_FS)]:
        hum = counts * np.sin(2 * np.pi * _MAINS * np.arange(12 * fs) / fs)
        left = _filter("ecg", hum).measure(lambda y: decibels(rms(y[-2048:]) * 2**0.5 / counts))
        rows.append(Row(f"ECG: left of {counts} counts {name} (dB)", "no figure", *left, None))
    return rows


def _response(band: str) -> Panel:
    """Without the canceller, and at 24 bits, as an impulse would drown in the rounding of 10."""
    parameters = BandsParameters(band=band, **_options(band))
    impulse = 2**22 * np.eye(1, round(128 * parameters.fs), 1, dtype=np.int64)
    floating = signal.sosfilt([biquad.sos for biquad in parameters.biquads], impulse)
    response = Pair(floating, BiquadModel(parameters).process(impulse).astype(float))
    lines = response.apply(lambda y: decibels(np.fft.rfft(y[0])[1:] / 2**22)).lines(band.upper())
    hz = np.fft.rfftfreq(impulse.size, 1 / parameters.fs)[1:]
    return Panel(f"{band.upper()} at {parameters.fs} Hz", "Hz", "gain (dB)", hz, lines, (-60, 5), log_x=True)


def _recovery(band: str) -> Panel:
    fs, seconds = _TABLE_II[band].fs, 6
    clean = getattr(_synthetic, band)(fs, seconds)
    x = 250 * clean / abs(clean).max() + _synthetic.hum(fs, seconds, _MAINS, _HUM_COUNTS) + 150
    shown = slice(4 * fs, None)
    lines = {"input": x} | _filter(band, x).lines("output")
    title = f"{band.upper()} with an offset and {_HUM_COUNTS} counts of hum"
    return Panel(title, "s", "counts", np.arange(len(x))[shown] / fs, {k: y[shown] for k, y in lines.items()})
