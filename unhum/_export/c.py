"""`track` as C, with a self-checking test program."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from unhum._export.templates import render
from unhum._export.vectors import Hum, checksum, scrambled
from unhum._filters import Filter
from unhum.firmware.track.source import as_track, c_files
from unhum.model.base import Counts, Parameters

_MOST_CHECKSUMS = 256
_MOST_SAMPLES_AT_ONCE = 1 << 21


def c_export(row: Filter, parameters: Parameters, name: str) -> tuple[dict[str, str], dict[str, float]]:
    """The text of each file by its name, and what the test covers."""
    p = as_track(parameters)
    hum, model = Hum.for_model(row.model(p)), row.model(p)
    step = max(hum.frames // 8 // 7, 1)  # frames at each of the noise's seven levels
    frames = hum.frames + 14 * step
    block = min(math.ceil(frames / _MOST_CHECKSUMS), _MOST_SAMPLES_AT_ONCE // p.channels)
    checksums, changed = [], 0
    for start in range(0, frames, block):
        x = _stimulus(hum, step, np.arange(start, min(start + block, frames)))
        y = model.process(x)
        checksums.append(checksum(y.T))
        changed += int(np.count_nonzero(x != y))

    text = partial(render, row=row, parameters=p, name=name)
    status = {port: int(values[-1]) for port, values in model.status().items()}
    test = text("test.c.j2", hum=hum, step=step, frames=frames, block=block, checksums=checksums, last=status)
    covered = {"vectors": frames * p.channels, "changed_share": changed / (frames * p.channels)}
    return c_files(p, name, text("preamble.j2")) | {f"{name}_test.c": test}, covered


def _stimulus(hum: Hum, step: int, frames: Counts) -> Counts:
    """As the test program's function `stimulus`."""
    p, stage = hum.parameters, (frames - hum.frames) // step
    noise = (scrambled(p, frames) >> 8) - (1 << 23) >> np.clip(6 - stage, 0, 6)
    square = np.where(hum.phase(frames) >> 31, 8_000_000, -8_000_000)
    return np.where(stage < 0, hum(frames), np.where(stage < 7, noise, square) >> 24 - p.width)
