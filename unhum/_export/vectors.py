"""What an export's testbench feeds the core, and what the golden model says must come back.

The stimulus is hum until the filter has settled, a jump, the recovery, and then noise and square waves.
Where that is too long for the files, they hold its end. The testbench works out the rest, the *lead-in*,
and checks those results by their checksums. A core with several rates gets all that at each.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from unhum.model.base import Counts, Model, Parameters
from unhum.sim.verification.settling import hum_hz, settling_frames, to_counts

MOST_VECTORS = 1 << 21  # 29 MB in two files, at 24 bits
CHECKSUM_SAMPLES = 4096
_WORD = (1 << 32) - 1


@dataclass(frozen=True)
class Hum:
    """As the testbench's function `hum`. Parabolic arcs have the odd harmonics, and need no table."""

    parameters: Parameters
    phase_step: int
    jump_frame: int

    @classmethod
    def for_model(cls, model: Model[Any]) -> Self:
        """It jumps once the model has settled. That uses the model up."""
        p = model.parameters
        steady = cls(p, round(hum_hz(p) / p.fs * 2**32), 2**31)
        return replace(steady, jump_frame=settling_frames(model, steady, replace(steady, jump_frame=0)))

    @property
    def frames(self) -> int:
        return 2 * self.jump_frame

    def phase(self, frames: Counts) -> Counts:
        channel = np.arange(self.parameters.channels)[:, None]
        return np.asarray(frames * self.phase_step + channel * 0x3779B97F & _WORD)

    def __call__(self, frames: Counts) -> Counts:
        p, ramp = self.parameters, (self.phase(frames) >> 16) - (1 << 15)
        channel = np.arange(p.channels)[:, None]
        arc = ramp * ((1 << 15) - abs(ramp)) >> 13
        level = (24 + channel % 16) * np.where(frames < self.jump_frame, 1, -2)
        noise, offset = scrambled(p, frames) >> 17, (channel % 5 - 2) << 19
        return np.asarray(arc * level + noise + offset >> 24 - p.width)


def scrambled(p: Parameters, frames: Counts) -> Counts:
    """32 bits of noise for each sample."""
    word = (frames * p.channels + np.arange(p.channels)[:, None]) * 0x3779B97F & _WORD
    return np.asarray((word ^ word >> 15) * 0x2C1B3C6D & _WORD)


def play(model: Model[Any], x: Counts, start: int) -> Counts:
    """The results from frame `start` on. Each mark is on for one word in eight, by three bits of noise."""
    for index, name in enumerate(model.parameters.marks):
        noise = scrambled(model.parameters, start + np.arange(x.shape[1]))
        model.controls[name] = noise >> 29 - 3 * index & 7 == 0
    return model.process(x)


@dataclass(frozen=True)
class Vectors:
    """Lengths count samples, and arrays are in the order of the streams."""

    hum: Hum
    lead_in: int
    checksums: list[int]
    inputs: Counts
    expected: Counts

    @property
    def changed_share(self) -> float:
        return float(np.mean(self.inputs != self.expected))


def make_vectors(new_model: Callable[[], Model[Any]]) -> Vectors:
    model, hum = new_model(), Hum.for_model(new_model())
    p = model.parameters
    most_frames = MOST_VECTORS // p.channels // len(p.each_rate)
    rough = _rough(p, min(hum.jump_frame // 4, most_frames // 8))
    # Files that are too short for the whole stimulus start once the filter has recovered.
    hum_frames = hum.frames + (most_frames - rough.shape[1]) * (hum.frames + rough.shape[1] > most_frames)

    # A filter that looks ahead gives its first results late, so they are gathered before they are cut.
    lead_in = max(hum_frames + rough.shape[1] - most_frames, 0)
    checksums: list[int] = []
    results = np.zeros(0, np.int64)
    for start in range(0, lead_in, CHECKSUM_SAMPLES):
        y = play(model, hum(np.arange(start, min(start + CHECKSUM_SAMPLES, lead_in))), start)
        results = np.append(results, y.T)
        whole, results = np.split(results, [len(results) // CHECKSUM_SAMPLES * CHECKSUM_SAMPLES])
        checksums += map(checksum, whole.reshape(-1, CHECKSUM_SAMPLES))
    x = np.hstack([hum(np.arange(lead_in, hum_frames)), rough])
    rest, expected = np.split(np.append(results, play(model, x, lead_in).T), [-x.size])
    checksums += [checksum(rest[at : at + CHECKSUM_SAMPLES]) for at in range(0, len(rest), CHECKSUM_SAMPLES)]
    return Vectors(hum, lead_in * p.channels, checksums, x.T.ravel(), expected)


def _rough(p: Parameters, frames: int) -> Counts:
    """Noise that grows to full scale, and then square waves that drive results to the rails."""
    rng, n = np.random.default_rng(0), np.arange(frames // 2)
    noise = rng.standard_normal((p.channels, len(n))) * np.geomspace(0.01, 1, len(n))
    squares = np.sign(np.sin(2 * np.pi * (hum_hz(p) / p.fs * n + rng.random((p.channels, 1)))))
    return to_counts(p.full_scale * np.hstack([noise, 0.97 * squares]), p)


def checksum(results: Counts) -> int:
    """CRC-32 of the results as 32-bit words, low byte first."""
    return zlib.crc32(results.astype("<i4").tobytes())
