"""All that `track` remembers, with each word's value after a reset. The model and the cores both read this.

A `Narrow` word has 16 bits. Powers and variances are logarithms.
"""

from __future__ import annotations

from typing import NamedTuple, NewType

from unhum.model.track.formats import EVERYTHING, NOTHING, OCTAVE

Narrow = NewType("Narrow", int)
_ZERO, _NOTHING, _EVERYTHING = Narrow(0), Narrow(NOTHING), Narrow(EVERYTHING)


class Loop(NamedTuple):
    """A Kalman filter of a value and its rate. The value itself lives in the oscillator, or the weights."""

    rate: int = 0
    variance: Narrow = _NOTHING
    slope: Narrow = Narrow(-OCTAVE)  # the covariance of the two, over the variance
    rate_variance: Narrow = _NOTHING
    drift: Narrow = _NOTHING
    trend: Narrow = _ZERO


class Shared(NamedTuple):
    """With the `Loop` of the phase."""

    phase: int = 0
    apart: int = 0  # what the second nominal's phase has more
    step: int = 0
    frame: int = 0  # within the block
    choice: bool = False  # of the second nominal
    is_locked: bool = False
    chirp: int = 0
    jump: int = 0  # of the phase, as the samples take up what was learnt
    usual_say: Narrow = _EVERYTHING
    established_fall: Narrow = Narrow(OCTAVE)


class Samples(NamedTuple):
    """What a channel's samples keep for themselves."""

    previous: int = 0
    fresh: Narrow = Narrow(-1)  # until a sample that is not held has set the high-pass
    until_flat: Narrow = _ZERO  # each of these counts frames down to -1
    until_quiet: Narrow = Narrow(2)  # no impulse for a cycle
    until_buzz: Narrow = Narrow(-1)  # impulses in every cycle
    first: int = 0  # the high-pass's sections
    second: int = 0
    envelope: int = 0
    residual: int = 0
    live: Narrow = _ZERO  # of this block's samples


class Adopted(NamedTuple):
    """What the learning tells a channel's samples."""

    gain: Narrow = _ZERO  # less one, at the ramp's start
    gain_slope: Narrow = _ZERO
    has_hum: bool = False  # so a flat stretch is a gap
    locked: bool = False
    level: int = 0


class Channel(NamedTuple):
    """With the `Loop` of the level."""

    was_live: Narrow = _ZERO
    is_alive: bool = False  # enough of the window was
    is_locked: bool = False
    evidence: Narrow = _ZERO  # of a jump
    reopens: bool = False
    level_error: int = 0
    level_information: Narrow = _NOTHING
    start: Narrow = _ZERO  # of the gain's latest line
    end: Narrow = _ZERO


class Sums(NamedTuple):
    """What the samples keep for one tone of a channel."""

    shown_re: int = 0
    shown_im: int = 0
    falling_re: int = 0  # the window that ends with this block
    falling_im: int = 0
    rising_re: int = 0  # and the next
    rising_im: int = 0


class Weight(NamedTuple):
    """One tone of a channel is `re * cos + im * sin`."""

    re: int = 0
    im: int = 0
    measured_re: int = 0  # these four have the format of what is shown
    measured_im: int = 0
    used_re: int = 0  # the mean of what was subtracted during the window
    used_im: int = 0
    variance: Narrow = _EVERYTHING
    drift: Narrow = _NOTHING
    noise: Narrow = _EVERYTHING
    trend_re: Narrow = _ZERO
    trend_im: Narrow = _ZERO
    repeats: Narrow = _ZERO  # in half blocks
    established: Narrow = _ZERO
    fade: Narrow = _ZERO
