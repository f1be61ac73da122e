"""Synthetic signals that a hum filter is apt to harm.

Those that no filter could tell from hum are left out: a lasting tone or train on a harmonic.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy import signal

from unhum._bench.harm import Case, Measure
from unhum._bench.scenes import TAU
from unhum._synthetic import times
from unhum.model.base import Counts, Floats


def eeg(rng: Generator, t: Floats) -> Floats:
    """About 1 µV rms from 30 to 80 Hz, like a real resting EEG."""
    density = 5 / np.maximum(np.fft.rfftfreq(len(t), t[1]), 1) ** 0.9 / np.sqrt(2 * t[1])
    return np.fft.irfft(np.fft.rfft(rng.normal(size=len(t))) * density, len(t)) + rng.normal(0, 0.2, len(t))


def band(rng: Generator, t: Floats, low: float, high: float) -> Floats:
    x = signal.lfilter(*signal.butter(2, (low, high), "band", fs=1 / t[1]), rng.normal(size=len(t)))
    return np.asarray(x / x.std())


def train(t: Floats, onsets: Floats, shape: Floats) -> tuple[Floats, Counts]:
    x, at = np.zeros(len(t)), np.rint(onsets / t[1]).astype(np.int64)
    for start in at:
        x[start : start + len(shape)] += shape
    return x, at


def peak(fs: float) -> Measure:
    return lambda error: abs(error[round(4 * fs) : -round(2 * fs)]).max()


def averaged(at: Counts, start: int, stop: int) -> Measure:
    """The peak of the error that survives averaging over trials."""
    return lambda error: abs(error[at[:, None] + np.arange(start, stop)].mean(axis=0)).max()


def usual_peak(at: Counts, start: int, stop: int) -> Measure:
    return lambda error: np.median(abs(error[at[:, None] + np.arange(start, stop)]).max(axis=1))


def lost(event: Floats) -> Measure:
    """The share of the event's amplitude that was removed, in per cent."""
    return lambda error: float(-100 * (error @ event) / (event @ event))


def bursts(rng: Generator, t: Floats, hz: float, seconds: float, size: float) -> tuple[Floats, Counts]:
    """Induced: each has a phase of its own."""
    u, onsets = t[t < seconds], np.arange(6, t[-1] - 4, 3.3)
    onsets += rng.uniform(0, 0.3, len(onsets))
    shape = size * signal.windows.tukey(len(u), 0.5)
    each = [train(t, it[None], shape * np.sin(TAU * (hz * u + rng.random())))[0] for it in onsets]
    return np.sum(each, axis=0), np.rint(onsets / t[1]).astype(np.int64)


def calibration_ecg(rng: Generator) -> Iterator[Case]:
    """RS complexes in the style of IEC 60601-2-25, which limits ringing to 25 µV."""
    t = times(1000, 20)
    for ms, rate, noise in ((100, 60, 0), (36, 120, 0), (100, 60, 3), (36, 120, 3), (20, 180, 3)):
        x = np.interp((t + 0.1) % (60 / rate), np.array([0, 1, 3, 4]) * ms / 4000, [0, 2000, -2000, 0])
        x += rng.normal(0, noise, len(t))
        yield Case(f"QRS {ms} ms, noise {noise}: peak", 1000, x, peak(1000), 25)


def pacing_and_late_potentials(rng: Generator) -> Iterator[Case]:
    t, onsets = times(1000, 60), np.cumsum(rng.uniform(0.75, 0.9, 62))
    x, at = train(t, onsets, np.interp(np.arange(90), [0, 25, 60, 89], [0, 1500, -500, 0]))
    x += train(t, onsets + 0.09, 15 * np.hanning(40) * np.sin(TAU * 70 * t[:40]))[0]
    x += rng.normal(0, 5, len(t))
    yield Case("late potential: averaged", 1000, x, averaged(at[6:], 90, 250), 1)
    yield Case("20 mV pacing pulse: peak", 1000, x + train(t, onsets, np.full(2, 2e4))[0], peak(1000), 25)


def evoked_potentials(rng: Generator) -> Iterator[Case]:
    """A 2 µV response, 5 to 38 ms after a 2 mV artefact of 0.6 ms."""
    t = times(5000, 30)
    shape = 2000.0 * (t[:190] < 5e-4) - 2 * np.exp(-0.5 * ((t[:190] - 0.02) / 0.002) ** 2)
    for rate in (4.7, 11.1, 10, 20, 25):
        x, at = train(t, np.arange(1, 29, 1 / rate), shape)
        settled = at[at > 25_000]
        yield Case(f"stimuli at {rate} Hz: averaged", 5000, x + eeg(rng, t), averaged(settled, 25, 190), 1)


def steady_state_responses(rng: Generator) -> Iterator[Case]:
    """Harmonics of stimuli at 12, 15, 20, 30 and 40 Hz, which are on for 5 s in 10."""
    t = times(1000, 60)
    for hz in (40, 45, 60, 80):
        x = 3 * np.sin(TAU * hz * t) * (t % 10 > 5)
        yield Case(f"3 µV at {hz} Hz: % lost", 1000, x + eeg(rng, t), lost(x), 10, is_told=hz == 60)


def gamma_and_ripples(rng: Generator) -> Iterator[Case]:
    t = times(1000, 60)
    for hz, seconds in [(45, 0.1), (200, 0.05), *((hz, 0.3) for hz in (40, 45, 55, 60, 70, 200))]:
        x, _ = bursts(rng, t, hz, seconds, 20)
        yield Case(f"20 µV, {hz} Hz, {seconds} s: % lost", 1000, x + eeg(rng, t), lost(x), 10)


def seizure(rng: Generator) -> Iterator[Case]:
    t = times(1000, 30)
    x = np.pad(20 * signal.windows.tukey(10_000, 0.1) * signal.chirp(t[:10_000], 70, 10, 40), 10_000)
    yield Case("70 to 40 Hz in 10 s: % lost", 1000, x + eeg(rng, t), lost(x), 10)


def smear(rng: Generator) -> Iterator[Case]:
    """The median over trials of the peak error from 20 to 300 ms outside a 100 µV burst at 54 Hz."""
    t = times(1000, 60)
    x, at = bursts(rng, t, 54, 0.3, 100)
    for side, start in (("before", -300), ("after", 320)):
        yield Case(f"{side} a burst: peak", 1000, x + eeg(rng, t), usual_peak(at, start, start + 280), 2)


def emg(rng: Generator) -> Iterator[Case]:
    t = times(2000, 40)
    tremor = band(rng, t, 20, 400) * (5 + 200 * np.maximum(np.sin(TAU * 5 * t), 0) ** 2)
    yield Case("5 Hz tremor: peak", 2000, tremor, peak(2000), 25)
    narrow = band(rng, t, 30, 80) * (3 + 100 * (t % 4 > 3))
    yield Case("100 µV at 30-80 Hz: peak", 2000, narrow, peak(2000), 25)


def spikes(rng: Generator) -> Iterator[Case]:
    """150 µV spikes. Driven ones follow their stimulus with a jitter of 0.1 ms."""
    t = times(30_000, 12)
    shape = -150 * np.exp(-(((t[:90] - 1e-3) / 2e-4) ** 2)) + 45 * np.exp(-(((t[:90] - 1.5e-3) / 4e-4) ** 2))
    driven = {f"driven at {hz} Hz": np.arange(3, 11, 1 / hz) for hz in (20, 40)}
    for name, onsets in ({"random": rng.uniform(3, 11, 160)} | driven).items():
        x, at = train(t, onsets + rng.normal(0, 1e-4, len(onsets)), shape)
        yield Case(f"{name}: averaged", 30_000, x + rng.normal(0, 10, len(t)), averaged(at, 0, 90), 5)


def patch_clamp(rng: Generator) -> Iterator[Case]:
    t = times(10_000, 30)
    noise = rng.normal(0, 2, len(t))
    for name, is_on in (("steps", t % 2 > 1.5), ("100 Hz for 0.4 s", (t % 0.01 < 0.002) & (t % 5 > 4.6))):
        x = 100 * is_on + 1000 * signal.lfilter([1, -1], [1, -np.exp(-0.1)], is_on * 1.0)
        yield Case(f"{name}: peak", 10_000, x + noise, peak(10_000), 10)
    shape = -320 * (np.exp(-t[:500] / 0.005) - np.exp(-t[:500] / 0.0007))
    for hz in (20, 50):
        x, _ = train(t, (np.arange(5, 26, 5)[:, None] + np.arange(10) / hz).ravel(), shape)
        yield Case(f"ten 200 pA EPSCs at {hz} Hz: peak", 10_000, x + noise, peak(10_000), 10)


def saturation(rng: Generator) -> Iterator[Case]:
    t = times(1000, 40)
    x = eeg(rng, t) + 6000 * np.clip(np.minimum(t % 10 - 5, 7 - t % 10) / 0.005, 0, 1)
    yield Case("2 s at the rail: peak after", 1000, x, lambda e: abs(e[t % 10 > 7.01]).max(), 25, rail=3000)


def tone_onset(rng: Generator) -> Iterator[Case]:
    """A stimulator's sine comes on at once, and stays."""
    t = times(1000, 40)
    for hz in (11, 31.25, 77):
        x = 4000 * np.cos(TAU * hz * (t - 10)) * (t >= 10)
        yield Case(f"4 mV at {hz} Hz: peak", 1000, x + eeg(rng, t), peak(1000), 25)


def other_channels(rng: Generator) -> Iterator[Case]:
    """The error on a good channel, at 60 Hz, beside a bad one."""
    t = times(1000, 30)
    bad = {"shorted": 0 * t, "noisy": rng.normal(0, 5000, len(t))}
    bad["50 Hz tone"] = 1000 * np.sin(TAU * 50 * t) + eeg(rng, t)
    for name, other in bad.items():
        yield Case(f"beside a {name} one: rms", 1000, eeg(rng, t), lambda e: e[4000:].std(), 1, 60, (other,))


HARMS = (
    *(calibration_ecg, pacing_and_late_potentials, evoked_potentials, steady_state_responses),
    *(gamma_and_ripples, seizure, smear, emg, spikes, patch_clamp, saturation, tone_onset, other_channels),
)
