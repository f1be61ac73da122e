"""The tuning of `track`, which `tools/track_tuning` finds. docs/track.md has the equations that use it.

It holds for every level and rate. Whatever follows, leaks or rises does so per block.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple

Octaves = Annotated[float, "octaves"]  # the base-2 logarithm of a ratio of powers
Factor = Annotated[float, "factor"]
Blocks = Annotated[float, "blocks"]  # counted in halves


class Tuning(NamedTuple):
    # The samples. Corners are shares of the mains frequency.
    high_pass_corner: Factor = 0.45
    envelope_corner: Factor = 0.32
    impulse_from: Factor = 5.0  # over the envelope
    impulse_tail: Factor = 0.05  # cycles
    buzz_from: Factor = 3.0  # cycles in a row with an impulse

    # The noise in a weight's measurement.
    noise_follows: Factor = 0.105
    outlier_from: Octaves = 0.7
    change_noise: Octaves = -3.74

    # New hum.
    repeats_from: Octaves = 1.78  # what is left, over its change
    wait: Blocks = 9.0
    harmonic_wait: Blocks = 20.0
    lapse: Blocks = 3.5  # taken off for a block that does not repeat
    doubt_from: Blocks = 4.5

    # Jumps, and the established hum that bounds them.
    least_jump: Octaves = -5.77
    most_jump: Octaves = 3.11
    jump_from: Octaves = 2.9
    jump_evidence: Octaves = 3.3
    foreign_margin: Octaves = 1.01
    established_rise: Octaves = 0.15
    established_fall: Octaves = 0.008
    over_noise: Octaves = 7.13

    # The drift of a weight.
    trend_leak: Octaves = -4.34
    overlap: Factor = 0.332
    drift_follows: Factor = 0.154
    drift_leak: Octaves = 0.061
    step_variance: Octaves = -4.0
    aliased_noise: Octaves = 1.97
    trend_lead: Octaves = -3.67
    least_drift: Octaves = -21.1
    damping: Octaves = 6.0

    # Confidence.
    locks_from: Octaves = 4.83
    shown_from: Octaves = 1.92
    coasting: Octaves = 1.73
    lone_margin: Octaves = 4.36
    lone_fall: Octaves = 1.26
    steady_from: Octaves = 14.9

    # The loops of the phase and the level.
    loop_follows: Factor = 0.19
    first_drift: Octaves = -27.2
    least_phase_drift: Octaves = -27.9
    most_phase_drift: Octaves = -12.9
    most_level_drift: Octaves = -5.0
    chirp_gain: Octaves = -2.49
    most_slew: Octaves = -8.2
    unsettled_slew: Octaves = -3.0  # over the rate's standard deviation
    leak: Factor = 0.011
    most_say: Octaves = 1.0

    # The search.
    reach_at_noise: Octaves = -9.93
    reach_slope: Factor = 2.16
    most_reach: Octaves = -4.56
    pull_reach: Octaves = -5.8


TUNING = Tuning()
