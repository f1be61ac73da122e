"""What a virtual board's ADC plays."""

from __future__ import annotations

import contextlib
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unhum import _synthetic
from unhum._analysis.bulk import bulk_limits
from unhum._formats.choose import open_recording
from unhum._formats.recording import VOLTS, Request
from unhum._stages.scaling import Scale
from unhum.boards.settings import ADC_BITS, Settings
from unhum.hdl.io.ads1299 import chip
from unhum.model.base import Counts, Floats, Parameters

_INPUTS = 8
_MOST_FRAMES = 1 << 20
_SYNTHETIC_SECONDS = 60
_COUNTS = "counts"


class Signals(NamedTuple):
    samples: Floats
    units: list[str]
    fs: float


def synthetic(parameters: Parameters) -> Signals:
    """One ECG, with a different hum in each channel."""
    mains, fs = getattr(parameters, "mains", "auto"), parameters.fs
    hums = [
        _synthetic.hum(fs, _SYNTHETIC_SECONDS, 50 if mains == "auto" else float(mains), 200 + 100 * n, seed=n)
        for n in range(min(parameters.channels, _INPUTS))
    ]
    return Signals(_synthetic.ecg(fs, _SYNTHETIC_SECONDS) + np.array(hums), ["uV"] * len(hums), fs)


def read(path: Path, fs: float | None) -> Signals:
    """The start of the first eight signals that have the same rate as the first."""
    with contextlib.closing(open_recording(Request(path, fs))) as recording:
        signals = [n for n, channel in enumerate(recording.channels) if not channel.role]
        chosen = [n for n in signals if recording.rate(n) == recording.rate(signals[0])][:_INPUTS]
        blocks, frames = [], 0
        for block in recording.blocks(recording.block_frames()) if chosen else []:
            blocks.append(np.array([block.samples[n] for n in chosen], float))
            if (frames := frames + blocks[-1].shape[1]) > _MOST_FRAMES:
                warnings.warn(f"playing only the first {_MOST_FRAMES} samples of {path}", stacklevel=1)
                break
        if not frames:
            raise ValueError(f"{path} has no signal to play")
        units = [_COUNTS if recording.holds_counts else recording.channels[n].unit for n in chosen]
        return Signals(np.hstack(blocks)[:, :_MOST_FRAMES], units, recording.rate(chosen[0]))


def digitise(signals: Signals, settings: Settings) -> Counts:
    """Counts that fit stay as they are, and an ADS1299 measures volts as the chip would.

    All else is scaled to half of full scale. Gaps are joined up by straight lines.
    """
    x, full_scale = signals.samples.copy(), 1 << ADC_BITS[settings.source] - 1
    for row in x:
        known = np.flatnonzero(np.isfinite(row))
        row[:] = np.interp(np.arange(len(row)), known, row[known]) if len(known) else 0
    counts = Scale.spanning(bulk_limits(x, ADC_BITS[settings.source]), len(x), full_scale).to_counts(x)
    for channel, (row, unit) in enumerate(zip(x, signals.units, strict=True)):
        if unit == _COUNTS and -full_scale <= row.min() and row.max() < full_scale:
            counts[channel] = row
        elif settings.source == "ads1299" and (volts := VOLTS.get(unit.casefold())):
            step = chip.REFERENCE_VOLTS / (settings.gain or chip.Setup.gain) / (full_scale - 1)
            counts[channel] = np.clip(np.rint(row * volts / step), -full_scale, full_scale - 1)
    return counts
