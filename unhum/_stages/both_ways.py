"""Offline cleaning: a filter runs forward and backward, and each moment takes more from the better run."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum._stages.inputs import as_samples
from unhum.model.base import Floats, Parameters

_SEGMENT_SECONDS = (2.0, 60.0)  # the least and the most
_SEGMENT_VALUES = 1 << 21
_RUN_IN_SECONDS = 10.0  # at most; the backward run starts this far beyond its segment
_SLOT_SECONDS = 0.009  # half a cycle
_SCALES_SECONDS = (0.4, 0.07, 0.01)  # standard deviations of the windows, each of which refines the last
_CAUTION = 30.0  # how many times the noise the two runs must differ by, for a scale to have half its say
_NOISE_WIDTHS = 8  # to either side
_SIDES_HZ = (1.0, 2.0, 7.0, 15.0)  # from the line: the corners of a trapezium
_EDGE_SECONDS = 1.0
_CORNER_HZ = 35.0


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
        y, limit = np.empty_like(forward[:, :count]), self.parameters.full_scale
        for row, given, one, other, marks in zip(y, x[:, :span], forward, backward, held, strict=True):
            mixed = mix(one[:span].astype(float), other.astype(float), marks[:span], self.parameters.fs)
            if not marks.any():
                mixed = spare_the_sides(given.astype(float), mixed, self.parameters.fs)
            mixed = mixed[:count]
            row[:] = mixed if y.dtype.kind == "f" else np.clip(np.rint(mixed), -limit, limit - 1)
        return y


def mix(one: Floats, other: Floats, held: NDArray[np.bool_], fs: float) -> Floats:
    """The blend of two runs that has the least power, wherever that is plain, and else their mean.

    The runs differ only by the hum that they left. So where one left more, the output follows that
    difference, and the signal does so only by chance.
    """
    from scipy import ndimage, signal

    is_known = np.isfinite(one) & np.isfinite(other)
    samples, counts = np.arange(len(one)), is_known & ~held
    middle = np.add(one / 2, other / 2, out=one.copy(), where=is_known)
    gap = np.subtract(other, one, out=np.zeros(len(one)), where=is_known)
    if not (size := abs(gap[counts]).max(initial=0)):
        return middle
    mean, difference = (np.interp(samples, samples[counts], it[counts]) for it in (middle, gap))
    high_pass = signal.butter(2, min(_CORNER_HZ, fs / 8), "high", fs=fs, output="sos")
    fast, apart = signal.sosfilt(high_pass, np.array([mean - mean[0], difference]) / size)

    slot = max(round(_SLOT_SECONDS * fs), 1)
    starts = samples[::slot]
    follows, power = np.add.reduceat(fast * apart, starts), np.add.reduceat(apart**2, starts)
    lean, tiny = np.zeros(len(starts)), 1e-9 * power.max() + np.finfo(float).tiny
    for seconds in _SCALES_SECONDS:
        width = seconds * fs / slot
        near_follows, near_power = (
            ndimage.gaussian_filter1d(it, width, mode="constant") for it in (follows, power)
        )
        near_power += tiny
        # Either run may be right, or both. What the best of the three leaves unexplained is the noise.
        misfit = np.min([(near_follows - it * near_power) ** 2 for it in (-0.5, 0, 0.5)], axis=0) / near_power
        noise = ndimage.uniform_filter1d(misfit, 2 * round(_NOISE_WIDTHS * width) + 1)
        step = (near_follows - lean * near_power) / (near_power + _CAUTION * abs(noise))
        lean = np.clip(lean + step, -0.5, 0.5)
    return middle - np.interp(samples, starts + (slot - 1) / 2, lean) * gap


def spare_the_sides(x: Floats, y: Floats, fs: float) -> Floats:
    """Give back what was taken from beside the strongest line, as far as the signal there is larger.

    That is mostly the filter's own unrest. It is also how a lone jump in the hum shows, which is then
    crossed in a tenth of a second. Hum that changes often, or by much, outweighs the signal and stays out.
    """
    from scipy import fft, signal

    if len(x) < 4 * _EDGE_SECONDS * fs or not np.isfinite(y).all() or not (size := abs(x - y).max()):
        return y
    taper, length = (
        signal.windows.tukey(len(x), 2 * _EDGE_SECONDS * fs / len(x)),
        fft.next_fast_len(len(x), True),
    )
    taken, left = fft.rfft(np.array([x - y, y - y.mean()]) / size * taper, length)
    hz = fft.rfftfreq(length, 1 / fs)
    sides = np.interp(abs(hz - hz[abs(taken).argmax()]), _SIDES_HZ, (0, 1, 1, 0))
    over_signal = np.sum(sides * abs(taken) ** 2) / (np.sum(sides * abs(left) ** 2) + np.finfo(float).tiny)
    return np.asarray(y + size * fft.irfft(sides * taken, length)[: len(x)] * max(1 - over_signal, 0))
