"""The search that tunes `track`. Run it as `python -m tools.track_tuning`."""
