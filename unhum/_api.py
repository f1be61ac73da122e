"""`clean` and `Cleaner`."""

import os
import warnings
from contextlib import closing
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum._analysis.bulk import bulk_limits, without_outliers
from unhum._analysis.mains_frequency import USUAL_MAINS, find_mains
from unhum._filters import DEFAULT_FILTER, find_filter
from unhum._stages.backlog import Backlog
from unhum._stages.both_ways import BothWays
from unhum._stages.engine import Engine, check_engine, check_marks
from unhum._stages.gaps import Bridge
from unhum._stages.history import History
from unhum._stages.inputs import InputCheck, as_marks, as_samples, time_last
from unhum._stages.outliers import Fence
from unhum._stages.scaling import Scale, Scaler
from unhum.model.base import MARKS, Mask, Parameters, check_choice
from unhum.sim.waveform import Waveform

NO_WAVEFORM = {"vcd": None, "vcd_span": None}
_BLOCK_SAMPLES = 60_000  # stays in cache. With a power of two, the rows would evict each other


def clean(
    x: ArrayLike,
    fs: float,
    filter: str = DEFAULT_FILTER,
    mains: float | str = "auto",
    engine: str = "model",
    width: int = 24,
    *,
    offline: bool = False,
    axis: int | None = None,
    hold: ArrayLike | None = None,
    **parameters: Any,
) -> NDArray[Any]:
    """Take the mains hum out of `x`, taken at `fs` Hz: samples, channels by samples, or epochs of those.

    Time is the last axis, unless `axis` names another. Each epoch is cleaned on its own.

    Integers are signed ADC counts of `width` bits, and integers come back. Floats come back less the
    hum that was removed; NaN marks a gap and stays one, and outliers pass with a warning.
    `engine` is "model", "rtl", "c" or "avr", which give the same integers. With `offline`, the filter
    runs backward too, so that the start loses its hum as well. `hold` is booleans that broadcast to `x`:
    a sample that it marks loses its hum, and teaches `track` nothing. `parameters` are the filter's own, or
    the further options of `Cleaner`. A request that cannot be met raises ValueError.
    """
    if "channels" in parameters:
        raise ValueError("channels is not an option of clean: it is the number of rows of x")
    Parameters(fs=fs, width=width)  # these must be named before they are used
    given = as_samples(x)
    samples, time = time_last(given, axis, fs), -1 if axis is None else axis
    marks = {name: np.moveaxis(it, time, -1) for name, it in as_marks(given.shape, hold=hold).items()}
    options = {"filter": filter, "mains": mains, "engine": engine, "width": width, **parameters}
    if samples.ndim > 2 and parameters.get("vcd") is not None:
        raise ValueError("vcd records one run, and each epoch is a run: clean a single epoch")
    epochs = []
    for index in np.ndindex(samples.shape[:-2]):
        own = {name: np.atleast_2d(it[index]) for name, it in marks.items()}
        epochs.append(_clean_rows(np.atleast_2d(samples[index]), fs, offline, options, own))
    y = epochs[0] if len(epochs) == 1 else np.array(epochs) if epochs else samples.copy()
    return np.moveaxis(y.reshape(samples.shape), -1, time)


def _clean_rows(
    x: NDArray[Any], fs: float, offline: bool, options: dict[str, Any], marks: dict[str, Mask]
) -> NDArray[Any]:
    row, options, is_float = find_filter(options["filter"]), dict(options), x.dtype.kind == "f"
    check_marks(marks, row, options["engine"])
    hold = marks.get("hold")
    if is_float and options.get("limits") is None:
        options["limits"] = bulk_limits(x if hold is None else np.where(hold, np.nan, x), options["width"])
    if _is_auto(options["mains"]) and row.needs_mains:
        found = find_mains(without_outliers(x), float(fs))
        options["mains"] = mains = found or USUAL_MAINS[0]
        if found is None:
            warnings.warn(f"found no hum at 50 or 60 Hz, so {row.name} is set to {mains:g} Hz", stacklevel=3)
    with closing(
        open_cleaner(fs, len(x), offline=offline, **options | dict.fromkeys(marks, True))
    ) as cleaner:
        if waveform := Waveform.of(options.get("vcd"), options.get("vcd_span")):
            waveform.check_within(x.shape[1], fs)
        p = cleaner.parameters
        fence = Fence(Scale.spanning(options["limits"], len(x), p.full_scale) if is_float else None, p)
        y, held_back = cleaner.process(fence.admit(x, hold), **marks), cleaner.flush()
    y = np.hstack([y, held_back]) if held_back.size else y
    if fence.counts.any():
        y = fence.restored(x, y, hold)
        warnings.warn(fence.report([f"channel {n}" for n in range(len(x))], fs), stacklevel=3)
    return y


class Cleaner:
    """`clean` for a signal that arrives in chunks of `channels` by samples, taken at `fs` Hz.

    Parameters
    ----------
    filter, mains, width, **parameters
        As for `clean`: the filter's name, the mains in Hz or "auto", a count's bits, and its own options.
    engine
        "model", "rtl", "c", "avr", or "board" with the serial `port`.
    limits
        The range of float input as (low, high), each one number or one per channel. Without it the range
        follows the bulk of the data.
    vcd, vcd_span
        A file for the waveform of engine "rtl", and its stretch as (start, stop) in seconds.

    Attributes
    ----------
    controls
        The core's run-time inputs, `bypass` or `select`. Change them between chunks.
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
        vcd_span: tuple[float, float] | None = None,
        port: str | None = None,
        **parameters: Any,
    ) -> None:
        row, waveform = find_filter(filter), Waveform.of(vcd, vcd_span)
        check_engine(engine, waveform, port)
        check_marks([name for name in MARKS if parameters.get(name) is True], row, engine)
        spare = [] if waveform or port else [name for name in row.marks if name not in parameters]
        if "offline" in parameters:
            raise ValueError("offline is not an option of Cleaner, which cannot see ahead: use unhum.clean")
        if "axis" in parameters:
            raise ValueError("axis is not an option of Cleaner: give it chunks of channels by samples")
        self._seeks_mains = _is_auto(mains) and row.needs_mains
        if _is_auto(mains) and not row.picks_mains:
            mains = USUAL_MAINS[0]
        options = {"fs": fs, "channels": channels, "width": width, "mains": mains, **parameters}
        p = row.parameters(**options)

        self._is_1d = False
        self._history = History(p)
        self._check = InputCheck(p)
        self._scaler = Scaler(p, limits)
        self._bridge = Bridge(p, self._history)
        self._engine = Engine(engine, row, p, waveform, port, row.left_open(parameters), spare)
        self._backlog = Backlog(p.channels)  # the samples that have no result yet
        self.controls = self._engine.model.settable

    @property
    def parameters(self) -> Parameters:
        return self._engine.parameters

    def process(self, chunk: ArrayLike, *, hold: ArrayLike | None = None) -> NDArray[Any]:
        """The cleaned chunk; `hold` is as for `clean`. A filter that looks ahead is late: see `flush`."""
        samples = as_samples(chunk)
        x = np.atleast_2d(samples)
        # The checks come before the stream moves on, so a refused chunk loses nothing.
        self._engine.check(marks := as_marks(x.shape, hold=hold))
        self._engine.model.set_controls(self.controls)
        self._check.accept(x)
        self._is_1d = samples.ndim == 1
        y = np.empty((len(x), self._backlog.frames + x.shape[1]), self._check.dtype or samples.dtype)
        taken = given = 0
        while taken < x.shape[1]:
            span = slice(taken, taken + min(_BLOCK_SAMPLES // len(x), self._until_search()))
            block = np.array(x[:, span], float if x.dtype.kind == "f" else np.int64, order="C")
            result = self._run(block, {name: it[:, span] for name, it in marks.items()})
            y[:, given : given + result.shape[1]] = result
            taken, given = taken + block.shape[1], given + result.shape[1]
        return y[0, :given] if self._is_1d else y[:, :given]

    def flush(self) -> NDArray[Any]:
        """At the end of a stream shorter than the filter's look-ahead: the samples still held back."""
        y = np.zeros((self.parameters.channels, 0), self._check.dtype)
        if owed := self._backlog.frames:
            padding = np.repeat(self._history.filled()[:, -1:], self.parameters.lookahead - owed, axis=1)
            y = self.process(padding[0] if self._is_1d else padding)[..., :owed]
        return y.ravel() if self._is_1d else y

    def status(self) -> dict[str, NDArray[Any]]:
        """What the core reports for each channel. `track` gives `frequency` in Hz, `locked`, and the
        hum's amplitude as `level`, in the input's unit. Other filters give nothing."""
        read_status = getattr(self.parameters, "read_status", None)
        status = {} if read_status is None else dict(read_status(self._engine.model.status()))
        if "level" in status and self._scaler.scale is not None:
            status["level"] = status["level"] * self._scaler.scale.step[:, 0]
        return status

    def close(self) -> None:
        """Finish the waveform file, or release the serial port."""
        self._engine.model.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, given: NDArray[Any], marks: dict[str, Mask]) -> NDArray[Any]:
        """One block through the chain of stages."""
        hold = marks.get("hold") if given.dtype.kind == "f" else None
        if self._scaler.rescale_for(given if hold is None else np.where(hold, np.nan, given)):
            self._replay()
        fence = Fence(self._scaler.scale, self.parameters)
        offered = given if hold is None else self._scaler.stand_in(given, hold, self._history.frames)
        if (admitted := fence.admit(offered)) is not offered:
            warnings.warn(f"samples far outside the signal's range {fence.fate}", stacklevel=3)
        filled = self._bridge.fill(admitted, self._engine.told_mains, self._scaler.centre)
        self._history.add(admitted, filled, marks)
        y = self._engine.process(counts := self._scaler.to_counts(filled), marks)
        if self.parameters.lookahead:
            self._backlog.put(np.array([given, admitted, filled]))
            given, admitted, filled = self._backlog.take(y.shape[1])
            counts = self._scaler.to_counts(filled)
        y = self._scaler.from_counts(y, counts, filled if hold is None else given)
        if filled is not admitted:
            y = np.where(np.isfinite(admitted), y, given)
        if self._seeks_mains and self._history.frames % round(self.parameters.fs) == 0:
            self._search_mains()
        return y

    def _until_search(self) -> int:
        """In frames. Searches come after whole seconds, so that how the stream is cut cannot sway them."""
        second = round(self.parameters.fs)
        return second - self._history.frames % second if self._seeks_mains else _BLOCK_SAMPLES

    def _search_mains(self) -> None:
        mains = find_mains(self._history.filled(), self.parameters.fs)
        self._seeks_mains = mains is None
        if mains not in (None, self._engine.told_mains):
            self._replay(mains=mains)

    def _replay(self, **changes: Any) -> None:
        """Start the filter again, and settle it on the recent past."""
        self._engine.restart(**changes)
        self._history.size_for(self.parameters)
        self._engine.process(self._scaler.to_counts(self._history.filled()), self._history.marks())


def open_cleaner(fs: float, channels: int, *, offline: bool = False, **options: Any) -> Cleaner | BothWays:
    """For a whole recording. Its chunks may have the marks that are True. Offline, floats need `limits`."""
    options = dict.fromkeys(find_filter(options.get("filter", DEFAULT_FILTER)).marks, False) | options
    check_choice("offline", offline, (False, True))
    if not offline:
        return Cleaner(fs, channels, **options)
    if options.get("engine") == "board":
        raise ValueError("offline cleaning runs backward too, which a board cannot: use a simulated engine")
    if not find_filter(name := options["filter"]).is_for_hum_alone:
        cause = f"{name} shapes the signal, so its runs forward and backward cannot be mixed"
        raise ValueError(f"{cause}: leave out offline")
    return BothWays(Cleaner(fs, channels, **options), partial(Cleaner, fs, channels, **options | NO_WAVEFORM))


def _is_auto(mains: object) -> bool:
    return isinstance(mains, str) and mains == "auto"
