"""`track` is free to improve, but its integers change only with its `revision`.

A host compares a board with the model only if their revisions agree. So raise `TrackParameters.revision`
and add a row. Never change the row of a revision that is released.
"""

import numpy as np

import unhum
from tests.released.test_integers import digest, signals
from unhum.model.track import TrackParameters

DIGESTS = {
    2: "f9ea7dc597",
    3: "3d5af121b8",
    4: "976ed36398",
}

# fs, the hum's frequency, width, channels, settings
CASES = [
    (250, 50, 16, 2, {}),
    (250, 60, 24, 8, {"harmonics": 3}),
    (128, 50, 8, 1, {"mains": 50}),
    (500, 16.7, 12, 2, {"mains": 16.7}),
    (500, 52.5, 24, 2, {}),
    (1000, 60, 24, 3, {"mains": 60, "harmonics": (1, 3, 5)}),
    (4000, 50, 24, 1, {}),
    (30_000, 60, 16, 2, {"harmonics": 5}),
    (1000, 50, 24, 16, {"pipelined": True, "harmonics": 3}),
    (30_000, 60, 16, 4, {"pipelined": True, "harmonics": 5}),
]


def eventful(fs, hz, width, channels):
    """Steady hum that ends at the rails. Then again with beats and a jump; then hum that swells and goes."""
    x = signals(fs, hz, width, channels)
    n = np.arange(x.shape[1])
    beats = np.maximum(fs // 50 - abs(n % fs - fs // 2), 0) * (1 << width - 2) // (fs // 50)
    jumping = np.where(n < 2 * fs, x, -x // 2) // 2 + beats
    swelling = x // 2 * (n % (3 * fs)) // (3 * fs) * (n < 3 * fs) + signals(fs, 7, width, channels) // 16
    return np.hstack([x, jumping, swelling])


def results(fs, hz, width, channels, settings):
    x, found = eventful(fs, hz, width, channels), []
    cleaner = unhum.Cleaner(fs, channels, width=width, **settings)
    for chunk in np.hsplit(x, 12):
        y, status = cleaner.process(chunk), cleaner.status()
        frequency = np.rint(status["frequency"] / cleaner.parameters.hz_per_count)
        found.append(np.column_stack([y, frequency, status["locked"], status["level"]]))
    assert found[2][:, -2].all(), "a digest of a filter that never locked would hold little"
    return np.hstack(found).ravel()


def test_the_integers_are_those_of_the_revision():
    found, revision = digest(np.concatenate([results(*it) for it in CASES])), TrackParameters.revision
    assert revision >= max(DIGESTS) and len(set(DIGESTS.values())) == len(DIGESTS)
    assert revision in DIGESTS, f'add the row {revision}: "{found}"'
    assert found == DIGESTS[revision], f"the integers are now {found}: raise TrackParameters.revision"
