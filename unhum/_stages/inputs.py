"""Checks what a user gives to be cleaned."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unhum.model.base import MAX_CHANNELS, Mask, Parameters, check_integer


def as_samples(x: ArrayLike) -> NDArray[Any]:
    if isinstance(x, np.ma.MaskedArray) and x.dtype.kind == "f":
        x = x.filled(np.nan)
    samples = np.asarray(x)
    if samples.dtype.kind not in "iuf":
        raise ValueError(f"samples of type {samples.dtype} cannot be filtered: use integers or real floats")
    if not samples.ndim:
        raise ValueError("samples of shape () cannot be filtered: use 1-D or channels by samples")
    return samples


def as_marks(shape: tuple[int, ...], **given: ArrayLike | None) -> dict[str, Mask]:
    """Those that are given, with a boolean for each sample."""
    marks = {name: np.asarray(it) for name, it in given.items() if it is not None}
    for name, mask in marks.items():
        if mask.dtype != bool and not (mask.dtype.kind in "iuf" and np.isin(mask, (0, 1)).all()):
            raise ValueError(f"{name} has values other than 0 and 1: use booleans, such as trigger > 0")
        try:
            marks[name] = np.broadcast_to(mask.astype(bool), shape)
        except ValueError:
            cause = f"{name} of shape {mask.shape} does not broadcast to the samples' {shape}"
            raise ValueError(cause) from None
    return marks


def time_last(x: NDArray[Any], axis: int | None, fs: float) -> NDArray[Any]:
    """Without an `axis`, a shape that looks transposed is questioned."""
    if axis is not None:
        check_integer("axis", axis, -x.ndim, x.ndim - 1)
        x = np.moveaxis(x, axis, -1)
    channels, length = (1, *x.shape)[-2:]
    remedy = f"time must be its last axis, or be named by axis={x.ndim - 2}" if axis is None else "check axis"
    if channels > MAX_CHANNELS:
        raise ValueError(f"x has {channels} channels, and {MAX_CHANNELS} is the most: {remedy}")
    if axis is None and 0 < length < min(channels, fs):
        doubt = f"x has {channels} channels of only {length} samples: {remedy}"
        if channels > 256 and length <= 8:
            raise ValueError(doubt)
        warnings.warn(doubt, stacklevel=3)
    return x


class InputCheck:
    """Refuses a chunk that does not belong to the stream. The first samples decide the results' `dtype`."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self.dtype: np.dtype[Any] | None = None

    def accept(self, x: NDArray[Any]) -> None:
        p = self._parameters
        if x.ndim != 2:
            raise ValueError(f"a chunk of shape {x.shape} cannot be filtered: use 1-D or channels by samples")
        if len(x) != p.channels:
            raise ValueError(f"the chunk has {len(x)} channels, not {p.channels}: time must be its last axis")
        if not x.size:
            return
        is_float = x.dtype.kind == "f"
        if self.dtype is not None and is_float != (self.dtype.kind == "f"):
            raise ValueError(f"a chunk of {x.dtype} cannot follow {self.dtype}: keep to floats or to counts")
        for value in () if is_float else (int(x.min()), int(x.max())):
            if not -p.full_scale <= value < p.full_scale:
                raise ValueError(
                    f"the sample {value} does not fit width={p.width}, which holds {-p.full_scale} to "
                    f"{p.full_scale - 1}: use a larger width (24 at most), signed counts, or floats"
                )
        if self.dtype is None:
            holds_counts = x.dtype.kind == "i" and 8 * x.itemsize >= p.width
            self.dtype = np.dtype(float if is_float else x.dtype if holds_counts else np.int32)
