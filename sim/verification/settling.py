"""How long a filter needs to get to work, as its model shows. Every stimulus is sized by this."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from unhum.model.base import Counts, Floats, Model, Parameters

Wave = Callable[[Counts], Floats | Counts]  # from frame numbers to channels by samples, in counts

_WINDOW_CYCLES, _LEAST_WINDOWS = 4, 3
_SETTLED = 0.2  # of the hum's amplitude
_MOST_SECONDS = 30
_CHEAP_SAMPLES = 2000


def hum_hz(parameters: Parameters) -> float:
    """For `auto` that is 60 Hz where the rate allows, since the filter must then turn from 50 Hz first."""
    stated = getattr(parameters, "mains", "auto")
    hz = (60.0 if parameters.fs >= 150 else 50.0) if stated == "auto" else float(stated)
    return hz if 0 < hz < parameters.fs / 2 else parameters.fs / 3


def to_counts(signal: Floats | Counts, parameters: Parameters) -> Counts:
    return np.clip(np.rint(signal), -parameters.full_scale, parameters.full_scale - 1).astype(np.int64)


def settling_frames(model: Model[Any], hum: Wave, jumped: Wave) -> int:
    """Frames that a new model needs to settle on `hum`, or then on `jumped`, whichever is more.

    It is never under twelve cycles. With few channels, samples are cheap and it is longer.
    """
    p = model.parameters
    horizon = max(round(_MOST_SECONDS * p.fs), 10_000)
    window = min(math.ceil(_WINDOW_CYCLES * p.fs / hum_hz(p)), horizon // _LEAST_WINDOWS)
    windows = (np.arange(start, start + window) for start in itertools.count(0, window))
    needed = [
        _windows_to_settle(model, wave, itertools.islice(windows, horizon // window))
        for wave in (hum, jumped)
    ]
    cheap = min(max(round(0.8 * p.fs), 250), _CHEAP_SAMPLES // p.channels)
    return int(max(max(*needed, _LEAST_WINDOWS) * window, cheap))


def _windows_to_settle(model: Model[Any], wave: Wave, windows: Iterable[Counts]) -> int:
    """Until each channel has a fifth of its hum left or, failing that, a fifth more than its least."""
    p, gains, lowest = model.parameters, [], 0.0
    for frames in windows:
        x = to_counts(wave(frames), p)
        y = model.process(x)
        tone = np.hanning(len(frames)) * np.exp(2j * np.pi * hum_hz(p) / p.fs * frames)
        # The first of several channels may be a reference. A filter that looks ahead gives nothing at first.
        rows = [it[min(1, p.channels - 1) :, -len(frames) :] for it in (x, y if y.size else x)]
        before, after = (abs((it - it.mean(axis=1, keepdims=True)) @ tone) for it in rows)
        gains.append(np.max(after / np.maximum(before, 1)))
        if gains[-1] <= _SETTLED:
            break
    else:
        lowest = min(gains)
    return 1 + next(index for index, gain in enumerate(gains) if gain <= lowest + _SETTLED)
