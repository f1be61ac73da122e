"""Offline cleaning: a filter runs forward and backward, and each moment takes more from the better run."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import closing
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum._stages.blending import Blender
from unhum._stages.inputs import as_samples
from unhum.model.base import Parameters

_SEGMENT_SECONDS = (2.0, 60.0)  # the least and the most
_SEGMENT_VALUES = 1 << 21
_RUN_IN_SECONDS = 10.0  # at most; the backward run starts this far beyond its segment
_LEAST_SECONDS = 0.8  # for each run of `track` to settle before they meet, even on faint hum


class Run(Protocol):
    """What is needed of a `Cleaner`."""

    @property
    def parameters(self) -> Parameters: ...
    @property
    def process(self) -> Callable[..., NDArray[Any]]: ...
    def flush(self) -> NDArray[Any]: ...
    def status(self) -> dict[str, NDArray[Any]]: ...
    def close(self) -> None: ...


class BothWays:
    """Has the interface of `Cleaner`, and holds back up to a segment and its run-in.

    `forward` takes the whole stream. `backward` makes a new cleaner for each segment.
    """

    def __init__(self, forward: Run, backward: Callable[[], Run]) -> None:
        self._forward, self._backward, p = forward, backward, forward.parameters
        self._segment = round(np.clip(_SEGMENT_VALUES / p.channels / p.fs, *_SEGMENT_SECONDS) * p.fs)
        self._run_in = min(round(_RUN_IN_SECONDS * p.fs), self._segment)
        self._blenders = [Blender(p.fs) for _ in range(p.channels)]
        self._given: list[NDArray[Any]] = []
        self._held: list[NDArray[np.bool_]] = []
        self._cleaned: list[NDArray[Any]] = []
        self._frames = 0  # of those cleaned forward
        self.status, self.close = forward.status, forward.close

    @property
    def parameters(self) -> Parameters:
        return self._forward.parameters

    def process(self, chunk: ArrayLike, hold: ArrayLike | None = None) -> NDArray[Any]:
        """Channels by samples. Those that `hold` marks teach neither run, nor the mixing."""
        x, results = as_samples(chunk), []
        held = np.broadcast_to(False if hold is None else hold, x.shape)
        for start in range(0, max(x.shape[1], 1), self._segment):
            piece, marks = (it[:, start : start + self._segment] for it in (x, held))
            self._keep(self._forward.process(piece, **{} if hold is None else {"hold": marks}))
            self._given += [piece] * bool(piece.size)
            self._held.append(marks)
            results.append(self._cleaned[-1][:, :0])
            while self._frames >= self._segment + self._run_in:
                results.append(self._release(self._segment, self._segment + self._run_in))
        return np.hstack(results)

    def flush(self) -> NDArray[Any]:
        last = self._forward.flush()
        self._keep(last)
        if 0 < self._frames < round(_LEAST_SECONDS * self.parameters.fs):
            warnings.warn(
                f"{self._frames / self.parameters.fs:.3g} s is too short for the filter to settle, so hum "
                f"may stay: give it at least {_LEAST_SECONDS} s, or clean before cutting into epochs",
                stacklevel=4,
            )
        return self._release(self._frames, self._frames) if self._frames else last

    def _keep(self, cleaned: NDArray[Any]) -> None:
        self._cleaned.append(cleaned)
        self._frames += cleaned.shape[1]

    def _release(self, count: int, span: int) -> NDArray[Any]:
        x, held, forward = map(np.hstack, (self._given, self._held, self._cleaned))
        hold = {"hold": held[:, span - 1 :: -1]} if held.any() else {}
        with closing(self._backward()) as run:
            backward = np.hstack([run.process(x[:, span - 1 :: -1], **hold), run.flush()])[:, ::-1]
        self._given, self._held, self._cleaned = ([it[:, count:].copy()] for it in (x, held, forward))
        self._frames -= count
        y, limit = forward[:, :count].copy(), self.parameters.full_scale
        for n, blender in enumerate(self._blenders):
            given, runs = x[n, :span].astype(float), np.array([forward[n, :span], backward[n]], float)
            is_known = np.isfinite(runs).all(axis=0)
            taken = np.subtract(given, runs, out=np.zeros_like(runs), where=is_known)
            row = (given - blender.hum(given, taken, is_known & ~held[n, :span]))[:count]
            y[n] = row if y.dtype.kind == "f" else np.clip(np.rint(row), -limit, limit - 1)
        return y
