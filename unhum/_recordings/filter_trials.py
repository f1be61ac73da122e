"""Measures a recording's hum, and tries each filter on a part of it."""

import warnings
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

import numpy as np

from unhum._analysis.hum_meter import HumMeter, Measurement
from unhum._analysis.windows import Windows
from unhum._api import clean
from unhum._filters import Filter
from unhum._recordings.survey import Survey, by_rate
from unhum.model.base import Floats

_MOST_SECONDS = 120.0
_MOST_CHANNELS = 8
_MOST_VALUES = 1 << 21


def measure_hum(survey: Survey) -> dict[int, Measurement]:
    """By channel. A recording that is too short has none."""
    meters = [
        (group, survey.measurer(group), HumMeter(rate, len(group), survey.length(group[0]), survey.mains))
        for rate, group in by_rate(survey.recording, survey.chosen).items()
    ]
    for block in survey.blocks("measuring"):
        for _, measurer, meter in meters:
            samples = list(measurer(block))
            meter.feed(samples, samples)
    return {index: m for group, _, meter in meters for index, m in zip(group, meter.results(), strict=False)}


def compare_filters(
    survey: Survey, measurements: Mapping[int, Measurement], rows: Sequence[Filter], mains: float | str
) -> dict[str, Any] | None:
    """On the channels with the most hum, around the time when they have the most."""
    ranked = sorted(measurements, key=lambda index: -measurements[index].hum_share)
    if not ranked:
        return None
    rate, members = next(iter(by_rate(survey.recording, ranked).items()))
    members = sorted(([index for index in members if measurements[index].lines] or members)[:_MOST_CHANNELS])
    worst = measurements[ranked[0]]
    start, x = excerpt(survey, members, worst.times[np.nan_to_num(worst.levels[0]).argmax()], _MOST_SECONDS)
    scores = [_score(row, x, rate, mains if row.picks_mains else survey.mains, survey.mains) for row in rows]
    numbers = [index + 1 for index in members]
    return {"channels": numbers, "start": start / rate, "seconds": x.shape[1] / rate, "filters": scores}


def excerpt(survey: Survey, members: Sequence[int], middle: float, seconds: float) -> tuple[int, Floats]:
    """Channels of one rate around the time `middle`, and the number of their first sample."""
    rate, total = survey.recording.rate(members[0]), survey.length(members[0])
    length = min(round(seconds * rate), _MOST_VALUES // len(members), total)
    windows = Windows(length, [min(max(0, round(middle * rate) - length // 2), total - length)])
    blocks = survey.recording.blocks(survey.block_frames)
    return next(it for x in map(survey.measurer(members), blocks) for it in windows.feed(list(x)))


def tried(x: Floats, rate: float, mains: float, options: Mapping[str, Any]) -> list[Measurement]:
    """What `clean` does to `x` with these options."""
    with warnings.catch_warnings(action="ignore"):
        y = clean(x, rate, **options)
    meter = HumMeter(rate, len(x), x.shape[1], mains)
    meter.feed(list(x), list(y))
    return meter.results()


def _score(row: Filter, x: Floats, rate: float, setting: float | str, mains: float) -> dict[str, Any]:
    """`hum_left` and `signal_changed` are shares of the rms that went in."""
    score: dict[str, Any] = {"filter": row.name, "hum_left": None, "signal_changed": None, "refused": None}
    try:
        results = tried(x, rate, mains, {"filter": row.name, "mains": setting})
    except ValueError as error:
        return score | {"refused": str(error)}
    left = [result.after / result.before for result in results if result.lines]
    known = [share for result in results if (share := result.changed_share) is not None]
    changed = median(known) if 2 * len(known) > len(results) else None
    return score | {"hum_left": median(left) if left else None, "signal_changed": changed}
