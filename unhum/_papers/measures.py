"""Running a filter both ways, and the measures that several papers use."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from unhum._filters import find_filter
from unhum.model.base import Floats


class Pair(NamedTuple):
    """One signal, or one spectrum, from the float reference and from the integer model."""

    floating: Floats
    fixed: Floats

    def apply(self, function: Callable[[Floats], Any]) -> Self:
        return self._replace(floating=function(self.floating), fixed=function(self.fixed))

    def measure(self, function: Callable[[Floats], Any]) -> tuple[float, float]:
        return float(function(self.floating)), float(function(self.fixed))

    def lines(self, label: str) -> dict[str, Floats]:
        return {f"{label}, float": self.floating, f"{label}, fixed": self.fixed}


def run_both(name: str, x: Floats, *, unit: float = 1, parameters: Any = None, **options: Any) -> Pair:
    """Filter `x`, of which 1 is `unit` counts. Only the model's input is rounded to whole counts."""
    row, counts = find_filter(name), np.atleast_2d(x) * unit
    parameters = parameters or row.parameters(channels=len(counts), **options)
    if abs(counts).max() >= parameters.full_scale - 0.5:
        raise RuntimeError(f"the experiment on {name} drives it beyond {parameters.width} bits")
    floating = row.reference(parameters, counts)
    fixed = row.model(parameters).process(np.rint(counts).astype(np.int64))
    return Pair(floating, fixed.astype(float)).apply(lambda y: y.reshape(np.shape(x)) / unit)


def frequency_response(name: str, samples: int, **options: Any) -> tuple[Floats, Pair]:
    """Frequencies, and the gain at each in dB, from an impulse of a quarter of 24 bits' range."""
    impulse = np.zeros(samples)
    impulse[1] = 1  # the filters take the first sample for an offset
    response = run_both(name, impulse, unit=2**22, **options)
    return np.fft.rfftfreq(samples, 1 / options["fs"]), response.apply(lambda y: decibels(np.fft.rfft(y)))


def decibels(amplitude: Any) -> Floats:
    """Floored at -200 dB, so that an exact zero stays a number."""
    return np.asarray(20 * np.log10(np.maximum(abs(amplitude), 1e-10)))


def rms(x: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(x))))


def settling_samples(error: Floats, limit: float) -> int:
    """How many samples pass before `error` stays within `limit`."""
    return int(np.flatnonzero(abs(error) > limit).max(initial=-1)) + 1


def ratio(above: Sequence[float], below: Sequence[float]) -> tuple[float, float]:
    """Of two float figures, and of two fixed ones."""
    return above[0] / below[0], above[1] / below[1]
