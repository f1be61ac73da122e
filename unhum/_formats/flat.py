"""Flat binary: interleaved little-endian int16, alone or with our description of it in NAME.json."""

from __future__ import annotations

import json
import math
import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from unhum._formats.recording import Block, Channel, Clipper, Extent, Recording, Request, Scale, reading
from unhum._formats.roles import role_by_name

FLAT_SUFFIXES = (".dat", ".bin")
_FORMAT, _VERSION = "unhum-flat", 1
_END = b"]}\n"  # of the list of gaps, which comes last so that it can grow in place


def description_of(path: Path) -> Path:
    return path.parent / f"{path.name}.json"


def is_described(path: Path) -> bool:
    """Other programs put a NAME.json beside their files too."""
    return (it := description_of(path)).is_file() and _FORMAT.encode() in it.read_bytes()


class FlatWriter:
    """Records a stream. Both files are valid after every call, also one that fails or is interrupted.

    `channels` are each one's name, unit, and units a count. Use it with `contextlib.closing`.
    """

    def __init__(self, path: Path, fs: float, channels: Sequence[tuple[str, str, float]]) -> None:
        listed = [dict(zip(("name", "unit", "scale"), it, strict=True)) for it in channels]
        fields = {"format": _FORMAT, "version": _VERSION, "fs": fs, "channels": listed, "gaps": []}
        self._description, self._count, self._comma = description_of(path), len(channels), ""
        self._file = path.open("wb", buffering=0)
        try:
            self._description.write_bytes(json.dumps(fields).encode() + b"\n")
        except BaseException:
            self.close()
            raise

    @property
    def frames(self) -> int:
        """So far, with those in gaps."""
        return self._file.tell() // (2 * self._count)

    def write(self, counts: Any) -> None:
        """Append signed 16-bit counts, frames by channels."""
        counts = np.asarray(counts)
        stored = np.ascontiguousarray(counts, "<i2")
        if counts.shape[1:] != (self._count,) or not (stored is counts or np.array_equal(stored, counts)):
            raise ValueError(f"a block must be frames by {self._count} channels of signed 16-bit counts")
        _write_all(self._file, stored.reshape(-1).view(np.uint8))

    def skip(self, frames: int) -> None:
        """Append a gap. It is listed before its zeros are there, so they never pass for samples."""
        if frames <= 0:
            return
        with self._description.open("r+b", buffering=0) as file:
            end = file.seek(-len(_END), 2)
            try:
                _write_all(file, f"{self._comma}[{self.frames}, {frames}]".encode() + _END)
                self._comma = ", "
            except BaseException:  # putting the end back needs no more of the disk
                file.seek(end)
                file.write(_END)
                file.truncate()
                raise
        self._file.seek(self._file.truncate(2 * self._count * (self.frames + frames)))

    def close(self) -> None:
        self._file.close()


def _write_all(file: Any, data: Any) -> None:
    """An unbuffered file may take only a part."""
    while len(data):
        data = data[file.write(data) :]


class FlatRecording(Recording):
    format = "flat binary"
    frames: int

    def __init__(self, request: Request, path: Path) -> None:
        super().__init__(request)
        self.path, self.files, self._gaps = path, [path], np.empty((0, 2), np.int64)
        if is_described(path):
            self._read_description(request)
        else:
            self._check_channel_count(count := request.binary or 0)
            self._choose_rate(request.fs, None, "", "flat binary does not store it")
            self.channels = [Channel(f"ch{n + 1}", scale=_int16(1.0)) for n in range(count)]
            self.holds_counts = True
        self.rewrites = request.output_suffix in (*FLAT_SUFFIXES, path.suffix.lower())
        self.frames, rest = divmod(path.stat().st_size, 2 * len(self.channels))
        if not self.frames:
            raise ValueError(f"{path} has no samples")
        if rest:
            cause = f"it was cut short, or does not have {len(self.channels)} channels"
            warnings.warn(f"the last {rest} bytes of {path} are no whole frame: {cause}", stacklevel=1)
        self._settle_roles()

    def _read_description(self, request: Request) -> None:
        self.files.append(path := description_of(self.path))
        with reading(path, "a flat binary's description"):
            fields = json.loads(path.read_bytes())
            version = fields["version"]
        if version != _VERSION:
            raise ValueError(f"{path} is of version {version!r}, and this unhum reads {_VERSION}: update it")
        with reading(path, "a flat binary's description"):
            listed = [(str(it["name"]), str(it["unit"]), float(it["scale"])) for it in fields["channels"]]
            self.channels = [Channel(*it[:2], role_by_name(*it[:2]), 1, _int16(it[2])) for it in listed]
            self.frame_rate = float(fields["fs"])
            self._gaps = np.array([(at, at + count) for at, count in fields["gaps"]], np.int64).reshape(-1, 2)
            if not 0 < self.frame_rate < math.inf or not all(_int16(it[2]).fits_floats for it in listed):
                raise ValueError("its rate or a scale is not possible")
            if (np.diff(self._gaps, prepend=0) < 0).any():
                raise ValueError("a gap has a negative start or length")
        self._check_channel_count(len(listed))
        self._check_stated_rate(request.fs)
        if request.binary not in (None, len(listed)):
            raise ValueError(
                f"--binary {request.binary} contradicts {path}, which has {len(listed)} channels"
            )

    def blocks(self, frames: int) -> Iterator[Block]:
        count, gaps = len(self.channels), self._gaps
        steps = np.array([[it.scale.step] for it in self.channels if it.scale])
        with self.path.open("rb") as file:
            for first in range(0, self.frames, frames):
                stored = np.fromfile(file, "<i2", min(frames, self.frames - first) * count).reshape(-1, count)
                samples = np.ascontiguousarray(stored.T) * steps
                for start, stop in gaps[(gaps[:, 0] < first + frames) & (gaps[:, 1] > first)] - first:
                    samples[:, max(start, 0) : stop] = np.nan
                yield Block(list(samples), stored)

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        clipper = Clipper(self.channels)
        with path.open("wb") as file, self.path.open("rb") as source:
            for block in blocks:
                stored = block.raw.T.copy()
                for index in changed:
                    stored[index] = clipper.counts(index, block.samples[index], stored[index])
                file.write(np.ascontiguousarray(stored.T).data)
            source.seek(file.tell())
            file.write(source.read(2 * len(self.channels) - 1))
        for description in self.files[1:]:
            shutil.copyfile(description, description_of(path))
        clipper.warn()


def _int16(step: float) -> Scale:
    return Scale(step, 0.0, -(1 << 15), (1 << 15) - 1)
