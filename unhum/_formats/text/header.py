"""What the lines above a table say about it: in general terms, and in those of a few recording programs."""

import datetime
import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from unhum._formats.roles import words

_BETWEEN = r"""(?:[ \t"':=,;|()\[\]_]|\.(?!\d)|\b(?:is|in|of)\b){0,24}"""
_SECONDS = {"m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}  # by the unit's first letter
_HERTZ, _TIME = r"k?(?:hz|hertz|sps|sa?(?:mples)?/s(?:ec)?)", r"[muµμn]?s(?:ec(?:onds?)?)?\b"


def _statement(key: str, unit: str) -> re.Pattern[str]:
    """A key and a number, with a unit before or after it. Group 3 is what a space cuts off in 1 000."""
    number = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?)( \d)?"
    return re.compile(rf'(?im)(?:{key}){_BETWEEN}(?:({unit}){_BETWEEN})?{number}[ \t",;]{{0,4}}({unit})?')


_SAMPLING = r"sampl(?:e|ing)[ _-]?"
_RATE = _statement(rf"{_SAMPLING}(?:rate|freq(?:uency)?)|sampled at|\b(?:fs|sfreq|srate|fsamp)(?!\d)", _HERTZ)
_VAGUE_RATE = _statement(r"^\W*(?:(?:data|scan|acquisition)[ _]?)?(?:rate|frequency)", _HERTZ)
_PERIOD = _statement(rf"{_SAMPLING}(?:interval|period)|^\W*(?:interval|delta[ _]?[xt]|x?increment|dt)", _TIME)
_KEYS = {"names": r"leads?|labels|channel (title|name|label)s?", "units": r"(y )?units?( name| label)?"}
_BIOPAC = re.compile(r"^(\d+(?:[.,]\d+)? [mu]?sec)/sample\n(\d{1,4}) channels?\b", re.MULTILINE)
LABCHART_COMMENT = re.compile(r"#(\*|\d+) +(.*)")  # after the samples of its row
# The title and the rate of one of several tables.
VICON_SIGNALS = re.compile(r"^Devices[,;\t\r]*\n([1-9]\d{0,5})[,;\t\r]*$", re.MULTILINE)
# BrainFlow writes no header. By the number of columns: Ganglion, Cyton, and Cyton with Daisy.
_BRAINFLOW_SIGNALS = {15: 4, 24: 8, 32: 16}


@dataclass
class HeaderFacts:
    format: str = "text"
    rate: float | None = None
    likely_rate: float | None = None  # rounded, or under a vague name, so that a column of time outweighs it
    start: datetime.datetime | None = None
    signals: Sequence[int] | None = None  # the columns that are signals, where the program fixes them
    unit: str = ""  # of every signal
    first_names: Sequence[str] = ()  # that the program leaves unsaid
    # These four are of the last columns of numbers, since a column of time often has no entry.
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    descriptions: list[str] = field(default_factory=list)  # where the names say nothing
    bits: list[int] = field(default_factory=list)  # of unsigned counts


def setting(line: str) -> tuple[str, list[str]]:
    """A line's key, and its values. The key is one of `_KEYS` where it means that."""
    key, rest, *_ = *re.split(r"[:=]+[,;\t]?|[,;\t|]", line.strip("#% \r\n"), maxsplit=1), ""
    values = re.split("\t" if "\t" in rest.strip() else "[,;]", rest.rstrip(',;\t" '))
    meanings = (name for name, pattern in _KEYS.items() if re.fullmatch(pattern, " ".join(words(key))))
    return next(meanings, key.strip('" ')), [value.strip('"* ') for value in values]


def read_header(lines: Sequence[str], numeric: int) -> HeaderFacts:
    """For a table that has `numeric` columns of numbers."""
    text = "\n".join(line.rstrip(',;" ').lstrip('"') for line in lines)  # as a spreadsheet pads and quotes
    settings, header = (
        dict(map(setting, lines)),
        HeaderFacts(rate=_stated(_RATE, text), likely_rate=rate_in(text)),
    )
    names, units = settings.get("names", []), settings.get("units", [])
    header.names = names if numeric - len(names) in (0, 1) else []
    header.unit, header.units = (units[0], []) if len(units) == 1 else ("", units)
    if re.search(r"^\W*OpenBCI Raw", text, re.MULTILINE):
        count = re.search(r"Number of channels = (\d{1,3})\b", text)
        _as_openbci(header, "OpenBCI GUI", int(count[1]) if count else 0)
    elif description := re.search(r"^\W*OpenSignals.*\n(.*)", text, re.MULTILINE):
        header.format = "OpenSignals"
        with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
            _read_opensignals(description[1], header)
    elif re.search(r"^ChannelTitle=", text, re.MULTILINE):
        header.format, header.rate = "LabChart", header.likely_rate
        header.first_names, header.names = ["time", "date"], names
    elif biopac := _BIOPAC.search(text):
        header.format, header.rate = "Biopac", rate_in(f"dt {biopac[1]}")
        described = text[biopac.end() :].split("\n")[1 : 1 + 2 * int(biopac[2])]
        if len(described) == 2 * int(biopac[2]):
            header.descriptions, header.units = described[::2], described[1::2]
    elif vicon := VICON_SIGNALS.search(text):
        header.format, header.rate = "Vicon", float(vicon[1])
    return header


def rate_in(text: str) -> float | None:
    """By any spelling. A vague one that is too low to hold hum is more likely a stimulus's, or the mains'."""
    vague = _stated(_VAGUE_RATE, text) or 0
    return _stated(_RATE, text) or _stated(_PERIOD, text) or (vague if vague > 100 else None)


def _stated(statement: re.Pattern[str], text: str) -> float | None:
    if (match := statement.search(text)) is None:
        return None
    value, prefix = float(match[2].replace(",", ".")), (match[1] or match[4] or "").lower()[:1]
    if statement is _PERIOD:  # without a unit, only a small fraction is sure to be in seconds
        seconds = value * _SECONDS.get(prefix, 1.0)
        return float(f"{1 / seconds:.6g}") if 1e-9 < seconds < (1e9 if prefix else 0.03) else None
    if match[3] or (re.fullmatch(r"\d\d?[.,]\d{3}", match[2]) and prefix != "k"):
        return None  # 1,000 or 1.000 or 1 000
    return value * (1000 if prefix == "k" else 1) if 0 < value < math.inf else None


def recognise_brainflow(header: HeaderFacts, roles: Sequence[str]) -> None:
    """Rows start with a packet counter, and end with a time stamp and a marker."""
    count = _BRAINFLOW_SIGNALS.get(len(roles))
    if count and header.format == "text" and (roles[0], roles[-2]) == ("counter", "time"):
        _as_openbci(header, "BrainFlow", count)


def _as_openbci(header: HeaderFacts, name: str, count: int) -> None:
    """Named as the OpenBCI GUI names them, in the files that have a header."""
    header.format, header.unit, header.signals = name, "uV", range(1, 1 + count) or None
    header.first_names = ["Sample Index", *(f"EXG Channel {n}" for n in range(count))]


def _read_opensignals(line: str, header: HeaderFacts) -> None:
    """Each unit's columns are a counter, digital lines, and then the labelled analogue inputs."""
    units = sorted(json.loads(line.lstrip("# ")).values(), key=lambda unit: unit.get("position", 0))
    names, signals = list[str](), list[int]()
    for unit in units:
        names += map(str, unit["column"])
        signals += range(len(names) - len(unit["label"]), len(names))
    header.names, header.signals, counts = names, signals, [len(unit["column"]) for unit in units]
    for count, unit in zip(counts, units, strict=True):
        sensors, bits = (unit[key] if type(unit.get(key)) is list else [] for key in ("sensor", "resolution"))
        header.descriptions += [*[""] * count, *map(str, sensors)][-count:]
        header.bits += [*[0] * count, *map(int, bits)][-count:]
    stamp = f"{units[0]['date']} {units[0]['time']}"
    header.start = datetime.datetime.strptime(stamp, "%Y-%m-%d %H:%M:%S.%f")
