"""Least-Pth design of a sixth-order band-pass: one high-pass section, then two low-pass sections.

The gain, the three pole pairs and the two stop-band zero pairs move together to minimise the sum of
`|(gain - wanted) / tolerance| ** P` over a grid of frequencies. P doubles from 2, each fit starting from
the last, so the result tends to equal ripple. The variables are logarithms of analogue quantities, so
every trial is stable, and an edge at 0.1 Hz is as well conditioned as one at 100 Hz.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhum.model.base import Floats
from unhum.model.biquad.design import Biquad, warp

POWERS = (2, 4, 8, 16, 32)
WIDE_SPAN = 5  # upper edge over lower, from which the two edges barely interact
_STOP_EDGE = 5 / 3  # times the upper edge: 50 Hz is in the stop band of EEG at every rate
_PASS_TOLERANCE, _EDGE_TOLERANCE = 0.01, 0.001
_GRID = 2.0**-14
_MOST_STEPS = 200


class Target(NamedTuple):
    frequencies: Floats  # warped
    gains: Floats
    tolerances: Floats
    ceilings: Floats  # 1 where any gain below the wanted one will do


@functools.lru_cache(maxsize=64)
def band_pass(low: float, high: float, fs: float) -> tuple[Biquad, ...]:
    """Half power at `low` and `high` Hz. The high-pass comes first, and the sharper low-pass last."""
    target, variables = specify(low, high, fs)
    for power in POWERS:
        variables = _minimise(variables, target, power)
    # Machines differ in the last bits of the optimum. On a far coarser grid they agree.
    gain, *rest = (math.exp(round(value / _GRID) * _GRID) for value in variables)
    low_passes = [
        Biquad(corner, damping, 1, (corner / zero) ** 2) for corner, damping, zero in (rest[2:5], rest[5:])
    ]
    return Biquad(rest[0], rest[1], 0, gain), *low_passes


def specify(low: float, high: float, fs: float) -> tuple[Target, Floats]:
    """What is wanted, and a first guess: gain, corner and damping, then twice corner, damping and zero."""
    bottom, top = warp(low, fs), warp(high, fs)
    skirt = min(3, warp(min(_STOP_EDGE * high, 0.4999999 * fs), fs) / top)
    # A narrow band is a wide one squeezed in log frequency, skirts and all. With less to do, the poles
    # would have no one best place, and the result would turn on a machine's last bits.
    squeeze = min(1, math.log(top / bottom, WIDE_SPAN))
    flat_from, flat_to, stop = bottom * 2.2**squeeze, top / 1.2**squeeze, top * skirt**squeeze
    # Crowded towards the ends, where the ripples are.
    crowded = (1 - np.cos(np.linspace(0, np.pi, 96))) / 2
    # About what a fourth-order elliptic filter reaches with that ripple and transition.
    stop_tolerance = 0.065 / skirt ** (3 + squeeze)
    transitions = np.geomspace([bottom, flat_to], [flat_from, top], 16).ravel()
    bands = [
        ([bottom / 4**squeeze], 0, 0.1, False),
        ([bottom, top], math.sqrt(0.5), _EDGE_TOLERANCE, False),
        (transitions, 1, _PASS_TOLERANCE, True),
        (flat_from * (flat_to / flat_from) ** crowded, 1, _PASS_TOLERANCE, False),
        (stop / np.cos(np.linspace(0, np.pi / 2, 48, endpoint=False)), 0, stop_tolerance, False),
    ]
    columns = np.hstack([np.broadcast_arrays(*band) for band in bands])
    corners = np.array([bottom, top, top]) * np.array([1, 0.75, 0.98]) ** squeeze
    dampings = np.array([1.35, 1.55, 0.4]) * squeeze
    zeros = stop * np.array([2.6, 1.08]) ** squeeze
    guess = [squeeze**3, corners[0], dampings[0], *np.column_stack([corners[1:], dampings[1:], zeros]).flat]
    return Target(*columns), np.log(guess)


def errors(variables: NDArray[Any], target: Target) -> NDArray[Any]:
    """In tolerances, at each frequency. Further axes of `variables` are further designs."""
    gain, *rest = np.exp(variables)[..., np.newaxis]
    square = target.frequencies**2

    def poles(corner: NDArray[Any], damping: NDArray[Any]) -> NDArray[Any]:
        ratio = square / corner**2
        return np.asarray(np.sqrt((1 - ratio) ** 2 + damping**2 * ratio))

    # The sign changes at each zero. That is harmless where nothing is wanted, and keeps this analytic.
    response = gain * square / rest[0] ** 2 / poles(*rest[:2])
    for corner, damping, zero in (rest[2:5], rest[5:]):
        response = response * (1 - square / zero**2) / poles(corner, damping)
    error = (response - target.gains) / target.tolerances
    return np.where(target.ceilings * error.real < 0, 0, error)


def _minimise(variables: Floats, target: Target, power: int) -> Floats:
    """Gauss-Newton on the P-norm, damped after Levenberg and Marquardt."""
    nudge, damping = 1e-30j * np.eye(len(variables)), 1e-6
    for _ in range(_MOST_STEPS):
        # An imaginary nudge gives derivatives that are exact to rounding.
        nudged = errors(variables[:, np.newaxis] + nudge, target)
        error, slopes = nudged[0].real, nudged.imag / 1e-30
        weighted = slopes * (error / np.abs(error).max()) ** (power - 2)
        curvature, gradient = (power - 1) * weighted @ slopes.T, weighted @ error
        # The slack lets the last steps through, whose gain is lost in the norm's own rounding.
        to_beat = np.linalg.norm(error, power) * (1 + 1e-12)
        while True:
            step = np.linalg.solve(curvature + damping * np.diag(curvature.diagonal()), -gradient)
            step /= max(1, 2 * np.abs(step).max())
            if np.linalg.norm(errors(variables + step, target), power) <= to_beat:
                break
            damping *= 8
        variables, damping = variables + step, max(damping / 8, 1e-12)
        if np.abs(step).max() < (1e-11 if power == POWERS[-1] else 1e-3):
            break
    return variables
