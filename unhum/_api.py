"""`clean` and `Cleaner`."""

from __future__ import annotations

import os
import warnings
from collections import deque
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum._analysis.mains_frequency import USUAL_MAINS, find_mains
from unhum._filters import DEFAULT_FILTER, find_filter
from unhum._stages.engines import check_engine, start_engine
from unhum._stages.gaps import Bridge
from unhum._stages.scaling import Scale, extremes
from unhum.model.base import MAX_CHANNELS, Counts, Floats, Model, Parameters

_PAST_SECONDS = 4.0  # replayed to settle a filter that has to start again
_BLOCK_SAMPLES = 1 << 17  # small enough for the conversions to stay in cache


def clean(
    x: ArrayLike,
    fs: float,
    filter: str = DEFAULT_FILTER,
    mains: float | str = "auto",
    engine: str = "model",
    width: int = 24,
    **parameters: Any,
) -> NDArray[Any]:
    """Take the mains hum out of `x`, which is 1-D or channels by samples, taken at `fs` Hz.

    Integers are signed ADC counts of `width` bits, and integers come back. Floats are scaled to
    `width` bits with headroom and come back in their own unit; NaN marks a gap and stays one.
    `engine` is "model", "rtl" or "avr", which give the same integers. `parameters` are the filter's
    own, or the further options of `Cleaner`. A request that cannot be met raises ValueError.
    """
    samples = _as_samples(x)
    rows = np.atleast_2d(samples)
    if len(rows) > MAX_CHANNELS:
        raise ValueError(
            f"x has {len(rows)} channels, and {MAX_CHANNELS} is the most: time must be its last axis"
        )
    if rows.dtype.kind == "f" and parameters.get("limits") is None:
        parameters["limits"] = extremes(rows)
    if "channels" in parameters:
        raise ValueError("channels is not an option of clean: it is the number of rows of x")
    row = find_filter(filter)
    if _is_auto(mains) and row.needs_mains:
        Parameters(fs=fs)  # a bad rate must be named before it is used
        found = find_mains(rows, float(fs))
        mains = found or USUAL_MAINS[0]
        if found is None:
            warnings.warn(f"found no hum at 50 or 60 Hz, so {filter} is set to {mains:g} Hz", stacklevel=2)
    with Cleaner(fs, len(rows), filter, mains, engine, width, **parameters) as cleaner:
        y, held_back = cleaner.process(samples), cleaner.flush()
    return np.concatenate([y, held_back], axis=-1) if held_back.size else y


class Cleaner:
    """`clean` for a signal that arrives in chunks. It takes the same options, and three more.

    `limits=(low, high)`, each one number or one per channel, is the range of float input. Without it
    the range follows the data. `vcd` is a file for the waveform of engine "rtl". `port` is the serial
    port of engine "board".

    `controls` holds the core's run-time inputs, such as `bypass`. Change them between chunks.
    """

    def __init__(
        self,
        fs: float,
        channels: int = 1,
        filter: str = DEFAULT_FILTER,
        mains: float | str = "auto",
        engine: str = "model",
        width: int = 24,
        *,
        limits: tuple[ArrayLike, ArrayLike] | None = None,
        vcd: str | os.PathLike[str] | None = None,
        port: str | None = None,
        **parameters: Any,
    ) -> None:
        self._row = find_filter(filter)
        self._engine_name, self._vcd, self._port = engine, None if vcd is None else Path(vcd), port
        check_engine(engine, self._vcd, port)
        self._seeks_mains = _is_auto(mains) and self._row.needs_mains
        if _is_auto(mains) and not self._row.picks_mains:
            mains = USUAL_MAINS[0]
        self._options = {"fs": fs, "channels": channels, "width": width, "mains": mains, **parameters}
        self.parameters = p = self._row.parameters(**self._options)

        self._scale = None if limits is None else Scale.spanning(limits, p.channels, p.full_scale)
        self._seen = np.full((2, p.channels), np.nan) if limits is None else None
        self._bridge = Bridge(p.fs, p.channels)
        self._past: deque[tuple[NDArray[Any], NDArray[Any]]] = deque()  # as given, and with gaps filled
        self._past_frames = self._frames = 0
        self._unanswered = np.zeros((p.channels, 0))
        self._dtype: np.dtype[Any] | None = None
        self._is_1d = False
        self._engine: Model[Any] = start_engine(engine, self._row, p, self._vcd, port)
        self.controls = dict(self._engine.controls)

    def process(self, chunk: ArrayLike) -> NDArray[Any]:
        """The cleaned chunk. Only a filter that looks ahead holds samples back; see `flush`."""
        samples = _as_samples(chunk)
        x = np.atleast_2d(samples)
        self._accept(x)
        self._is_1d = samples.ndim == 1
        y = np.empty((len(x), self._unanswered.shape[1] + x.shape[1]), self._dtype or samples.dtype)
        taken = given = 0
        while taken < x.shape[1]:
            block = x[:, taken : taken + self._block_frames()]
            result = self._run(block)
            y[:, given : given + result.shape[1]] = result
            taken, given = taken + block.shape[1], given + result.shape[1]
        return y[0, :given] if self._is_1d else y[:, :given]

    def flush(self) -> NDArray[Any]:
        """At the end of a stream shorter than the filter's look-ahead: the samples still held back."""
        owed = self._unanswered.shape[1]
        y = np.zeros((self.parameters.channels, 0), self._dtype)
        if owed:
            padding = np.repeat(self._past[-1][1][:, -1:], self.parameters.lookahead - owed, axis=1)
            y = self.process(padding[0] if self._is_1d else padding)[..., :owed]
        return y.ravel() if self._is_1d else y

    def status(self) -> dict[str, NDArray[Any]]:
        """What the core reports for each channel. `track` gives `frequency` in Hz, `locked`, and the
        hum's amplitude as `level`, in the input's unit. Other filters give nothing."""
        read_status = getattr(self.parameters, "read_status", None)
        status = {} if read_status is None else dict(read_status(self._engine.status()))
        if "level" in status and self._scale is not None and self._dtype == np.float64:
            status["level"] = status["level"] * self._scale.step[:, 0]
        return status

    def close(self) -> None:
        """Finish the waveform file, or release the serial port."""
        self._engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _accept(self, x: NDArray[Any]) -> None:
        """Refuse a bad chunk before any state has changed."""
        p = self.parameters
        if len(x) != p.channels:
            raise ValueError(f"the chunk has {len(x)} channels, not {p.channels}: time must be its last axis")
        self._engine.set_controls(self.controls)
        if not x.size:
            return
        is_float = x.dtype.kind == "f"
        if self._dtype is not None and is_float != (self._dtype.kind == "f"):
            raise ValueError(f"a chunk of {x.dtype} cannot follow {self._dtype}: keep to floats or to counts")
        if not is_float:
            for value in (int(x.min()), int(x.max())):
                if not -p.full_scale <= value < p.full_scale:
                    raise ValueError(
                        f"the sample {value} does not fit width={p.width}, which holds {-p.full_scale} to "
                        f"{p.full_scale - 1}: use a larger width (24 at most), signed counts, or floats"
                    )
        if self._dtype is None:
            holds_counts = x.dtype.kind == "i" and 8 * x.itemsize >= p.width
            self._dtype = np.dtype(float if is_float else x.dtype if holds_counts else np.int32)

    def _block_frames(self) -> int:
        """While the mains is unknown, blocks end on whole seconds, so chunking cannot move the choice."""
        most, second = _BLOCK_SAMPLES // self.parameters.channels, round(self.parameters.fs)
        return min(most, second - self._frames % second) if self._seeks_mains else most

    def _run(self, block: NDArray[Any]) -> NDArray[Any]:
        p, is_float = self.parameters, self._dtype == np.float64
        given = filled = np.array(block, float if is_float else np.int64, order="C")
        if is_float:
            self._follow_range(given)
            if not np.isfinite(given).all():
                filled = self._fill_gaps(given)
        y: NDArray[Any] = self._engine.process(self._to_counts(filled))
        if is_float and self._scale is not None:
            y = self._scale.from_counts(y, keeps_dc=p.keeps_dc)

        if p.lookahead or filled is not given:
            waiting = np.hstack([self._unanswered, given])
            answered, self._unanswered = np.hsplit(waiting, [y.shape[1]])
            y = np.where(np.isfinite(answered), y, answered)
        self._remember(given, filled)
        if self._seeks_mains and self._frames % round(p.fs) == 0:
            self._seek_mains()
        return y

    def _to_counts(self, x: NDArray[Any]) -> Counts:
        return self._scale.to_counts(x) if self._scale is not None and x.dtype.kind == "f" else x

    def _follow_range(self, x: Floats) -> None:
        p, (low, high) = self.parameters, extremes(x)
        if self._seen is None:
            if self._scale is not None and not self._scale.holds(low, high, share=1):
                warnings.warn("samples far outside `limits` were clipped", stacklevel=4)
            return
        low, high = self._seen[:] = np.fmin(low, self._seen[0]), np.fmax(high, self._seen[1])
        if self._scale is None or not self._scale.holds(low, high, share=0.75):
            margin = (high - low) * (4 if p.width >= 20 else 0.25)
            self._scale = Scale.spanning((low - margin, high + margin), p.channels, p.full_scale)
            if self._frames:
                self._restart()

    def _fill_gaps(self, x: Floats) -> Floats:
        assert self._scale is not None
        past = np.hstack([x[:, :0], *(given for given, _ in self._past)])
        # A core that picks the mains also knows a flat stretch for a gap, and coasts through it.
        mains = self._options["mains"] if self._row.needs_mains else None
        return self._bridge.fill(x, past, self._frames, mains, self._scale.centre[:, 0])

    def _remember(self, given: NDArray[Any], filled: NDArray[Any]) -> None:
        self._past.append((given, filled))
        self._frames += given.shape[1]
        self._past_frames += given.shape[1]
        while self._past_frames - self._past[0][0].shape[1] >= self._frames_to_keep():
            self._past_frames -= self._past.popleft()[0].shape[1]

    def _frames_to_keep(self) -> int:
        return max(round(_PAST_SECONDS * self.parameters.fs), self.parameters.lookahead, 1)

    def _recent(self) -> NDArray[Any]:
        return np.hstack([filled for _, filled in self._past])[:, -self._frames_to_keep() :]

    def _seek_mains(self) -> None:
        found = find_mains(self._recent(), self.parameters.fs)
        self._seeks_mains = found is None
        if found not in (None, self._options["mains"]):
            self._options["mains"] = found
            self.parameters = self._row.parameters(**self._options)
            self._restart()

    def _restart(self) -> None:
        self._engine.close()
        self._engine = start_engine(self._engine_name, self._row, self.parameters, self._vcd, self._port)
        self._engine.set_controls(self.controls)
        self._engine.process(np.ascontiguousarray(self._to_counts(self._recent())))


def _is_auto(mains: object) -> bool:
    return isinstance(mains, str) and mains == "auto"


def _as_samples(x: ArrayLike) -> NDArray[Any]:
    if isinstance(x, np.ma.MaskedArray) and x.dtype.kind == "f":
        x = x.filled(np.nan)
    samples = np.asarray(x)
    if samples.dtype.kind not in "iuf":
        raise ValueError(f"samples of type {samples.dtype} cannot be filtered: use integers or real floats")
    if samples.ndim not in (1, 2):
        raise ValueError(
            f"samples of shape {samples.shape} cannot be filtered: use 1-D or channels by samples"
        )
    return samples
