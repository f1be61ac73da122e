"""The mechanisms of `track`, each with the change of tuning that switches it off."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

MECHANISMS: dict[str, dict[str, float]] = {
    "explained power": {"least_unexplained": 0},
    "bursts": {"burst_colour": -40},
    "ceiling on the noise": {"most_colour": 40},
    "quick first noise": {"first_noise_follows": 0},
    "ceiling on the variance": {"most_variance": 10},
    "drift": {"drift_follows": 0},
    "jumps": {"jump_margin": -40},
    "slow aliases": {"aliased_noise": -3},
    "spin": {"spin_from": 0.9},
    "haste": {"first_haste": -40},
    "company": {"company_from": 60},
    "lone lines": {"lone_margin": 60},
    "doubt in a burst": {"burst_doubt": 0},
    "level loop": {"level.most_error": 0},
    "shared level": {"shared_level_from": 70},
    "chirp": {"chirp_gain": -40},
    "reach": {"most_reach": -60},
    "rival": {"rival_from": 60},
    "rescue": {"unusual_from": 60},
    "quicker rescue": {"ratio_fall": 0},
    "peak": {"peak_margin": 0},
    "sure ratio": {"sure_ratio": 7.9},
    "wait": {"search_wait": 0},
    "blend": {"most_blend": 0},
}


def changed(tuning: Any, values: Mapping[str, float]) -> Any:
    """A loop's numbers are named as in `level.most_error`."""
    for name, value in values.items():
        outer, _, inner = name.partition(".")
        tuning = tuning._replace(
            **{outer: changed(getattr(tuning, outer), {inner: value}) if inner else value}
        )
    return tuning
