"""Reads EDF, EDF+ and BDF, and writes them again with only the samples changed.

edfio reads the header and the annotations. It would hold all the samples in memory, so data records are
sliced here.
"""

import codecs
import contextlib
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import edfio
import numpy as np
from numpy.typing import NDArray

from unhum._formats.messages import reading, warn
from unhum._formats.recording import Annotation, Block, Extent, FileChannel, FileScale, Recording, Request
from unhum._formats.roles import role_by_name
from unhum._formats.text.code_page import is_code_page

Bytes = NDArray[np.uint8]

EDF_MAGIC = b"0       "
BDF_MAGIC = b"\xffBIOSEMI"
_RECORD_ONSET = re.compile(rb"[+-]\d+(\.\d*)?(?=[\x14\x15])")


def pack(counts: Any, size: int) -> Bytes:
    """Little-endian integers of `size` bytes."""
    if size == 2:
        return np.asarray(counts, "<i2").view(np.uint8)
    return np.asarray(counts, "<i4").view(np.uint8).reshape(-1, 4)[:, :size].reshape(-1)


def _unpack(data: Bytes, size: int) -> NDArray[np.signedinteger[Any]]:
    if size == 2:
        return data.view("<i2").reshape(-1)
    wide = np.zeros((data.size // 3, 4), np.uint8)
    wide[:, 1:] = data.reshape(-1, 3)
    return wide.view("<i4").reshape(-1) >> 8


class EdfRecording(Recording):
    """A frame is a data record."""

    frames: int

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        with self.path.open("rb") as file:
            header = file.read(256)
            self._size = 3 if header.startswith(BDF_MAGIC) else 2
            kind = "BDF" if self._size == 3 else "EDF"
            with reading(self.path, "an EDF or BDF"):
                count, stated_records = int(header[252:256]), int(header[236:244])
            self._check_channel_count(count)
            self._header = header + file.read(256 * count)
        if len(self._header) < 256 * (count + 1):
            raise ValueError(f"{self.path} is truncated: it ends inside its header")
        self.format = header[192:197].decode("latin-1") if header[195:196] == b"+" else kind
        self.rewrites = request.output_suffix in (f".{kind.lower()}", self.path.suffix.lower())
        with reading(self.path, "an EDF or BDF"):
            self._read_header(count, f"{kind} Annotations".encode())
        self._check_channel_count(len(self.channels))
        self._count_records(stated_records)
        with contextlib.suppress(ValueError), reading(self.path, "an EDF"):  # anonymised files have no date
            edf = self._parse(next(self._records(1)))
            self.start = datetime.combine(edf.startdate, edf.starttime)

    def _parse(self, records: Bytes | None = None) -> Any:
        """A file of the header and some data records, as edfio sees it."""
        read = edfio.read_bdf if self._size == 3 else edfio.read_edf
        return read(self._header + (b"" if records is None else records.tobytes()), header_encoding="latin-1")

    def _read_header(self, count: int, annotation_label: bytes) -> None:
        # edfio does not tell where in a record the annotations lie.
        labels = [self._header[256 + 16 * n :][:16].rstrip() for n in range(count)]
        lengths = [int(self._header[256 + 216 * count + 8 * n :][:8]) for n in range(count)]
        if min(lengths) < 1:
            raise ValueError("a signal has no samples in a data record")
        edges = [self._size * edge for edge in accumulate(lengths, initial=0)]
        places = list(zip(labels, (slice(*pair) for pair in pairwise(edges)), strict=True))
        self._record_bytes = edges[-1]
        self._places = [place for label, place in places if label != annotation_label]
        self._annotation_places = [place for label, place in places if label == annotation_label]

        self._duration = float(self._header[244:252])
        if not self._duration > 0 and self._places:
            raise ValueError(f"its data records last {self._duration:g} s")
        edf = self._parse()
        if edf.bytes_in_header_record != len(self._header):
            raise ValueError(f"its header has {len(self._header)} bytes, not {edf.bytes_in_header_record}")
        fields = (text for signal in edf.signals for text in (signal.label, signal.physical_dimension))
        # A field's width may cut its last character short. This decoder leaves such a character out.
        texts = (codecs.utf_8_decode(text.encode("latin-1"), "surrogateescape")[0] for text in fields)
        self._is_latin1 = is_code_page(texts)
        self.channels = [self._channel(number, signal) for number, signal in enumerate(edf.signals, 1)]
        self.frame_rate = 1 / (self._duration or 1)

    def _channel(self, number: int, signal: Any) -> FileChannel:
        name = self._readable(signal.label) or f"ch{number}"
        low, high = signal.digital_range
        step = (signal.physical_max - signal.physical_min) / (high - low) if high != low else 0.0
        top = 1 << (8 * self._size - 1)
        if step and math.isfinite(step):
            zero = high - signal.physical_max / step
            scale = FileScale(step, zero, max(min(low, high), -top), min(max(low, high), top - 1))
            if not scale.fits_floats:
                ends = f"{signal.physical_min:g} to {signal.physical_max:g}"
                raise ValueError(f"the range of {name!r}, {ends}, is too large or too fine for 64-bit floats")
        else:
            scale = FileScale.signed(8 * self._size)  # not calibrated
        unit = self._readable(signal.physical_dimension)
        role = role_by_name(name, unit) or ("marker" if "trigger" in signal.transducer_type.lower() else "")
        return FileChannel(name, unit, role, signal.samples_per_data_record, scale)

    def _readable(self, text: str) -> str:
        """The standard asks for ASCII. Recorders also write Latin-1 and UTF-8."""
        if not self._is_latin1:
            with contextlib.suppress(UnicodeError):
                text = text.encode("latin-1").decode()
        return text.strip(" \0")

    def _count_records(self, stated: int) -> None:
        self.frames, spare = divmod(self.path.stat().st_size - len(self._header), self._record_bytes)
        if self.frames < stated:
            self._truncated(f"it holds {self.frames} of its {stated} data records")
        elif stated == -1 and spare:  # -1: the recorder never closed the file
            self._truncated(f"it ends inside data record {self.frames + 1}")
        elif stated not in (-1, self.frames):
            warn(f"{self.path} holds {self.frames} data records, not the {stated} that it says: reading all")

    def _records(self, count: int) -> Iterator[Bytes]:
        with self.path.open("rb") as file:
            file.seek(len(self._header))
            for first in range(0, self.frames, count):
                records = np.empty((min(count, self.frames - first), self._record_bytes), np.uint8)
                if file.readinto(records.data) != records.size:
                    raise ValueError(f"{self.path} became shorter while it was being read")
                yield records

    def _onset(self, record: Bytes) -> float:
        match = _RECORD_ONSET.match(record[self._annotation_places[0]].tobytes())
        if match is None:
            raise ValueError(f"{self.path} is damaged: a data record does not say when it starts")
        return float(match[0])

    def _runs(self, count: int) -> Iterator[tuple[Bytes, float]]:
        """Records that follow one another in time, each run with the pause before it."""
        if not (self.format.endswith("+D") and self._annotation_places):
            yield from ((records, 0.0) for records in self._records(count))
            return
        half_sample = 0.5 * self._duration / max(channel.per_frame for channel in self.channels)
        previous = None
        for records in self._records(count):
            onsets = [self._onset(record) for record in records]
            pauses = np.diff(onsets, prepend=onsets[0] - self._duration if previous is None else previous)
            pauses -= self._duration
            pauses[np.abs(pauses) < half_sample] = 0
            previous = onsets[-1]
            for first, end in pairwise(sorted({0, *np.flatnonzero(pauses), len(records)})):
                yield records[first:end], float(pauses[first])

    def blocks(self, frames: int) -> Iterator[Block]:
        for records, pause in self._runs(frames):
            samples = [
                channel.scale.physical(_unpack(records[:, place], self._size))
                for channel, place in zip(self.channels, self._places, strict=True)
                if channel.scale
            ]
            yield Block(samples, records, pause)

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        def encode(block: Block) -> Any:
            for index in changed:
                stored = block.raw[:, self._places[index]]
                counts = self._counts(index, block.samples[index], _unpack(stored, self._size))
                stored[:] = pack(counts, self._size).reshape(stored.shape)
            return block.raw.data

        self._rewrite_records(path, len(self._header), blocks, encode)

    def annotations(self) -> list[Annotation]:
        found: list[Annotation] = []
        origin = None
        for records in self._records(self.block_frames()) if self._annotation_places else ():
            onset = self._onset(records[0])
            origin = onset if origin is None else origin
            with reading(self.path, "an EDF or BDF"):
                # edfio counts from the first record that it is given.
                found += [
                    Annotation(round(note.onset + onset - origin, 9), note.duration, note.text)
                    for note in self._parse(records).annotations
                ]
        return found

    def extras(self) -> list[str]:
        fields = self._header[8:88].split()
        return ["the patient's details"] if set(fields) - {b"X"} else []
