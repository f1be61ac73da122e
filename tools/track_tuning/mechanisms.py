"""The mechanisms of `track`, each with the change of tuning that switches it off."""

MECHANISMS: dict[str, dict[str, float]] = {
    "impulses": {"buzz_from": 0},
    "outliers": {"outlier_from": 60},
    "new hum": {"wait": 10_000, "harmonic_wait": 10_000},
    "jumps": {"jump_from": 60},
    "established hum": {"established_rise": 60},
    "drift": {"drift_follows": 0, "trend_lead": -60},
    "doubt": {"doubt_from": 10_000},
    "lone lines": {"lone_margin": 100},
    "slow aliases": {"aliased_noise": -60},
    "level loop": {"most_level_drift": -40},
    "chirp": {"chirp_gain": -60},
    "slew limit": {"most_slew": 1},
    "bounded vote": {"most_say": 60},
    "reach": {"most_reach": -60, "pull_reach": -60},
}
