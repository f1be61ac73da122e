"""What a virtual board's ADC plays."""

import contextlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unhum import _synthetic
from unhum._analysis.bulk import bulk_limits
from unhum._formats.choose import open_recording
from unhum._formats.messages import warn
from unhum._formats.recording import VOLTS, Request
from unhum._stages.scaling import Scale
from unhum.boards.settings import ADC_BITS, Settings
from unhum.hdl.io.ads1299 import chip
from unhum.hdl.io.rhd2000 import chip as rhd2000
from unhum.model.base import Counts, Floats, Parameters

_INPUTS = 8
_MOST_SAMPLES = 1 << 23
_SYNTHETIC_SECONDS = 60
_COUNTS = "counts"


class Signals(NamedTuple):
    samples: Floats
    units: list[str]
    fs: float


def _inputs(source: str) -> int:
    return rhd2000.CHIPS[source].channels if source in rhd2000.CHIPS else _INPUTS


def synthetic(parameters: Parameters, source: str = "ads1299") -> Signals:
    """One ECG, with a different hum in each channel."""
    mains, fs = getattr(parameters, "mains", "auto"), parameters.fs
    channels = min(parameters.channels, _inputs(source))
    seconds = min(_SYNTHETIC_SECONDS, int(_MOST_SAMPLES / channels / fs))
    hums = [
        _synthetic.hum(fs, seconds, 50 if mains == "auto" else float(mains), 200 + 100 * (n % 8), seed=n)
        for n in range(channels)
    ]
    return Signals(_synthetic.ecg(fs, seconds) + np.array(hums), ["uV"] * len(hums), fs)


def read(path: Path, fs: float | None, source: str = "ads1299") -> Signals:
    """The start of the signals that have the same rate as the first, as many as the ADC has inputs."""
    inputs = _inputs(source)
    most_frames = _MOST_SAMPLES // inputs
    with contextlib.closing(open_recording(Request(path, fs))) as recording:
        signals = [n for n, channel in enumerate(recording.channels) if not channel.role]
        chosen = [n for n in signals if recording.rate(n) == recording.rate(signals[0])][:inputs]
        blocks, frames = [], 0
        for block in recording.blocks(recording.block_frames()) if chosen else []:
            blocks.append(np.array([block.samples[n] for n in chosen], float))
            if (frames := frames + blocks[-1].shape[1]) > most_frames:
                warn(f"playing only the first {most_frames} samples of {path}")
                break
        if not frames:
            raise ValueError(f"{path} has no signal to play")
        units = [_COUNTS if recording.holds_counts else recording.channels[n].unit for n in chosen]
        return Signals(np.hstack(blocks)[:, :most_frames], units, recording.rate(chosen[0]))


def digitise(signals: Signals, settings: Settings) -> Counts:
    """Counts that fit stay as they are, and an ADS1299 or a headstage measures volts as the chip would.

    All else is scaled to half of full scale. Gaps are joined up by straight lines.
    """
    x, full_scale = signals.samples.copy(), 1 << ADC_BITS[settings.source] - 1
    for row in x:
        known = np.flatnonzero(np.isfinite(row))
        row[:] = np.interp(np.arange(len(row)), known, row[known]) if len(known) else 0
    counts = Scale.spanning(bulk_limits(x, ADC_BITS[settings.source]), len(x), full_scale).to_counts(x)
    step = rhd2000.NANOVOLTS * 1e-9 if settings.is_headstage else None
    if settings.source == "ads1299":
        step = chip.REFERENCE_VOLTS / (settings.gain or chip.Setup.gain) / (full_scale - 1)
    for channel, (row, unit) in enumerate(zip(x, signals.units, strict=True)):
        if unit == _COUNTS and -full_scale <= row.min() and row.max() < full_scale:
            counts[channel] = row
        elif step and (volts := VOLTS.get(unit.casefold())):
            counts[channel] = np.clip(np.rint(row * volts / step), -full_scale, full_scale - 1)
    return counts
