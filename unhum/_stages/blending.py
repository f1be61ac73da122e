"""Makes one estimate of a channel's hum from those of a run forward and a run backward."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from unhum.model.base import Floats
from unhum.model.compiling import compiled

_HOP_SECONDS = 0.04  # a frame is two, which parts the harmonics
_LASTING_SECONDS = 1.5  # for this long, new hum cannot be told from signal
_LULL_SECONDS = 0.3  # faint lines come and go, and a shorter lull does not end one
_MOST_OVER_LASTING = 2.0

_SLOT_SECONDS = 0.009  # half a cycle
_CORNER_HZ = 35.0
_SMOOTHING_SLOTS = 1.3  # standard deviations, as is the next
_NOISE_SLOTS = 8.0
_SCALES = (1, 4)  # of those. The longer is deaf to a strong tone beside the hum
_EVIDENCE = 0.11  # under a half, since smoothed slots share theirs
_SWITCH_CHANCE = 0.002  # in a slot
_SETTLED_FROM = 0.8  # of the power that the other run takes
_UNSETTLED_ODDS = 0.25  # in a slot
_SHARES = np.array([0.0, 0.5, 1.0])  # of the backward run

_SIDES_HZ = (1.0, 2.0, 7.0, 15.0)  # from the line: the corners of a trapezium
_EDGE_SECONDS = 1.0


class Blender:
    """For one channel, whose overlapping stretches it takes in order."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._lasted: Floats | float = 0.0  # in the last stretch, for hum that ends early in this one

    def hum(self, x: Floats, taken: Floats, counts: NDArray[np.bool_]) -> Floats:
        """`taken` is what each run subtracted from `x`. Only samples that count are evidence."""
        if not (size := abs(taken).max()):
            return np.zeros(len(x))
        # At this size no square overflows.
        forward, backward = self._lasting_part(taken / size, size)
        hum = (forward + backward) / 2
        if counts.any():
            left = _bridged(x - size * forward, counts) / size
            one, other = _bridged(forward, counts), _bridged(backward, counts)
            share = backward_share(left, one, other, self._fs)
            hum = forward + share * (backward - forward)
            hum -= sides(hum, left - share * (other - one), self._fs)
        most = abs(taken).max(axis=0)
        return np.asarray(np.clip(hum * size, -most, most))

    def _lasting_part(self, taken: Floats, size: float) -> Floats:
        """At each frequency, no more than twice what the forward run kept up for long, at some time.

        Hum lasts, and a burst that a run mistook for it does not. The forward run is the judge, since it
        alone has seen the whole past.
        """
        from scipy import fft, ndimage

        length, hop = taken.shape[1], max(round(_HOP_SECONDS * self._fs), 1)
        window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
        padded = np.pad(taken, ((0, 0), (hop, hop + -length % hop)))
        spectra = fft.rfft(sliding_window_view(padded, 2 * hop, axis=1)[:, ::hop] * window)
        levels = abs(spectra)

        frames = max(round(min(_LASTING_SECONDS * self._fs, length / 3) / hop), 1)
        even = ndimage.uniform_filter1d(levels[0], round(_LULL_SECONDS / _HOP_SECONDS), axis=0)
        lasted = ndimage.minimum_filter1d(even, frames, axis=0, mode="constant").max(axis=0)
        lasted = size * ndimage.maximum_filter1d(lasted, 3)
        most, self._lasted = _MOST_OVER_LASTING * (np.maximum(lasted, self._lasted) / size), lasted

        # Where hum starts or jumps, two frames have a part at every frequency. That part is hum too.
        excess = np.maximum(ndimage.grey_opening(levels, (1, 3, 1), mode="constant") - most, 0)
        pieces = fft.irfft(spectra * (excess / (levels + 1e-30))) * window
        return np.asarray(taken - (pieces[:, 1:, :hop] + pieces[:, :-1, hop:]).reshape(2, -1)[:, :length])


def backward_share(left: Floats, forward: Floats, backward: Floats, fs: float) -> Floats:
    """From what the forward run left, and what each run took.

    The runs differ only by hum. So where the forward run is wrong, `left` follows their difference, and the
    signal does so only by chance. A hidden Markov model weighs whether one run is right, the other, or both.
    """
    from scipy import ndimage, signal

    high_pass = signal.butter(2, min(_CORNER_HZ, fs / 8), "high", fs=fs, output="sos")
    left, apart = signal.sosfilt(high_pass, [left - left[0], backward - forward])
    slot, samples = max(round(_SLOT_SECONDS * fs), 1), np.arange(len(left))
    sums = np.add.reduceat([left * apart, apart**2, forward**2, backward**2], samples[::slot], axis=1)
    likelihoods = np.exp(sum(_evidence(sums[:2], scale) for scale in _SCALES))
    one, other = ndimage.gaussian_filter1d(sums[2:], _SMOOTHING_SLOTS, mode="constant")
    # Until a run has once caught up with the other, it needs evidence to count.
    likelihoods[:2, np.logical_and.accumulate(one < _SETTLED_FROM * other)] *= _UNSETTLED_ODDS
    likelihoods[1:, np.logical_and.accumulate((other < _SETTLED_FROM * one)[::-1])[::-1]] *= _UNSETTLED_ODDS
    chances = _posterior(likelihoods.T.copy(), _SWITCH_CHANCE)
    return np.asarray(np.interp(samples, samples[::slot] + (slot - 1) / 2, chances @ _SHARES))


def _evidence(sums: Floats, scale: float) -> Floats:
    """The logarithm of each share's likelihood in each slot, from sums that are smoothed so much longer."""
    from scipy import ndimage

    follows, power = ndimage.gaussian_filter1d(sums, scale * _SMOOTHING_SLOTS, mode="constant")
    misfits = (follows - _SHARES[:, None] * power) ** 2 / (power + 1e-12 * power.max() + 1e-100)
    # What the better run leaves unexplained is the noise, at just the frequencies that matter.
    noise = ndimage.gaussian_filter1d(misfits[::2].min(axis=0), scale * _NOISE_SLOTS) + 1e-100
    return np.asarray(_EVIDENCE / scale * (misfits.min(axis=0) - misfits) / noise)


@compiled
def _posterior(likelihoods: Floats, switch: float) -> Floats:
    """The forward-backward algorithm, slots by states. At a switch, every state is as likely."""
    slots, states = likelihoods.shape
    chances = likelihoods.copy()
    for first, last, step in ((0, slots, 1), (slots - 1, -1, -1)):
        belief = np.full(states, 1 / states)
        for n in range(first, last, step):
            total = 0.0
            for k in range(states):
                chances[n, k] *= belief[k]
                belief[k] *= likelihoods[n, k]
                total += belief[k]
            for k in range(states):
                belief[k] = (1 - switch) * belief[k] / total + switch / states
    return np.asarray(chances / chances.sum(axis=1).reshape(slots, 1))


def sides(hum: Floats, left: Floats, fs: float) -> Floats:
    """What to give back from beside the strongest line: the more, the more the signal there outweighs it.

    That is mostly the filter's own unrest. It is also how a lone jump in the hum shows, which is then
    crossed in a tenth of a second. Hum that changes often, or by much, outweighs the signal and stays out.
    """
    from scipy import fft, signal

    if len(hum) < 4 * _EDGE_SECONDS * fs:
        return np.zeros(len(hum))
    taper = signal.windows.tukey(len(hum), 2 * _EDGE_SECONDS * fs / len(hum))
    length = fft.next_fast_len(len(hum), True)
    spectra, hz = fft.rfft(np.array([hum, left - left.mean()]) * taper, length), fft.rfftfreq(length, 1 / fs)
    beside = np.interp(abs(hz - hz[abs(spectra[0]).argmax()]), _SIDES_HZ, (0, 1, 1, 0))
    taken, kept = np.sqrt(abs(spectra) ** 2 @ beside)
    share = 1 - taken / kept if taken < kept else 0.0
    return np.asarray(share * fft.irfft(beside * spectra[0], length)[: len(hum)])


def _bridged(x: Floats, counts: NDArray[np.bool_]) -> Floats:
    known = np.flatnonzero(counts)
    return x if counts.all() else np.interp(np.arange(len(x)), known, x[known])
