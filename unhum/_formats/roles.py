"""Tells time, counter and marker channels from signals, by name or by their first samples."""

from __future__ import annotations

import re

import numpy as np

from unhum.model.base import Floats

_SIGNAL_WORDS = {"ecg", "ekg", "eeg", "emg", "eog", "exg"}
_TIME_WORDS = {"time", "times", "date", "datetime", "elapsed", "zeit", "temps", "tiempo", "tempo", "tijd"}
_TIME_NAME = re.compile(r"t([ _/]*[(\[]?([mµun]?s|sec)[)\]]?)?|secs?|(milli|micro)?seconds|millis|micros")
_COUNTER_NAME = re.compile(
    r".*\bcounter|n ?seq|seq(uence)?|index|idx|(sample|packet|package|frame|row) (index|idx|no|num|number|id)"
)
_MARKER_WORDS = {
    *("marker", "markers", "mark", "mrk", "trigger", "triggers", "trig", "trg", "status", "ttl", "sync"),
    *("event", "events", "stim", "sti", "stimulus", "annotation", "annotations", "label", "labels"),
    *("note", "notes", "comment", "comments", "remark", "remarks"),
}
_EPOCH_1973 = 1e8


def words(name: str) -> list[str]:
    """`SampleIndex_2` gives sample, index."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def role_by_name(name: str) -> str:
    parts = words(name)
    if "timestamp" in "".join(parts) or _TIME_NAME.fullmatch(name.strip().lower()):
        return "time"
    if _TIME_WORDS.intersection(parts) and not _SIGNAL_WORDS.intersection(parts):
        return "time"
    if _COUNTER_NAME.fullmatch(" ".join(parts)):
        return "counter"
    return "marker" if _MARKER_WORDS.intersection(parts) else ""


def role_by_values(x: Floats) -> str:
    """A counter goes up by one, or two, and may wrap. A clock never goes down."""
    x = x[np.isfinite(x)]
    if len(x) < 16:
        return ""
    with np.errstate(over="ignore"):  # an infinite step still has its sign
        steps = np.diff(x)
    if (x == np.rint(x)).all() and x[0] < _EPOCH_1973 and max(np.mean(steps == n) for n in (1, 2)) > 0.9:
        return "counter"
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if x.min() > _EPOCH_1973 and rising > 50 * falling:  # host clocks come in bursts, and get corrected
        return "time"
    return "time" if falling == 0 and rising > len(steps) / 4 else ""
