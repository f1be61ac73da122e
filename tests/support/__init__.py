"""What the tests share."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def campaign(*cases):
    """Further cases for `parametrize`, which are left to `make campaign`. A tuple is a case's arguments."""
    return [pytest.param(*it if isinstance(it, tuple) else [it], marks=pytest.mark.campaign) for it in cases]
