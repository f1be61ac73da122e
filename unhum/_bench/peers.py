"""What a user would reach for instead of unhum."""

from collections.abc import Iterable

import numpy as np
from scipy import signal

from unhum.model.base import Floats


def _harmonics(fs: float, mains: float) -> list[int]:
    return [order for order in (1, 2, 3) if order == 1 or order * (mains + 1) < 0.49 * fs]


def notch_sections(fs: float, mains: float, q: float = 30) -> Floats:
    """A notch at each of the first three harmonics, all equally wide in Hz."""
    return np.array([np.concatenate(signal.iirnotch(h * mains, h * q, fs)) for h in _harmonics(fs, mains)])


def scipy_notch(x: Floats, fs: float, mains: float, q: float = 30) -> Floats:
    """Causal, and started without a step."""
    return np.asarray(signal.sosfilt(notch_sections(fs, mains, q), x - x[..., :1]) + x[..., :1])


def told_notch(
    x: Floats, fs: float, lines: Iterable[float], width_hz: float, offline: bool = False
) -> Floats:
    """A notch on each of the lines that the rate holds. Offline, it runs both ways."""
    sections = [np.concatenate(signal.iirnotch(hz, hz / width_hz, fs)) for hz in lines if hz < 0.49 * fs]
    return np.asarray(x[:, :1] + (signal.sosfiltfilt if offline else signal.sosfilt)(sections, x - x[:, :1]))


def mne_notch(x: Floats, fs: float, mains: float) -> Floats:
    """MNE-Python's default, which needs the whole recording."""
    import mne  # pyright: ignore[reportMissingImports]  # optional: callers look for it first

    lines = [h * mains for h in _harmonics(fs, mains)]
    return np.asarray(mne.filter.notch_filter(x, fs, lines, verbose="error"))
