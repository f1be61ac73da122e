"""The integer model of `kalman-fir`."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from unhum.model.arithmetic import round_shift, saturate
from unhum.model.base import Counts, Model
from unhum.model.compiling import compiled
from unhum.model.kalman_fir.coefficients import FRACTION_BITS, expand
from unhum.model.kalman_fir.parameters import KalmanFirParameters

_Words = NDArray[np.int32]


class KalmanFirModel(Model[KalmanFirParameters]):
    """With the projection start, `process` holds back its results until it has `lookahead` samples."""

    def __init__(self, parameters: KalmanFirParameters) -> None:
        super().__init__(parameters)
        self._coefficients = parameters.coefficients
        # Oldest sample first and 32 bits wide, so that the compiler can use vector multiplies.
        self._taps = self._coefficients.taps[::-1].astype(np.int32)
        self._past: _Words = np.zeros((parameters.channels, 0), np.int32)
        self._taken = 0

    def process(self, x: Counts) -> Counts:
        p, rows = self.parameters, self._coefficients.rows
        order, lookahead = len(self._taps) - 1, p.lookahead
        if self._taken == 0:
            self._past = np.repeat(x[:, :1], order, axis=1).astype(np.int32)
        history = np.concatenate([self._past, x], axis=1, dtype=np.int32)
        given = self._taken if self._taken >= lookahead else 0
        self._taken += x.shape[1]
        due = self._taken - given if self._taken >= lookahead else 0

        y = np.empty((p.channels, due), np.int64)
        starting = min(due, max(0, len(rows) - given))
        if starting:
            _start_up(history[:, -self._taken :].copy(), rows, given, lookahead, p.width, y, starting)
        _convolve(history, self._taps, p.width, y, starting)
        self._past = history[:, -order:].copy() if due else history
        return y


@compiled
def _start_up(x: _Words, rows: Counts, given: int, lookahead: int, width: int, y: Counts, count: int) -> None:
    """Fill the first `count` columns of `y`, from sample `given` on. `x` begins at the first sample."""
    for column in range(count):
        n = given + column
        newest = max(n, lookahead - 1)
        taps = expand(rows[n], newest + 1)
        taps[newest - n] += rows[n, 0]
        taps[newest] += rows[n, -1]
        for channel in range(len(x)):
            total = 0
            for i in range(newest + 1):
                total += taps[i] * x[channel, newest - i]
            y[channel, column] = saturate(round_shift(total, FRACTION_BITS), width)


@compiled
def _convolve(x: _Words, taps: _Words, width: int, y: Counts, first: int) -> None:
    """Fill `y` from column `first` on. It ends where `x` ends."""
    offset = x.shape[1] - y.shape[1] - len(taps) + 1
    for channel in range(len(x)):
        for column in range(first, y.shape[1]):
            window = x[channel, offset + column :]
            total = 0
            for i in range(len(taps)):
                total += int(taps[i]) * int(window[i])
            y[channel, column] = saturate(round_shift(total, FRACTION_BITS), width)
