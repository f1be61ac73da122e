"""The manual's bound on the stall of `track`'s compact core, against its simulated Verilog."""

import re

import pytest

from tests.support import ROOT
from unhum.hdl.track import Track
from unhum.model.track import TrackParameters
from unhum.sim.timing import measure_timing

BOUND = r"up to ([\d,]+) \+ channels × \(([\d,]+) \+ ([\d,]+) × tones\) clocks"  # noqa: RUF001
SLOW = pytest.mark.campaign


@pytest.mark.parametrize(
    ("fs", "channels", "harmonics"),
    [
        (250, 1, 3),
        pytest.param(250, 1, 1, marks=SLOW),
        pytest.param(250, 1024, 1, marks=SLOW),
        pytest.param(250, 1024, 3, marks=SLOW),
        pytest.param(48_000, 1, 1, marks=SLOW),
        pytest.param(48_000, 1, (1, 63), marks=SLOW),
        pytest.param(48_000, 1, (1, 31, 47, 59, 63), marks=SLOW),
        pytest.param(48_000, 1, 63, marks=SLOW),
        pytest.param(48_000, 8, 63, marks=SLOW),
        pytest.param(250, 256, 63, marks=SLOW),
    ],
    ids=str,
)
def test_the_stall_is_within_the_manuals_bound_and_near_it(fs, channels, harmonics):
    page = " ".join((ROOT / "docs" / "track.md").read_text().split())
    fixed, for_a_channel, for_a_tone = (int(it.replace(",", "")) for it in re.search(BOUND, page).groups())
    p = TrackParameters(fs=fs, channels=channels, harmonics=harmonics)
    bound = fixed + channels * (for_a_channel + for_a_tone * len(p.tones))
    stall = measure_timing(Track(p)).longest_stall
    assert 0.75 * bound < stall <= bound
