"""The CLMS core against its model."""

import pytest

from tests.model.test_clms import NAMES
from tests.support import campaign
from tests.support.cores import assert_core_equals_model

OPTIONS = [
    dict(width=16),
    dict(fs=250, mains=60, channels=3, reference=True),
    dict(fs=500, width=8, channels=2, steps=(0.001, 0.005)),
]
CASES = [(name, options) for name in NAMES for options in OPTIONS]
QUICK = [CASES[it] for it in (0, 1, 5, 6, 7)]  # each filter, and each setting


@pytest.mark.parametrize(
    ("name", "options"), [*QUICK, *campaign(*(it for it in CASES if it not in QUICK))], ids=str
)
def test_core_equals_model(name, options):
    assert_core_equals_model(name, **options)


@pytest.mark.parametrize(("fs", "channels"), [(48_000, 2), *campaign((250, 256), (48_000, 256))])
def test_core_equals_model_at_the_limits(fs, channels):
    assert_core_equals_model("clms", fs=fs, channels=channels, penalty=0)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("clms", dict(fs=48_000, deviation=0.06, bandwidth=0.06)),
        ("clms", dict(fs=101, width=16, channels=3, reference=True, steps=(0.1, 0.1), penalty=10)),
        ("clms-fir", dict(fs=500, width=8, channels=2)),
        *(
            pytest.param(*case, marks=pytest.mark.campaign)
            for case in [
                ("clms-fixed-zero", dict(fs=250, width=8, channels=2, reference=True)),
                ("clms", dict(fs=250, channels=256, reference=True)),
                ("clms-fixed-zero", dict(fs=48_000, width=8, channels=256, penalty=0)),
                ("clms-fir", dict(fs=400, mains=60, channels=3, reference=True)),
                ("clms-fir", dict(fs=48_000, mains=4.95, deviation=0.006, steps=(0.1, 0.1))),
            ]
        ),
    ],
    ids=str,
)
def test_the_printed_core_equals_its_model(name, options):
    assert_core_equals_model(name, paper=True, **options)
