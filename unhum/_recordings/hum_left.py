"""Says which lines a filter has left standing, and finds by trial an option that takes them."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from unhum._analysis.hum_meter import Measurement
from unhum._filters import DEFAULT_FILTER, Filter
from unhum._formats.messages import listing
from unhum._recordings.filter_trials import excerpt, tried
from unhum._recordings.survey import Survey, by_rate

_TRIAL_SECONDS = 30.0
_TRIAL_CHANNELS = 8
_SETTLED_SECONDS = 3.0  # the middle of the last stretch that is measured
_HELPS = 3.0  # times less hum
_KEPT_OPTIONS = ("mains", "width", "offline")


class _Remedy(NamedTuple):
    cause: str
    words: str
    options: dict[str, Any]
    is_alone: bool = False  # without the other channels


def hum_left(
    survey: Survey, measurements: Mapping[int, Measurement], row: Filter, options: Mapping[str, Any]
) -> list[str]:
    """`options` are those with which `row` has cleaned the recording."""
    spoilt = [index for index, measured in measurements.items() if measured.standing]
    if not spoilt:
        return []
    worst = max(spoilt, key=lambda index: measurements[index].after / (measurements[index].signal or 1))
    measured, rate = measurements[worst], survey.recording.rate(worst)
    lines = sorted(sorted(measured.standing, key=lambda line: -line.after)[:4], key=lambda line: line.hz)
    names = listing(survey.recording.channels[index].name for index in spoilt)
    fact = f"Hum is left in {names}, at {', '.join(f'{line.hz:.0f}' for line in lines)} Hz"

    others = by_rate(survey.recording, [n for n in measurements if n != worst]).get(rate, [])
    others.sort(key=lambda index: -measurements[index].hum_share)
    level = np.nan_to_num(measured.levels[0])
    middle = measured.times[np.argmax(level >= level.max() / 2)] + _TRIAL_SECONDS / 4
    _, x = excerpt(survey, [worst, *others[: _TRIAL_CHANNELS - 1]], middle, _TRIAL_SECONDS)
    used = {name: value for name, value in options.items() if name not in ("engine", "port")}
    used |= {"filter": row.name, "mains": options["mains"] if row.picks_mains else survey.mains}
    for remedy in _remedies(measured, row, used, worst):
        try:
            [result, *_] = tried(x[:1] if remedy.is_alone else x, rate, survey.mains, remedy.options)
        except ValueError:
            continue
        if result.lines and _HELPS * _left(result, measured) < _left(measured, measured):
            return [f"{fact}. {remedy.cause}: use {remedy.words}"]
    return [f"{fact}. It may be too unsteady, or not be hum: see it with --report, or try `unhum inspect`"]


def _left(result: Measurement, measured: Measurement) -> float:
    """The share that `result` leaves of the lines that stand in `measured`."""
    lines = [it for it in result.lines if any(it.order == line.order for line in measured.standing)]
    before, after = (sum(getattr(line, name) ** 2 for line in lines) for name in ("before", "after"))
    return float(np.sqrt(after / before)) if lines else 1.0


def _remedies(measured: Measurement, row: Filter, used: dict[str, Any], index: int) -> Iterator[_Remedy]:
    has_fundamental = measured.standing[0].order == 1
    base = {name: used[name] for name in _KEPT_OPTIONS if name in used}
    words, without = [f"--filter {DEFAULT_FILTER}"] * (row.name != DEFAULT_FILTER), ""
    if used.keys() - {"filter", *base}:
        without = ", without your --set"
    if words or without:
        fault = "does not follow this hum" if has_fundamental else "does not take these harmonics"
        yield _Remedy(f"As it is set, {row.name} {fault}", f"--filter {DEFAULT_FILTER}{without}", base)

    def remedy(cause: str, more: str, **changes: Any) -> _Remedy:
        return _Remedy(cause, " ".join([*words, more]) + without, base | changes)

    cause = "Channels share one estimate of its frequency, and the worst does better in a run of its own"
    yield remedy(cause, f"--channels {index + 1}")._replace(is_alone=True)
    if has_fundamental:
        hz = round(measured.standing[0].hz, 2)
        yield remedy("The filter has not found its frequency", f"--mains {hz:g}", mains=hz)
    orders = tuple(sorted({1, 2, 3, *(line.order for line in measured.lines)}))
    cause = "Unless it is named, such a harmonic is taken for signal"
    yield remedy(cause, f"--set harmonics={','.join(map(str, orders))}", harmonics=orders)
    if base.get("width", 24) < 24:
        yield remedy("The samples are too coarse for it", "--width 24", width=24)
    if not base.get("offline"):
        cause = "It changes faster than the filter follows, as where samples are lost"
        if measured.times[-1] < _SETTLED_SECONDS:
            cause = "The filter has too little time to settle"
        yield remedy(cause, "--offline", offline=True)
    if has_fundamental:
        cause = f"It is too faint for {DEFAULT_FILTER}, or a stronger tone hides it"
        notch = base | {"filter": "notch", "mains": hz}
        yield _Remedy(cause, f"--filter notch --mains {hz:g}{without}", notch)
