"""Hypothesis strategies for every filter's parameters, and inputs that change their kind as they go."""

import numpy as np
from hypothesis import reject
from hypothesis import strategies as st

from unhum._filters import FILTERS
from unhum.sim.verification.settling import to_counts
from unhum.sim.verification.stimuli import Stimulus, frames_to_settle, stimuli


def between(low, high):
    """Evenly spread in the logarithm, and with few digits."""
    return st.integers(0, 1000).map(lambda step: float(f"{low * (high / low) ** (step / 1000):.3g}"))


_BOTH = st.booleans()
_OPTIONS = {
    "track": {
        "harmonics": st.integers(1, 7) | st.sets(st.integers(2, 40), max_size=4).map(lambda it: (1, *it))
    },
    "comb": {
        "k": st.integers(0, 10).map(lambda n: 1 - 2.0**-n),
        "stages": st.integers(1, 4),
        "even": _BOTH,
        "output": st.sampled_from(["cleaned", "hum"]),
    },
    "clms": {"reference": _BOTH, "bandwidth": between(0.06, 8), "paper": _BOTH},
    "apalms": {
        "table_size": st.integers(8, 1024),
        "interpolate": _BOTH,
        "bandwidth": between(0.05, 4),
        "steps": st.tuples(between(1e-5, 1), between(1e-6, 1)),
    },
    "bands": {"low": between(0.05, 4), "switchable": _BOTH},
    "notch": {"q": between(1, 1000), "harmonics": st.integers(1, 6)},
    "cheby2": {"order": st.integers(1, 6), "attenuation": between(10, 100), "stopband": between(0.2, 10)},
    "kalman_fir": {"notches": st.integers(1, 2), "schedule": _BOTH, "projection": _BOTH},
}


@st.composite
def filters(draw, names=tuple(FILTERS), most_channels=9, **fixed):
    """A row of the filter table, and parameters that it accepts."""
    row = FILTERS[draw(st.sampled_from(names))]
    common = {
        "fs": st.sampled_from([250.0, 256.0, 500.0, 512.0])
        | between(125, 1000 if row.module == "kalman_fir" else 48_000),
        "mains": st.sampled_from([50.0, 60.0, 16.7, *(["auto"] * row.picks_mains)]),
        "width": st.sampled_from([24, 8]) | st.integers(8, 24),
        "channels": st.integers(1, most_channels),
    }
    try:
        return row, row.parameters(
            **draw(st.fixed_dictionaries(common, optional=_OPTIONS[row.module])), **fixed
        )
    except ValueError:
        reject()


def restless(parameters, frames, seed):
    """Stretches of hum, noise, rails, square waves and silence, each at its own level, some overdriven."""
    rng, p, stretches = np.random.default_rng(seed), parameters, []
    mains = rng.choice([50, 60]) if p.mains == "auto" else p.mains
    left, phase = frames, rng.random((p.channels, 1))
    while left:
        length = min(left, int(np.exp(rng.uniform(1, np.log(min(frames, 10 * p.fs) + 3)))))
        hz = rng.choice(
            [mains, mains + rng.normal(), rng.uniform(0, p.fs / 2), p.fs / 2], p=[0.4, 0.4, 0.15, 0.05]
        )
        phase = phase[:, -1:] + hz / p.fs * np.arange(1, length + 1)
        levels = 2.0 ** rng.uniform(-p.width, 4, (5, p.channels, 1)) * (rng.random((5, p.channels, 1)) < 0.6)
        shapes = [np.cos(2 * np.pi * order * phase + order) for order in (1, 2, 3)]
        shapes += [rng.standard_normal(phase.shape), np.sign(rng.standard_normal((p.channels, 1)))]
        stretches.append(
            p.full_scale * sum(level * shape for level, shape in zip(levels, shapes, strict=True))
        )
        left -= length
    return to_counts(np.hstack(stretches), p)


def at_work(model, frames, seed):
    """A restless start. From reset, hum until the filter settles, a jump, and `frames` restless ones."""
    p, settling = model.parameters, frames_to_settle(model, seed)
    start, rest = restless(p, max(settling // 4, p.lookahead), seed + 1), restless(p, frames, seed)
    tones, jump, *_ = stimuli(p, settling, seed)
    return [
        Stimulus("restless start", start.shape[1], lambda n: start[:, n]),
        tones,
        jump,
        Stimulus("restless", frames, lambda n: rest[:, n - tones.frames - jump.frames], reset=False),
    ]


def end_to_end(parameters, stimuli):
    """As one array of counts, for what cannot be reset."""
    pieces, end = [], 0
    for it in stimuli:
        end = it.frames + (0 if it.reset else end)
        pieces.append(to_counts(it.wave(np.arange(end - it.frames, end)), parameters))
    return np.hstack(pieces)
