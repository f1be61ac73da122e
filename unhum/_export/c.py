"""`track` as C, with a self-checking test program."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from unhum._export.templates import render
from unhum._export.vectors import Hum, checksum, play, scrambled
from unhum._filters import Filter
from unhum.firmware.track.source import as_track, c_files
from unhum.model.base import Counts, Parameters

_MOST_CHECKSUMS = 256
_MOST_SAMPLES_AT_ONCE = 1 << 21


class _TestRun(NamedTuple):
    """The test at one rate."""

    hum: Hum
    step: int  # frames at each of the noise's seven levels
    frames: int
    block: int
    checksums: list[int]
    last: dict[str, int]
    changed: int


def c_export(row: Filter, parameters: Parameters, name: str) -> tuple[dict[str, str], dict[str, float]]:
    """The text of each file by its name, and what the test covers."""
    p = as_track(parameters)
    runs, text = [_run(row, it) for it in p.each_rate], partial(render, row=row, parameters=p, name=name)
    vectors = sum(run.frames for run in runs) * p.channels
    covered = {"vectors": vectors, "changed_share": min(it.changed / (it.frames * p.channels) for it in runs)}
    test = text("test.c.j2", runs=runs, vectors=vectors)
    return c_files(p, name, text("preamble.j2")) | {f"{name}_test.c": test}, covered


def _run(row: Filter, p: Parameters) -> _TestRun:
    hum, model = Hum.for_model(row.model(p)), row.model(p)
    step = max(hum.frames // 8 // 7, 1)
    frames = hum.frames + 14 * step
    block = min(math.ceil(frames / _MOST_CHECKSUMS), _MOST_SAMPLES_AT_ONCE // p.channels)
    checksums, changed = [], 0
    for start in range(0, frames, block):
        x = _stimulus(hum, step, np.arange(start, min(start + block, frames)))
        y = play(model, x, start)
        checksums.append(checksum(y.T))
        changed += int(np.count_nonzero(x != y))
    status = {port: int(values[-1]) for port, values in model.status().items()}
    return _TestRun(hum, step, frames, block, checksums, status, changed)


def _stimulus(hum: Hum, step: int, frames: Counts) -> Counts:
    """As the test program's function `stimulus`."""
    p, stage = hum.parameters, (frames - hum.frames) // step
    noise = (scrambled(p, frames) >> 8) - (1 << 23) >> np.clip(6 - stage, 0, 6)
    square = np.where(hum.phase(frames) >> 31, 8_000_000, -8_000_000)
    return np.where(stage < 0, hum(frames), np.where(stage < 7, noise, square) >> 24 - p.width)
