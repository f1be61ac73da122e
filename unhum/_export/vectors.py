"""What an export's testbench feeds the core, and what the golden model says must come back.

The stimulus is hum until the filter has settled, a jump, the recovery, and then noise and square waves.
Where that is too long for the files, they hold its end. The testbench works out the rest, the *lead-in*,
and checks those results by their checksums.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from unhum.model.base import Counts, Model, Parameters
from unhum.sim.verification.settling import hum_hz, settling_frames, to_counts

MOST_VECTORS = 1 << 21  # 29 MB in two files, at 24 bits
CHECKSUM_SAMPLES = 4096
_WORD = (1 << 32) - 1


@dataclass(frozen=True)
class Vectors:
    """Lengths count samples, and arrays are in the order of the streams."""

    phase_step: int
    jump_frame: int
    lead_in: int
    checksum_samples: int
    checksums: list[int]
    inputs: Counts
    expected: Counts

    @property
    def changed_share(self) -> float:
        return float(np.mean(self.inputs != self.expected))


def make_vectors(new_model: Callable[[], Model[Any]]) -> Vectors:
    model = new_model()
    p = model.parameters
    phase_step = round(hum_hz(p) / p.fs * 2**32)
    steady, jumped = (partial(_hum, p, phase_step, jump_frame) for jump_frame in (2**31, 0))
    settling = settling_frames(new_model(), steady, jumped)
    hum, most_frames = partial(_hum, p, phase_step, settling), MOST_VECTORS // p.channels
    hum_frames = 2 * settling
    rough = _rough(p, min(settling // 4, most_frames // 8))

    # A filter that looks ahead gives its first results late, so they are gathered before they are cut.
    lead_in = max(hum_frames + rough.shape[1] - most_frames, 0)
    checksums: list[int] = []
    results = np.zeros(0, np.int64)
    for start in range(0, lead_in, CHECKSUM_SAMPLES):
        y = model.process(hum(np.arange(start, min(start + CHECKSUM_SAMPLES, lead_in))))
        results = np.append(results, y.T)
        whole, results = np.split(results, [len(results) // CHECKSUM_SAMPLES * CHECKSUM_SAMPLES])
        checksums += map(_checksum, whole.reshape(-1, CHECKSUM_SAMPLES))
    x = np.hstack([hum(np.arange(lead_in, hum_frames)), rough])
    rest, expected = np.split(np.append(results, model.process(x).T), [-x.size])
    checksums += [_checksum(rest[at : at + CHECKSUM_SAMPLES]) for at in range(0, len(rest), CHECKSUM_SAMPLES)]
    return Vectors(
        phase_step, settling, lead_in * p.channels, CHECKSUM_SAMPLES, checksums, x.T.ravel(), expected
    )


def _hum(p: Parameters, phase_step: int, jump_frame: int, frames: Counts) -> Counts:
    """As the testbench's function `hum`. Parabolic arcs have the odd harmonics, and need no table."""
    channel = np.arange(p.channels)[:, None]
    phase = (frames * phase_step + channel * 0x3779B97F) & _WORD
    ramp = (phase >> 16) - (1 << 15)
    arc = ramp * ((1 << 15) - abs(ramp)) >> 13
    level = (24 + channel % 16) * np.where(frames < jump_frame, 1, -2)
    scrambled = (frames * p.channels + channel) * 0x3779B97F & _WORD
    noise = ((scrambled ^ scrambled >> 15) * 0x2C1B3C6D & _WORD) >> 17
    return np.asarray(arc * level + noise + ((channel % 5 - 2) << 19) >> (24 - p.width))


def _rough(p: Parameters, frames: int) -> Counts:
    """Noise that grows to full scale, and then square waves that drive results to the rails."""
    rng, n = np.random.default_rng(0), np.arange(frames // 2)
    noise = rng.standard_normal((p.channels, len(n))) * np.geomspace(0.01, 1, len(n))
    squares = np.sign(np.sin(2 * np.pi * (hum_hz(p) / p.fs * n + rng.random((p.channels, 1)))))
    return to_counts(p.full_scale * np.hstack([noise, 0.97 * squares]), p)


def _checksum(results: Counts) -> int:
    """CRC-32 of the results as 32-bit words, low byte first."""
    return zlib.crc32(results.astype("<i4").tobytes())
