"""Measures of a spectrum."""

import numpy as np
from scipy import signal


def line_cut_db(x, y, fs, mains):
    """For each channel, how far the power within 0.5 Hz of the mains fell, start-up included."""
    f, (before, after) = signal.welch(np.stack([x, y]).astype(float), fs, nperseg=int(2 * fs))
    line = abs(f - mains) <= 0.5
    return 10 * np.log10(before[..., line].sum(axis=-1) / after[..., line].sum(axis=-1))
