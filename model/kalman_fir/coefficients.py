"""The integer coefficients of `kalman-fir`: its final taps, and a short row for each start-up sample.

A table of every start-up tap would grow with the square of the sampling rate. But the taps of a
scheduled notch are a damped sinusoid and those of the projection an undamped one, so four words a
notch stand for them all:

    row = own, (n0, n1, -b, a) for each notch, first
    g(i) = a g(i-1) - b g(i-2) + n_i
    y(n) = own x(n) + Σ_notches Σ_i g(i) x(newest - i) + first x(0)

The sum runs back to the first sample, from x(n) or from the last sample of the projection.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhum.model.base import Counts, Floats
from unhum.model.compiling import compiled
from unhum.model.kalman_fir.design import Prototype, gain_at, pole, residue

WORD_BITS = 31  # two 16-bit multiplier inputs, of which the low one needs a spare sign bit
FRACTION_BITS = 28
WORDS_PER_NOTCH = 4


@dataclass(frozen=True, eq=False)
class Coefficients:
    rows: Counts  # one for each sample of the start-up
    taps: Counts  # from then on
    guard_bits: int  # how far beyond full scale any input can drive the sum


@compiled
def expand(row: Counts, span: int) -> Counts:
    """The `span` taps that a row's sinusoids add up to, newest sample first."""
    taps = np.zeros(span, np.int64)
    for at in range(1, len(row) - 1, WORDS_PER_NOTCH):
        tap = before = dropped = 0
        for i in range(span):
            fed = row[at + i] << FRACTION_BITS if i < 2 else 0
            # Carrying the dropped bits forward keeps rounding from ringing at high sampling rates.
            exact = row[at + 3] * tap + row[at + 2] * before + fed + dropped
            before, tap = tap, exact >> FRACTION_BITS
            dropped = exact - (tap << FRACTION_BITS)
            taps[i] += tap
    return taps


def derive(notches: Sequence[Prototype], projected: int, scaling: str) -> Coefficients:
    """`projected` is the length of the projection start, or 0."""
    exact_taps = _final_taps(notches, scaling)
    dc_gain = int(_quantise(exact_taps.sum()))
    taps = _quantise(exact_taps)
    taps[0] += dc_gain - taps.sum()

    exact_rows = _scheduled_rows(notches, max(projected, *(n.varies_for for n in notches)), scaling)
    if projected:
        exact_rows[:projected] = _projection_rows([notch.omega for notch in notches], projected)
    rows = _quantise(exact_rows)

    worst_gain = int(abs(taps).sum())
    for n, row in enumerate(rows):
        generated = expand(row, max(n + 1, projected))
        # The first sample stands in for all before it, so every row has exactly the final gain at DC.
        row[-1] = dc_gain - row[0] - generated.sum()
        worst_gain = max(worst_gain, int(abs(generated).sum() + abs(row[0]) + abs(row[-1])))
    return Coefficients(rows, taps, guard_bits=(worst_gain >> FRACTION_BITS).bit_length())


def _quantise(exact: Floats) -> Counts:
    return np.asarray(np.rint(np.ldexp(exact, FRACTION_BITS)), np.int64)


def _scale(omega: float, d: Floats, scaling: str) -> Floats:
    """The gain rises steadily on both sides of the notch, so it peaks at DC or at the Nyquist frequency."""
    at_dc, at_nyquist = abs(gain_at(omega, d, 1.0)), abs(gain_at(omega, d, -1.0))
    return np.asarray(1 / (at_dc if scaling == "dc" else np.maximum(at_dc, at_nyquist)))


def _final_taps(notches: Sequence[Prototype], scaling: str) -> Floats:
    taps = np.ones(1)
    for notch in notches:
        d = np.array([notch.d])
        response = 2 * (residue(notch.omega, d) * pole(notch.omega, d) ** np.arange(notch.order + 1)).real
        response[0] += 1
        # Truncation moves the gain at DC by a few parts in a million, which 24 bits would show.
        scale = 1 / response.sum() if scaling == "dc" else _scale(notch.omega, d, scaling)
        taps = np.convolve(taps, response * scale)
    return taps


def _pack(own: Floats, sinusoids: Sequence[tuple[NDArray[Any], ...]]) -> Floats:
    """Rows from each sinusoid's first two taps and its a and b."""
    words = [word for g0, g1, a, b in sinusoids for word in (g0, g1 - a * g0, -b, a)]
    return np.column_stack([own, *words, np.zeros_like(own)])


def _scheduled_rows(notches: Sequence[Prototype], samples: int, scaling: str) -> Floats:
    """The notches in series, split into partial fractions."""
    stages = [(notch.omega, notch.schedule(samples)) for notch in notches]
    scale = np.prod([_scale(*stage, scaling) for stage in stages], axis=0)
    sinusoids = []
    for stage in stages:
        p, r = pole(*stage), 2 * scale * residue(*stage)
        for other in stages:
            if other is not stage:
                r = r * gain_at(*other, p)
        sinusoids.append((r.real, (r * p).real, 2 * p.real, abs(p) ** 2))
    return _pack(scale, sinusoids)


def _projection_rows(omegas: Sequence[float], samples: int) -> Floats:
    """I - B of the paper's equation 17, for the input less its first sample."""
    angles = np.outer(np.arange(samples), omegas)
    basis = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(samples, -1)
    fit = -basis @ np.linalg.inv(basis.T @ (basis - basis[0]))
    newest, next_newest = ((fit * basis[k]).reshape(samples, -1, 2).sum(axis=2).T for k in (-1, -2))
    ones = np.ones(samples)
    starts = zip(newest, next_newest, omegas, strict=True)
    return _pack(ones, [(g0, g1, 2 * np.cos(omega) * ones, ones) for g0, g1, omega in starts])
