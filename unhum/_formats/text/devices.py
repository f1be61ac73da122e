"""What recording programs say, or leave unsaid, about their text files."""

from __future__ import annotations

import datetime
import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|\b(?:fs|sfreq|srate)\b)"
    r"[\s\"':=,;|(\[]{0,12}(?:(k?hz)[\s\"':=,;|)\]]{1,12})?"
    r"(\d+(?:[.,]\d+)?(?:e\+?\d\d?)?)( \d)?[\s\",;]{0,4}(k?hz)?",
    re.IGNORECASE,
)
# BrainFlow writes no header. By the number of columns: Ganglion, Cyton, and Cyton with Daisy.
_BRAINFLOW_SIGNALS = {15: 4, 24: 8, 32: 16}


@dataclass
class Device:
    format: str = "text"
    rate: float | None = None
    start: datetime.datetime | None = None
    names: list[str] = field(default_factory=list)
    signals: Sequence[int] | None = None  # the columns that are signals, where the program fixes them
    unit: str = ""


def read_preamble(lines: Sequence[str], width: int) -> Device:
    text = "\n".join(lines)
    device = Device(rate=_stated_rate(text))
    if re.search(r"^\W*OpenBCI Raw", text, re.MULTILINE):
        device.format, device.unit = "OpenBCI GUI", "uV"
        if count := re.search(r"Number of channels = (\d{1,3})\b", text):
            _lead_with_signals(device, int(count[1]))
    elif description := re.search(r"^\W*OpenSignals.*\n(.*)", text, re.MULTILINE):
        device.format = "OpenSignals"
        with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
            _read_opensignals(description[1], device)
    elif labels := re.search(r"^# Labels:= (.*)", text, re.MULTILINE):  # BioSPPy
        device.names = [name.strip() for name in labels[1].split("\t")]
    elif labels := re.search(r"^ChannelTitle=\t(.*)", text, re.MULTILINE):  # LabChart
        device.names = [name.strip() for name in ["", *labels[1].split("\t")][-width:]]
    return device


def recognise_brainflow(device: Device, roles: Sequence[str]) -> None:
    """Rows start with a packet counter, and end with a time stamp and a marker."""
    if (
        device.format == "text"
        and len(roles) in _BRAINFLOW_SIGNALS
        and (roles[0], roles[-2]) == ("counter", "time")
    ):
        device.format, device.unit = "BrainFlow", "uV"
        _lead_with_signals(device, _BRAINFLOW_SIGNALS[len(roles)])


def _lead_with_signals(device: Device, count: int) -> None:
    """Named as the OpenBCI GUI names them, in the files that have a header."""
    device.signals = range(1, 1 + count)
    device.names = ["Sample Index", *(f"EXG Channel {n}" for n in range(count))]


def _stated_rate(text: str) -> float | None:
    if (match := _RATE.search(text)) is None:
        return None
    kilo = (match[1] or match[4] or "").lower() == "khz"
    if match[3] or (re.fullmatch(r"\d\d?[.,]\d{3}", match[2]) and not kilo):
        return None  # 1,000 or 1.000 or 1 000
    rate = float(match[2].replace(",", ".")) * (1000 if kilo else 1)
    return rate if 0 < rate < math.inf else None


def _read_opensignals(line: str, device: Device) -> None:
    """Each unit's columns are a counter, digital lines, and then the labelled analogue inputs."""
    units = sorted(json.loads(line.lstrip("# ")).values(), key=lambda unit: unit.get("position", 0))
    names: list[str] = []
    signals: list[int] = []
    for unit in units:
        names += map(str, unit["column"])
        signals += range(len(names) - len(unit["label"]), len(names))
    device.names, device.signals = names, signals
    stamp = f"{units[0]['date']} {units[0]['time']}"
    device.start = datetime.datetime.strptime(stamp, "%Y-%m-%d %H:%M:%S.%f")
