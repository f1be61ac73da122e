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
_BIOPAC = re.compile(r"^(\d+(?:[.,]\d+)?) ([mu]?)sec/sample\n(\d{1,4}) channels?\b", re.MULTILINE)
_INTERVAL = re.compile(r"^Interval=\t(\d+(?:[.,]\d+)?(?:[eE]-\d\d?)?) ?([muµ]?)s", re.MULTILINE)
LABCHART_COMMENT = re.compile(r"#(\*|\d+) +(.*)")  # after the samples of its row
# The title and the rate of one of several tables.
VICON_SIGNALS = re.compile(r"^Devices[,;\t\r]*\n([1-9]\d{0,5})[,;\t\r]*$", re.MULTILINE)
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
    units: list[str] = field(default_factory=list)
    descriptions: list[str] = field(default_factory=list)  # where the names say nothing
    may_count_samples: bool = False  # in a row under the names


def read_preamble(lines: Sequence[str], width: int) -> Device:
    text = "\n".join(line.rstrip(',;" ').lstrip('"') for line in lines)  # as a spreadsheet pads and quotes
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
    elif labels := re.search(r"^ChannelTitle=\t(.*)", text, re.MULTILINE):
        _read_labchart(text, labels[1].split("\t"), width, device)
    elif biopac := _BIOPAC.search(text):
        device.format, device.may_count_samples = "Biopac", True
        device.rate = _rate_of(biopac[1], biopac[2])
        described = text[biopac.end() :].split("\n")[1:]
        if len(described) == 2 * int(biopac[3]):
            device.descriptions, device.units = described[::2], described[1::2]
    elif vicon := VICON_SIGNALS.search(text):
        device.format, device.rate = "Vicon", float(vicon[1])
    return device


def _read_labchart(text: str, titles: list[str], width: int, device: Device) -> None:
    """The time, and the date after it, are optional and have no title."""
    lead = ["time", "date"][: max(0, width - len(titles))]
    device.format, device.names = "LabChart", [*lead, *map(str.strip, titles)]
    if interval := _INTERVAL.search(text):
        device.rate = _rate_of(interval[1], interval[2])
    if units := re.search(r"^UnitName=\t(.*)", text, re.MULTILINE):
        device.units = [unit.strip(" *") for unit in units[1].split("\t")]


def _rate_of(period: str, prefix: str) -> float | None:
    seconds = float(period.replace(",", ".")) * {"": 1, "m": 1e-3}.get(prefix, 1e-6)
    return float(f"{1 / seconds:.6g}") if 1e-9 < seconds < 1e9 else None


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
