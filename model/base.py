"""What every filter's parameter object and integer model have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

MAX_FS = 48_000
MAX_CHANNELS = 1024
CONTROL_BITS = {"bypass": 1, "select": 2}  # of the controls that a user sets between chunks
MARKS = ("hold",)  # one-bit inputs that come with a sample. A parameter of the same name adds the port
BY_WORD = ("bypass", *MARKS)  # the controls that are read as each sample is taken


def check_integer(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name}={value!r} is not possible: use a whole number from {low} to {high}")


def check_number(name: str, value: object, above: float, at_most: float = math.inf) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(number := float(value)) and above < number <= at_most):  # type: ignore[arg-type]
        limit = f" and at most {at_most:g}" if math.isfinite(at_most) else ""
        raise ValueError(f"{name}={value!r} is not possible: use a number above {above:g}{limit}")


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if not any(np.isscalar(value) and value == choice for choice in choices):
        raise ValueError(f"{name}={value!r} is not possible: use one of {', '.join(map(repr, choices))}")


def check_mains(mains: float, fs: float) -> None:
    check_number("mains", mains, above=0)
    if mains >= fs / 2:
        raise ValueError(
            f"mains={mains:g} Hz is at or above the Nyquist frequency of fs={fs:g} Hz: "
            f"sample faster than {2 * mains:g} Hz"
        )


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A stream of `channels` signals, sampled at `fs` Hz as signed counts of `width` bits."""

    revision: ClassVar[int] = 1  # rises when the same parameters give other integers
    optional_ports: ClassVar[tuple[str, ...]] = ()  # the parameters that add a port: marks, and `rates`

    fs: float
    width: int = 24
    channels: int = 1

    def __post_init__(self) -> None:
        # NumPy scalars would carry their own precision and overflow into the derived constants.
        for name, value in list(vars(self).items()):
            if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
                object.__setattr__(self, name, value.item())
        check_number("fs", self.fs, above=0, at_most=MAX_FS)
        check_integer("width", self.width, 8, 24)
        check_integer("channels", self.channels, 1, MAX_CHANNELS)
        for switch in (it.name for it in fields(self) if isinstance(it.default, bool)):
            check_choice(switch, getattr(self, switch), (False, True))

    def _check_pair(self, name: str, example: object, above: tuple[float, float], at_most: float) -> None:
        """Of a parameter that may be None. It becomes a tuple of floats."""
        if (pair := getattr(self, name)) is None:
            return
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError(f"{name}={pair!r} is not possible: use a pair such as {example}")
        for index, value in enumerate(pair):
            check_number(f"{name}[{index}]", value, above[index], at_most)
        object.__setattr__(self, name, tuple(map(float, pair)))

    @property
    def full_scale(self) -> int:
        """Samples lie in `range(-full_scale, full_scale)`."""
        return 1 << (self.width - 1)

    @property
    def keeps_dc(self) -> bool:
        """Whether a constant input reaches the output."""
        return True

    @property
    def lookahead(self) -> int:
        """Frames that must go in, after reset, before any comes out. Their results then come at once."""
        return 0

    @property
    def each_rate(self) -> list[Self]:
        """The parameters that run for each value of the port `rate`. Without that port, only these."""
        rates = vars(self)["rates"] if "rates" in self.optional_ports else ()
        return [replace(self, fs=fs) for fs in rates] or [self]

    @property
    def marks(self) -> list[str]:
        return [name for name in self.optional_ports if name in MARKS and getattr(self, name)]

    def stated(self) -> dict[str, Any]:
        """The arguments, for a header, a report or a board's identity. A port that is left out is unsaid."""
        values = {it.name: getattr(self, it.name) for it in fields(self) if it.init}
        return {name: value for name, value in values.items() if name not in self.optional_ports or value}


@dataclass(frozen=True, kw_only=True)
class MainsParameters(Parameters):
    """For a filter that is told the frequency of the `mains`, in Hz."""

    mains: float = 50.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_mains(self.mains, self.fs)


@dataclass(frozen=True, kw_only=True)
class TwoForms(Parameters):
    """For a filter with two cores: a compact one, and with `pipelined` a large one that is much faster."""

    pipelined: bool = False


P = TypeVar("P", bound=Parameters)


class Model(ABC, Generic[P]):
    """Integers in, integers out, with state kept between calls. A new one is a core just reset.

    `controls` mirrors the core's input ports beyond the stream, by name. It may change between calls.
    Those of `BY_WORD` may also be arrays that broadcast to the next block. `parameters.fs` stands for `rate`.
    """

    def __init__(self, parameters: P) -> None:
        self.parameters = parameters
        self.controls: dict[str, Any] = {}

    @property
    def settable(self) -> dict[str, int]:
        return {name: value for name, value in self.controls.items() if name in CONTROL_BITS}

    def set_controls(self, values: Mapping[str, int]) -> None:
        """Change `controls` to values that a user gave."""
        for name, value in values.items():
            if name not in self.settable:
                raise ValueError(
                    f"there is no control {name!r}: there is {', '.join(self.settable) or 'none'}"
                )
            check_choice(name, value, range(1 << CONTROL_BITS[name]))
        self.controls.update({name: int(value) for name, value in values.items()})

    @abstractmethod
    def process(self, x: Counts) -> Counts:
        """Filter a C-contiguous block of channels by samples, each within `width` bits."""

    def status(self) -> dict[str, Counts]:
        """The core's output ports beyond the stream, as they stood with each channel's latest sample."""
        return {}

    def close(self) -> None:
        """Release whatever runs the filter, where that is more than memory."""
