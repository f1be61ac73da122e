"""Flat binary: interleaved little-endian int16, alone or with our description of it in NAME.json."""

import json
import math
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from unhum._formats.arrays import MatrixRecording
from unhum._formats.messages import reading, warn
from unhum._formats.recording import Block, Extent, FileChannel, FileScale, Request
from unhum._formats.roles import role_by_name

FLAT_SUFFIXES = (".dat", ".bin")
_FORMAT, _VERSION = "unhum-flat", 1
_END = b"]}\n"  # of the list of gaps, which comes last so that it can grow in place


def description_of(path: Path) -> Path:
    return path.parent / f"{path.name}.json"


def is_described(path: Path) -> bool:
    """Other programs put a NAME.json beside their files too."""
    it = description_of(path)
    return it.is_file() and _FORMAT.encode() in np.fromfile(it, "u1", 1 << 20).tobytes()


class FlatWriter:
    """Records a stream. Both files are valid after every call, also one that fails or is interrupted.

    `channels` are each one's name, unit, and units a count. Use it with `contextlib.closing`.
    """

    def __init__(self, path: Path, fs: float, channels: Sequence[tuple[str, str, float]]) -> None:
        listed = [dict(zip(("name", "unit", "scale"), it, strict=True)) for it in channels]
        fields = {"format": _FORMAT, "version": _VERSION, "fs": fs, "channels": listed, "gaps": []}
        self._description, self._count, self._comma = description_of(path), len(channels), ""
        path.write_bytes(b"")  # first, so that old samples never get the new description
        self._description.write_bytes(json.dumps(fields).encode() + b"\n")
        self._file = path.open("wb", buffering=0)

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


class FlatRecording(MatrixRecording):
    format = "flat binary"
    _dtype, _interleaved = np.dtype("<i2"), True

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._file, self._gaps = self._resources.enter_context(self.path.open("rb")), np.empty((0, 2), int)
        self.rewrites = request.output_suffix in (*FLAT_SUFFIXES, self.path.suffix.lower())
        self._count, self.holds_counts = request.binary or 0, not is_described(self.path)
        if self.holds_counts:
            self._check_channel_count(self._count)
            self._choose_rate(None, "", "flat binary does not store it")
            self.channels = [
                FileChannel(f"ch{n + 1}", scale=FileScale.signed(16)) for n in range(self._count)
            ]
        else:
            self._read_description(description_of(self.path))
        self.frames, rest = divmod(self.path.stat().st_size, 2 * self._count)
        if rest:
            cause = f"it was cut short, or does not have {self._count} channels"
            warn(f"the last {rest} bytes of {self.path} are no whole frame: {cause}")

    def _read_description(self, path: Path) -> None:
        self.files.append(path)
        with reading(path, f"an {_FORMAT}"):
            fields = json.loads(path.read_bytes())
            if fields["version"] != _VERSION:
                raise ValueError(f"it is of version {fields['version']}, which a later unhum may read")
            labels = [(str(it["name"]), str(it["unit"])) for it in fields["channels"]]
            scales = [FileScale.signed(16, float(it["scale"])) for it in fields["channels"]]
            self.frame_rate = float(fields["fs"])
            self._gaps = np.array([(at, at + count) for at, count in fields["gaps"]], np.int64).reshape(-1, 2)
            if not 0 < self.frame_rate < math.inf or not all(it.fits_floats for it in scales):
                raise ValueError("its rate or a scale is not possible")
            if (np.diff(self._gaps, prepend=0) < 0).any():
                raise ValueError("a gap has a negative start or length")
        self.channels = [
            FileChannel(*it, role_by_name(*it), 1, s) for it, s in zip(labels, scales, strict=True)
        ]
        self._check_channel_count(len(labels))
        if self._count not in (0, len(labels)):
            raise ValueError(f"--binary {self._count} contradicts {path}, which has {len(labels)} channels")
        self._count = len(labels)

    def blocks(self, frames: int) -> Iterator[Block]:
        for number, block in enumerate(super().blocks(frames)):
            gaps = (self._gaps - number * frames).clip(0, frames)
            gaps = gaps[gaps[:, 0] < gaps[:, 1]].tolist()
            for x, channel in zip(block.samples, self.channels, strict=True):
                x *= channel.scale.step if channel.scale else 1
                for start, stop in gaps:
                    x[start:stop] = np.nan
            yield block

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        super().rewrite(path, blocks, changed)
        for description in self.files[1:]:
            shutil.copyfile(description, description_of(path))
