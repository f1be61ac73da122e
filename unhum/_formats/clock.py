"""Works out the sampling rate from a column of times."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from unhum._formats.roles import words
from unhum.model.base import Floats

_UNITS = {
    1.0: {"s", "sec", "secs", "second", "seconds"},
    1e-3: {"ms", "msec", "milli", "millis", "millisecond", "milliseconds"},
    1e-6: {"us", "µs", "μs", "usec", "micro", "micros", "microsecond", "microseconds"},
    1e-9: {"ns", "nanosecond", "nanoseconds"},
    60.0: {"min", "minutes"},
}
USUAL_RATES = (125, 128, 160, 200, 250, 256, 360, 400, 500, 512, 1000, 1024, 2000, 2048, 4000, 4096)
_TIME_OF_DAY = re.compile(
    r"(?<![\d:+])(?:(\d{1,2}):)?(\d{1,2}):(\d\d)(?:(?:[.,]|:(?=\d{3}))(\d+))?(?![\d:])(?: ?([AP])M)?"
)
_DAY = 86_400.0
_LONGEST_BURST = 2.0  # seconds that a host may take to stamp what a device has sent
# No clock shows times beyond these, and their products and ratios would overflow.
_SHORTEST, _LONGEST = 1e-100, 1e100


@dataclass(frozen=True)
class TimeBase:
    rate: float
    unit: float  # seconds per unit of the column
    tolerance: float  # a step that is further than this from the period, in seconds, is a break
    wraps: bool  # at midnight

    def pauses(self, times: Floats, rows: Floats) -> Floats:
        """Seconds missing between each of `times`, found in `rows`, and the next; 0 for an ordinary step."""
        excess = _steps(times, self.wraps) * self.unit - np.diff(rows) / self.rate
        return np.where(np.abs(excess) > self.tolerance, excess, 0.0)


def timed_rows(times: Floats) -> NDArray[np.intp]:
    """The rows whose time is neither missing nor absurd."""
    return np.flatnonzero(np.abs(times) < _LONGEST)


def times_of_day(cells: Sequence[str]) -> Floats:
    """Seconds since midnight. The date is left aside, so the order of its day and month does not matter."""
    return np.array([_seconds(match) if match else np.nan for match in map(_TIME_OF_DAY.search, cells)])


def _seconds(match: re.Match[str]) -> float:
    hours, minutes, seconds, fraction, half = match.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half == "P")
    return hour * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction}")


def start_time(cell: str) -> datetime.datetime | None:
    """From an ISO 8601 date and time; other forms of date are ambiguous."""
    try:
        return datetime.datetime.fromisoformat(cell.strip()).replace(tzinfo=None) if ":" in cell else None
    except ValueError:
        return None


def read_clock(times: Floats, label: str, *, of_day: bool = False) -> TimeBase:
    """`label` is the column's name and unit. A rate that is in doubt raises ValueError, with the reason."""
    rows = timed_rows(times)
    times = times[rows]
    steps, strides = _steps(times, of_day), np.diff(rows)
    if not (steps > 0).any():
        raise ValueError("does not advance" if len(times) else "holds neither numbers nor times of day")
    forward = steps[steps > 0]
    usual_step = float(forward.clip(max=np.quantile(forward, 0.9, method="lower")).mean())
    unit = 1.0 if of_day else _unit(label, float(times[0]), usual_step)
    steps = steps * unit

    period = float(np.median(steps / strides))
    excess = steps - strides * period
    hurried = (excess < -0.4 * period) & (steps >= 0)
    elapsed = np.concatenate([[0.0], np.cumsum(steps)])
    is_even = bool(np.mean(np.abs(excess) > 0.4 * period) < 0.02)
    steady = period > _SHORTEST and not hurried.any() and (is_even or _loses_rows(elapsed, rows, period))
    tolerance = 0.5 * period if steady else _LONGEST_BURST
    if steady:  # a few lost rows can be counted, which leaves a longer run to measure
        lost = np.rint(excess / period) * ((excess > 0) & (excess < 3.5 * period))
        rows, excess = rows + np.concatenate([[0], np.cumsum(lost)]), excess - lost * period
    breaks = np.flatnonzero(np.abs(excess) > tolerance) + 1
    longest = max(np.split(np.arange(len(rows)), breaks), key=len)
    rows, elapsed = rows[longest], elapsed[longest]

    span = float(elapsed[-1] - elapsed[0])
    if span < _SHORTEST:
        raise ValueError("is too uneven")
    period, offset = np.polyfit(rows - rows[0], elapsed, 1)
    doubt = float(np.ptp(elapsed - period * (rows - rows[0]) - offset)) / span + 1e-9
    if doubt > 0.02:
        raise ValueError("is too uneven or too coarse")
    return TimeBase(_roundest(1 / float(period), doubt), unit, tolerance, of_day)


def _loses_rows(elapsed: Floats, rows: NDArray[np.intp], period: float) -> bool:
    """Whether the long steps are whole periods, and not the rounding of a slower rate's times."""
    periods = np.diff(elapsed) / period
    if np.quantile(np.abs(periods - np.rint(periods)), 0.99) > 0.3:
        return False
    # Times rounded to 1 ms step by 1 and 2 at 800 Hz too, but stay within a step of a straight line.
    is_last_digit = abs(math.log10(period) - round(math.log10(period))) < 1e-3
    strays = np.ptp(elapsed - np.polyval(np.polyfit(rows, elapsed, 1), rows)) > 1.1 * period
    return not is_last_digit or bool(strays)


def _steps(times: Floats, wraps: bool) -> Floats:
    steps = np.diff(times)
    return np.where(steps < -_DAY / 2, steps + _DAY, steps) if wraps else steps


def _unit(label: str, first: float, step: float) -> float:
    for unit, names in sorted(_UNITS.items()):  # milliSec has the words of two
        if names.intersection(words(label)):
            return unit
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if 5e8 < first * unit < 5e9 and step * unit <= _LONGEST_BURST:  # counted from 1970, or from 1904
            return unit
    # In milliseconds, such a step would be faster than any filter here runs.
    if step < 0.03:
        return 1.0
    raise ValueError(f"steps by {step:.3g} and names no unit, such as 'time (ms)'")


def _roundest(rate: float, doubt: float) -> float:
    """The simplest rate that the times allow."""
    usual = min(USUAL_RATES, key=lambda candidate: abs(candidate - rate))
    candidates = [float(usual), *(round(rate, places) for places in range(8))]
    return next((value for value in candidates if abs(value - rate) <= doubt * rate), rate)
