"""The fixed pole-zero notch, at the mains frequency and optionally at its harmonics."""

from __future__ import annotations

import math
from dataclasses import dataclass

from unhum.model.base import Floats, TwoForms, check_integer, check_number
from unhum.model.biquad import BiquadModel, BiquadParameters
from unhum.model.biquad.design import Biquad, TooNarrowError, TooWideError, warp
from unhum.model.biquad.model import settled_sosfilt

_DEFAULT_Q = 30.0
_MOST_NOTCHES = 50


@dataclass(frozen=True, kw_only=True)
class NotchParameters(TwoForms, BiquadParameters):
    """Give `q`, the mains frequency over the half-power width (default 30), or the poles' `radius`.

    `harmonics` is the highest order to notch, as far as the rate holds it; True for every one up to the
    50th; or a list of orders, such as (1, 3, 5). All notches are equally wide in Hz.
    """

    q: float | None = None
    radius: float | None = None
    harmonics: int | tuple[int, ...] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.q is not None and self.radius is not None:
            raise ValueError(f"q={self.q!r} and radius={self.radius!r} both set the width: leave one out")
        if self.q is not None:
            check_number("q", self.q, above=2 * self.mains / self.fs)
        if self.radius is not None:
            check_number("radius", self.radius, above=0, at_most=0.999999)
        self._check_harmonics()
        try:
            _ = self.cascade
        except (TooNarrowError, TooWideError) as error:
            name, value = ("radius", self.radius) if self.radius else ("q", self.q or _DEFAULT_Q)
            notches = ", ".join(f"{order * self.mains:g}" for order in self.orders)
            raise ValueError(
                f"a notch at {notches} Hz with {name}={value:g} and fs={self.fs:g} Hz {error}: "
                f"use a {'higher' if isinstance(error, TooWideError) else 'lower'} {name}"
            ) from None

    def _check_harmonics(self) -> None:
        if isinstance(self.harmonics, bool):
            object.__setattr__(self, "harmonics", _MOST_NOTCHES if self.harmonics else 1)
        elif isinstance(self.harmonics, tuple | list | range) and self.harmonics:
            highest = min(_MOST_NOTCHES, math.ceil(self.fs / 2 / self.mains) - 1)
            for index, order in enumerate(self.harmonics):
                check_integer(f"harmonics[{index}]", order, 1, highest)
            object.__setattr__(self, "harmonics", tuple(sorted(set(map(int, self.harmonics)))))
        else:
            check_integer("harmonics", self.harmonics, 1, _MOST_NOTCHES)

    @property
    def width_hz(self) -> float:
        """Between the half-power points; with `radius`, closely so if that is near 1."""
        if self.radius:
            return (1 - self.radius) * self.fs / math.pi
        return self.mains / (self.q or _DEFAULT_Q)

    @property
    def orders(self) -> tuple[int, ...]:
        if isinstance(self.harmonics, tuple):
            return self.harmonics
        room = (self.fs - self.width_hz) / 2
        return (1, *(order for order in range(2, self.harmonics + 1) if order * self.mains < room))

    @property
    def biquads(self) -> list[Biquad]:
        return [self._notch(order * self.mains) for order in self.orders]

    def _notch(self, hz: float) -> Biquad:
        zero = warp(hz, self.fs)
        if not self.radius:
            return Biquad(zero, warp(self.width_hz, self.fs) * (zero + 1 / zero), 1, 1)
        # Poles at the zeros' angle, whose squared distances from z = 1 and z = -1 give corner and damping.
        r, half_angle = self.radius, math.pi * hz / self.fs
        near, far = ((1 - r) ** 2 + 4 * r * part(half_angle) ** 2 for part in (math.sin, math.cos))
        return Biquad(math.sqrt(near / far), 2 * (1 - r * r) / math.sqrt(near * far), 1, near / far / zero**2)


class NotchModel(BiquadModel[NotchParameters]):
    pass


def reference(parameters: NotchParameters, x: Floats) -> Floats:
    """SciPy's notch for `q`. For `radius`, equation 3 of Jibon and others, scaled to pass DC unchanged."""
    from scipy.signal import iirnotch

    p, sos = parameters, []
    for hz in (order * p.mains for order in p.orders):
        if p.radius:
            cosine = math.cos(2 * math.pi * hz / p.fs)
            b, a = [1, -2 * cosine, 1], [1, -2 * p.radius * cosine, p.radius**2]
        else:
            b, a = iirnotch(hz, hz / p.width_hz, p.fs)
        sos.append([*(tap * sum(a) / sum(b) for tap in b), *a])
    return settled_sosfilt(sos, x)
