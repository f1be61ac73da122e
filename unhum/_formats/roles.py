"""Tells time, counter, marker and auxiliary channels from signals, by name or by their first samples."""

import re

import numpy as np

from unhum.model.base import Floats

_SIGNAL_WORDS = {"ecg", "ekg", "eeg", "emg", "eog", "exg"}
_TIME_WORDS = {"time", "times", "date", "datetime", "elapsed", "zeit", "temps", "tiempo", "tempo", "tijd"}
_TIME_NAME = re.compile(
    r"t([ _/]*[(\[]?([mµun]?s|sec)[)\]]?)?|x ?[(\[]m?s[)\]]( ?\d+)?|x_value"
    r"|(milli|micro|m)?sec(s|onds)?|millis|micros|.*\btime\b.*[(\[]m?s[)\]]"
)
_COUNTER_NAME = re.compile(
    r".*\bcounter|n ?seq|seq(uence)?|sub ?frame"
    r"|(sample|packet|package|frame|row) (index|idx|no|nr|num|number|id|count)"
)
# Index may be a finger, and Sample or Counts the signal itself.
_DOUBTFUL_NAME = re.compile(r"index|idx|frames?|samples?|packet|counts?")
_MARKER_WORDS = {
    *("marker", "markers", "mark", "mrk", "trigger", "triggers", "trig", "trg", "status", "ttl", "sync"),
    *("event", "events", "stim", "sti", "stimulus", "annotation", "annotations", "label", "labels"),
    *("note", "notes", "comment", "comments", "remark", "remarks"),
}
_MOTION = re.compile(r"\b(accel\w*|gyro\w*|magnetom\w*|(acc|gyr|mag) ?[xyz]|[xyz] ?acc|xyz)\b|^[ag] ?[xyz]$")
_SLOW_SENSOR = re.compile(r"\b(s ?[pa] ?o|o ?sat|oxygen|oxim\w*|saturation|battery|(heart|pulse) ?rate|hr)\b")
_AUXILIARY_UNIT = re.compile(r"m?g|m/s(\^?2|²|/s)|(deg|°|rad)/s|dps|bpm")
_EPOCH_1973 = 1e8


def words(name: str) -> list[str]:
    """`SampleIndex_2` gives sample, index."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def role_by_name(name: str, unit: str = "") -> str:
    """A word for a signal outweighs most others: "EMG stim leg" is one, but not "EMG sensor: ACC.X"."""
    parts = words(name)
    text, is_signal = " ".join(parts), bool(_SIGNAL_WORDS.intersection(parts))
    if "timestamp" in "".join(parts) or _TIME_NAME.fullmatch(name.strip().lower()):
        return "time"
    if _COUNTER_NAME.fullmatch(text) or is_doubtful(name):
        return "counter"
    if _MOTION.search(text) or _AUXILIARY_UNIT.fullmatch(unit):
        return "auxiliary"
    if is_signal:
        return ""
    if _TIME_WORDS.intersection(parts):
        return "time"
    # In volts, ACC is more likely the anterior cingulate cortex.
    if _SLOW_SENSOR.search(text) or (parts == ["acc"] and not unit.lower().endswith("v")):
        return "auxiliary"
    return "marker" if _MARKER_WORDS.intersection(parts) else ""


def is_doubtful(name: str) -> bool:
    """Whether it names a counter only if the values agree."""
    return _DOUBTFUL_NAME.fullmatch(" ".join(words(name))) is not None


def counts_up(x: Floats) -> bool:
    """Whether it rises by one same step, or nearly always. It may wrap."""
    with np.errstate(over="ignore"):
        steps = np.diff(x[np.isfinite(x)])
    rises, falls = steps[steps > 0], np.count_nonzero(steps < 0)
    return bool(len(rises) >= 10 * falls or (len(rises) > 2 * falls and (rises == rises[0]).all()))


def role_by_values(x: Floats) -> str:
    """A counter goes up by one or two, or by one after each frame, and may wrap. A clock never goes down."""
    x = x[np.isfinite(x)]
    if len(x) < 16:
        return ""
    with np.errstate(over="ignore"):  # an infinite step still has its sign
        steps = np.diff(x)
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if (x == np.rint(x)).all() and x[0] < _EPOCH_1973:
        ones = np.count_nonzero(steps == 1)
        counts_frames = ones >= 16 and ones > 0.95 * rising and rising > 3 * falling
        if counts_frames or max(np.mean(steps == n) for n in (1, 2)) > 0.9:
            return "counter"
    if x.min() > _EPOCH_1973 and rising > 50 * falling:  # host clocks come in bursts, and get corrected
        return "time"
    return "time" if falling == 0 and rising > len(steps) / 4 else ""
