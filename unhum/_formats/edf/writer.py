"""Writes a new EDF or BDF file, a few data records at a time, which edfio cannot."""

import math
import unicodedata
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from pathlib import Path

import numpy as np

from unhum._formats.edf.reader import BDF_MAGIC, EDF_MAGIC, pack
from unhum._formats.messages import listing, warn
from unhum._formats.recording import Annotation, FileScale
from unhum._formats.spool import Spool
from unhum.model.base import Floats

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_SIGNAL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_MOST_RECORDS = 99_999_999


class _RecordPlan:
    """A data record is `length` frames, or `duration` seconds. `runs` number the ones that hold samples."""

    def __init__(self, spool: Spool) -> None:
        self._spool, self.runs = spool, list[range]()
        self.length, self.duration = _record_shape(spool)
        for frames in spool.runs:
            first, end = frames.start // self.length, -(-frames.stop // self.length)
            if self.runs and first <= self.runs[-1].stop:
                first = self.runs.pop().start
            self.runs.append(range(first, end))
        self.count = sum(map(len, self.runs))

    def pieces(self) -> Iterator[tuple[range, list[Floats]]]:
        """A few records at a time, with their samples."""
        most = max(1, self._spool.block_frames // self.length)
        for records in (run[first : first + most] for run in self.runs for first in range(0, len(run), most)):
            yield records, self._spool.read(records.start * self.length, len(records) * self.length)


def write_edf(path: Path, spool: Spool) -> None:
    size = 3 if path.suffix.lower() == ".bdf" else 2
    plan, scales = _RecordPlan(spool), _scales(spool, 8 * size)
    start = spool.recording.start
    if start is not None and not 1985 <= start.year <= 2084:
        warn(f"the start date {start.date()} is left out: EDF covers 1985 to 2084")
        start = None
    notes = [*spool.recording.annotations(), *_gap_notes(spool, plan)]
    note_bytes, notes_of = _annotator(notes, plan, start.microsecond / 1e6 if start else 0.0, size)

    with path.open("wb") as file:
        file.write(_header(spool, scales, size, start, plan, note_bytes))
        held = [spool.span(index, 8 * size)[0] for index in range(len(scales))]
        for records, samples in plan.pieces():
            columns = []
            for index, x in enumerate(samples):
                latest = np.maximum.accumulate(np.where(np.isfinite(x), np.arange(1, len(x) + 1), 0))
                x = np.concatenate([[held[index]], x])[latest]
                held[index] = x[-1]
                columns.append(pack(scales[index].clipped(x), size).reshape(len(records), -1))
            text = b"".join(notes_of(record).ljust(note_bytes, b"\0") for record in records)
            columns.append(np.frombuffer(text, np.uint8).reshape(len(records), -1))
            file.write(np.hstack(columns).tobytes())


def _number(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """The nearest that fits a header field of eight characters."""
    forms = []
    for digits in range(8, 0, -1):
        rounded = Context(digits, rounding).create_decimal(repr(float(value))).normalize()
        forms += [form for form in (f"{rounded:f}", f"{rounded:e}") if len(form) <= 8]
    return min(forms, key=lambda form: (abs(float(form) - value), "e" in form))


def _record_shape(spool: Spool) -> tuple[int, float]:
    """Frames and seconds in a data record: true to the rate, then to the length, then near a second."""
    whole = math.gcd(*(edge for run in spool.runs for edge in (run.start, run.stop)))
    rate = spool.frame_rate

    def faults(length: int) -> tuple[float, bool, bool, float]:
        duration = float(_number(length / rate))
        error = abs(length / duration / rate - 1)
        is_rounded = length / duration != rate
        return error if error > 1e-9 else 0.0, whole % length != 0, is_rounded, abs(math.log(duration))

    shortest = math.ceil(spool.frames / _MOST_RECORDS)
    length = min(range(shortest, max(shortest, min(math.ceil(10 * rate), 4096)) + 1), key=faults)
    return length, float(_number(length / rate))


def _scales(spool: Spool, bits: int) -> list[FileScale]:
    low, high = -(1 << (bits - 1)), (1 << (bits - 1)) - 1
    scales = []
    for index, channel in enumerate(spool.channels):
        ranges = [(low, high)]
        if channel.scale is not None:
            ranges.insert(0, (max(low, channel.scale.low), min(high, channel.scale.high)))
        exact = (spool.exact_scale(index, *ends) for ends in ranges)
        scale = next((scale for scale in exact if scale is not None and _survives_header(scale)), None)
        if scale is None:
            least, most = spool.span(index, bits)
            bottom, top = float(_number(least, ROUND_FLOOR)), float(_number(most, ROUND_CEILING))
            if top == bottom:
                top = float(_number(bottom + max(1.0, abs(bottom)), ROUND_CEILING))
            step = (top - bottom) / (high - low)
            scale = FileScale(step, high - top / step, low, high)
        scales.append(scale)
    spool.warn_of_changes(scales, [_ascii(channel.unit)[:8] for channel in spool.channels], bits)
    return scales


def _survives_header(scale: FileScale) -> bool:
    """A header gives a scale by its two ends, in eight characters each."""
    errors = (abs(float(_number(end)) - end) for end in scale.physical([scale.low, scale.high]))
    return scale.low < scale.high and max(errors) < 0.1 * abs(scale.step)


def _gap_notes(spool: Spool, plan: _RecordPlan) -> list[Annotation]:
    """EDF has no way to store a gap. MNE leaves out what is annotated as BAD."""
    spans: list[list[int]] = []
    is_padded = plan.count * plan.length > sum(map(len, spool.runs))
    if is_padded or any(extent.gaps for extent in spool.extents):
        for records, samples in plan.pieces():
            first, count = records.start * plan.length, len(records) * plan.length
            missing = np.zeros(count, bool)
            for n, x in enumerate(samples):
                if not spool.channels[n].role and spool.extents[n].gaps < spool.extents[n].samples:
                    missing |= ~np.isfinite(x).reshape(count, -1).all(axis=1)
            edges = first + np.flatnonzero(np.diff(missing, prepend=False, append=False))
            for start, stop in edges.reshape(-1, 2).tolist():
                spans.append([spans.pop()[0] if spans and spans[-1][1] == start else start, stop])
    if spans:
        cause = "EDF and BDF cannot hold gaps or part of a data record"
        warn(f"{cause}: the last value is repeated under a BAD_gap annotation ({len(spans)} in all)")
    return [Annotation(a / spool.frame_rate, (b - a) / spool.frame_rate, "BAD_gap") for a, b in spans]


def _annotator(
    notes: Sequence[Annotation], plan: _RecordPlan, origin: float, size: int
) -> tuple[int, Callable[[int], bytes]]:
    """The room that a record needs for annotations, and a function that gives a record's."""

    def seconds(value: float, sign: bool = True) -> str:
        return np.format_float_positional(value, precision=9, trim="-", sign=sign)

    runs, duration, texts = plan.runs, plan.duration, defaultdict[int, bytes](bytes)
    for onset, lasts, text in sorted(notes, key=lambda note: note.onset):
        wanted = math.floor(onset / duration)
        run = runs[max(0, bisect_right(runs, wanted, key=lambda run: run.start) - 1)]
        timing = seconds(origin + onset) + ("" if lasts is None else "\x15" + seconds(lasts, sign=False))
        text = "".join(c if c.isprintable() else " " for c in text)
        texts[min(max(wanted, run.start), run[-1])] += f"{timing}\x14{text}\x14\0".encode()

    def notes_of(record: int) -> bytes:
        return f"{seconds(origin + record * duration)}\x14\x14\0".encode() + texts.get(record, b"")

    if not texts and len(runs) == 1 and not origin and duration < 0.5:
        return 0, lambda record: b""  # plain EDF: time stamps would outweigh such short records
    longest = len(f"+{runs[-1].stop * duration + 1:.9f}") + 3 + max(map(len, texts.values()), default=0)
    return size * math.ceil(longest / size), notes_of


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("μ", "u"))
    return "".join(c if " " <= c <= "~" else "?" for c in plain if not unicodedata.combining(c))


def _header(
    spool: Spool,
    scales: Sequence[FileScale],
    size: int,
    start: datetime | None,
    plan: _RecordPlan,
    notes: int,
) -> bytes:
    """`notes` is the bytes that a record has for annotations."""
    kind = "BDF" if size == 3 else "EDF"
    signals: list[tuple[object, ...]] = []
    for channel, scale in zip(spool.channels, scales, strict=True):
        label = _ascii(channel.name)[:16].replace(" Annotations", " annotations")
        physical = map(_number, scale.physical([scale.low, scale.high]))
        count = channel.per_frame * plan.length
        signals.append((label, "", _ascii(channel.unit)[:8], *physical, scale.low, scale.high, "", count, ""))
    if renamed := listing(it.name for n, it in enumerate(spool.channels) if it.name != signals[n][0]):
        warn(f"{kind} labels are 16 ASCII characters at most, which changes {renamed}")
    if notes:
        top = 1 << (8 * size - 1)
        signals.append((f"{kind} Annotations", "", "", -1, 1, -top, top - 1, "", notes // size, ""))

    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if start else "X"
    variant = f"{kind}+{'C' if len(plan.runs) == 1 else 'D'}" if notes else "24BIT" if size == 3 else ""
    fields: list[tuple[object, int]] = [
        ("X X X X", 80),
        (f"Startdate {date} X X X", 80),
        (f"{start or datetime(1985, 1, 1):%d.%m.%y%H.%M.%S}", 16),
        (256 * (len(signals) + 1), 8),
        (variant, 44),
        (plan.count, 8),
        (_number(plan.duration), 8),
        (len(signals), 4),
    ]
    for column, width in zip(zip(*signals, strict=True), _SIGNAL_FIELD_WIDTHS, strict=True):
        fields += [(value, width) for value in column]
    text = "".join(str(value).ljust(width) for value, width in fields)
    return (BDF_MAGIC if size == 3 else EDF_MAGIC) + text.encode("ascii")
