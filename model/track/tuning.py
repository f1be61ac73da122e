"""The tuning of `track`, which `tools/track_tuning` finds. docs/track.md has the equations that use it.

It holds for every level and rate. Whatever follows, leaks or rises does so per block.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple

Octaves = Annotated[float, "octaves"]  # the base-2 logarithm of a ratio of powers
Factor = Annotated[float, "factor"]
Blocks = Annotated[float, "blocks"]


class Tuning(NamedTuple):
    # The samples. Corners are shares of the mains frequency.
    high_pass_corner: Factor = 0.45
    envelope_corner: Factor = 0.32
    impulse_from: Factor = 5.0  # over the envelope
    impulse_tail: Factor = 0.05  # cycles
    buzz_from: Factor = 3.0  # cycles in a row with an impulse

    # The noise in a weight's measurement.
    noise_follows: Factor = 0.097
    most_noise_rise: Octaves = 3.88
    outlier_from: Octaves = 1.35
    change_noise: Octaves = -3.25

    # New hum.
    repeats_from: Octaves = 1.76  # what is left, over its change
    wait: Blocks = 9.0
    harmonic_wait: Blocks = 20.0
    lapse: Blocks = 3.52  # taken off for a block that does not repeat
    doubt_from: Blocks = 4.26

    # Jumps, and the established hum that bounds them.
    least_jump: Octaves = -4.57
    most_jump: Octaves = 3.18
    jump_from: Octaves = 2.8
    jump_evidence: Octaves = 4.13
    foreign_margin: Octaves = 1.1
    established_rise: Octaves = 0.15
    established_fall: Octaves = 0.012
    over_noise: Octaves = 6.07

    # The drift of a weight.
    trend_leak: Octaves = -3.52
    overlap: Factor = 0.465
    drift_follows: Factor = 0.131
    drift_leak: Octaves = 0.047
    aliased_noise: Octaves = 2.29
    trend_lead: Octaves = -3.08
    least_drift: Octaves = -21.5
    damping: Octaves = 6.23

    # Confidence.
    locks_from: Octaves = 4.36
    shown_from: Octaves = 2.7
    coasting: Octaves = 1.83
    lone_margin: Octaves = 3.9
    lone_fall: Octaves = 1.1
    steady_from: Octaves = 12.0

    # The loops of the phase and the level.
    loop_follows: Factor = 0.207
    least_loop_trend_leak: Octaves = -4.52
    first_drift: Octaves = -24.5
    least_phase_drift: Octaves = -27.3
    most_phase_drift: Octaves = -14.1
    most_level_drift: Octaves = -5.2
    chirp_gain: Octaves = -1.95
    most_slew: Octaves = -8.55
    leak: Factor = 0.011
    most_say: Octaves = 1.0

    # The search.
    reach_at_noise: Octaves = -11.5
    reach_slope: Factor = 2.24
    most_reach: Octaves = -6.54
    pull_reach: Octaves = -3.82


TUNING = Tuning()
