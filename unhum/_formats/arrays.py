"""Reads and writes NumPy's .npy and .npz, a block at a time and never through pickle."""

from __future__ import annotations

import math
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from unhum._formats.clock import read_clock
from unhum._formats.recording import (
    Block,
    Channel,
    Clipper,
    Extent,
    Recording,
    Request,
    Scale,
    listing,
    reading,
)
from unhum._formats.roles import role_by_name, role_by_values
from unhum._formats.spool import Spool

_SAMPLE_KEYS = ("x", "data", "signal", "signals", "samples")
_RATE_KEYS = ("fs", "Fs", "sfreq", "srate", "rate", "sampling_rate", "sample_rate")
_NAME_KEYS = ("channels", "ch_names", "names", "labels")
_UNIT_KEYS = ("unit", "units")
_TIME_KEYS = ("time", "times", "t")
_LARGEST_DETAIL = 1 << 20  # bytes of a rate, or of a list of names
_HEAD_VALUES = 1 << 20


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    return read(file)


class ArrayRecording(Recording):
    frames: int

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        with ExitStack() as stack:
            self._file: IO[bytes] = stack.enter_context(self.path.open("rb"))
            self._archive: zipfile.ZipFile | None = None
            if self._file.read(2) == b"PK":
                with reading(self.path, "a NumPy"):
                    self._archive = stack.enter_context(zipfile.ZipFile(self._file))
                self._member = self._choose_member(self._archive)
                with reading(self.path, "a NumPy"):
                    member = stack.enter_context(self._archive.open(self._member))
                self._read_layout(member, self._archive.getinfo(self._member).file_size)
                # Unpacked once, because channels that are stored one after another need seeking.
                self._file = stack.enter_context(tempfile.TemporaryFile())
                with reading(self.path, "a NumPy"):
                    member.seek(0)
                    shutil.copyfileobj(member, self._file)
                self._check_length(self._file.tell())
            else:
                self._read_layout(self._file, self.path.stat().st_size)
            self.format = "NumPy .npy" if self._archive is None else "NumPy .npz"
            self.rewrites = request.output_suffix == self.format[-4:]
            self._describe(request.fs)
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._resources.close()

    def _choose_member(self, archive: zipfile.ZipFile) -> str:
        keys = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        chosen = [key for key in _SAMPLE_KEYS if key in keys][:1]
        if not chosen:
            for key in set(keys) - {*_TIME_KEYS, *_NAME_KEYS}:
                with reading(self.path, "a NumPy"), archive.open(f"{key}.npy") as member:
                    shape, _, dtype = _read_header(member)
                chosen += [key] if dtype.kind in "iuf" and math.prod(shape) > 1 else []
        if len(chosen) != 1:
            raise ValueError(
                f"{self.path} holds {listing(keys) or 'no array'}: save the samples under the key 'x'"
            )
        return f"{chosen[0]}.npy"

    def _detail(self, keys: Iterable[str], kinds: str) -> NDArray[Any]:
        """The first small array under one of `keys`, flattened; empty if there is none."""
        for info in self._archive.infolist() if self._archive else ():
            if (
                self._archive
                and info.filename.removesuffix(".npy") in keys
                and info.file_size <= _LARGEST_DETAIL
            ):
                with suppress(ValueError), reading(self.path, "a NumPy"), self._archive.open(info) as member:
                    array: NDArray[Any] = npy.read_array(member, allow_pickle=False).reshape(-1)
                    if array.dtype.kind in kinds:
                        return np.char.decode(array, errors="replace") if array.dtype.kind == "S" else array
        return np.empty(0)

    def _read_layout(self, file: IO[bytes], size: int) -> None:
        with reading(self.path, "a NumPy"):
            file.seek(0)
            shape, fortran, self._dtype = _read_header(file)
        self._data_start = file.tell()
        if self._dtype.hasobject:
            raise ValueError(
                f"{self.path} holds pickled objects, which are unsafe to load: save an array of numbers"
            )
        if self._dtype.kind not in "iuf" or len(shape) not in (1, 2):
            raise ValueError(
                f"{self.path} holds a {len(shape)}-D array of {self._dtype}: save real numbers in 1-D or 2-D"
            )
        if min(shape) < 1:
            raise ValueError(f"{self.path} has no samples")

        rows, columns = (*shape, 1)[:2]
        named = len(self._detail(_NAME_KEYS, "US"))
        time_first = columns == named if named in (rows, columns) else rows >= columns
        self.frames, self._count = (rows, columns) if time_first else (columns, rows)
        self._interleaved = time_first != fortran
        self._check_channel_count(self._count)
        self._check_length(size)
        if self._count > 1 and named != self._count:
            self.notes.append(
                f"the array's longer axis, the {'first' if time_first else 'last'}, is taken as time"
            )

    def _check_length(self, size: int) -> None:
        held, wanted = size - self._data_start, self.frames * self._count * self._dtype.itemsize
        if held < wanted:
            raise ValueError(f"{self.path} is truncated: it holds {held} of its {wanted} bytes of samples")

    def _describe(self, fs: float | None) -> None:
        names, units = self._detail(_NAME_KEYS, "US"), self._detail(_UNIT_KEYS, "US")
        if len(names) != self._count:
            names = np.array([f"ch{n + 1}" for n in range(self._count)])
        if len(units) not in (1, self._count):
            units = np.array([""])
        self.holds_counts = self._dtype.kind in "iu"
        scale = None
        if self.holds_counts:
            scale = Scale(1.0, 0.0, int(np.iinfo(self._dtype).min), int(np.iinfo(self._dtype).max))
        head = next(self.blocks(_HEAD_VALUES // self._count)).samples
        self.channels = [
            Channel(
                str(name),
                str(unit),
                role_by_name(name, unit) or role_by_values(x),
                1,
                scale,
            )
            for name, unit, x in zip(names, np.resize(units, self._count), head, strict=True)
        ]
        self._settle_roles()

        rate = self._detail(_RATE_KEYS, "iuf")
        if len(rate) == 1 and 0 < rate[0] < math.inf:
            self._choose_rate(fs, float(rate[0]), "the file", "")
            return
        found, why_not = None, "it has no 'fs' key" if self._archive else "a .npy file does not store it"
        clocks = [
            (x, f"{c.name} {c.unit}") for x, c in zip(head, self.channels, strict=True) if c.role == "time"
        ]
        for times, label in [*self._time_key(), *clocks][:1]:
            try:
                found = read_clock(times, label).rate
            except ValueError as error:
                why_not = f"its time {error}"
        self._choose_rate(fs, found, "its times", why_not)

    def _time_key(self) -> Iterator[tuple[NDArray[np.float64], str]]:
        for key in _TIME_KEYS:
            if self._archive and f"{key}.npy" in self._archive.namelist():
                with reading(self.path, "a NumPy"), self._archive.open(f"{key}.npy") as member:
                    shape, _, dtype = _read_header(member)
                    if shape != (self.frames,) or dtype.kind not in "iuf":
                        continue
                    times = np.frombuffer(member.read(_HEAD_VALUES * dtype.itemsize), dtype)
                yield times.astype(np.float64), key

    def _offsets(self, first: int) -> list[int]:
        """Where frame `first` is: in one place, or in one for each channel."""
        starts = (
            [first * self._count]
            if self._interleaved
            else range(first, self._count * self.frames, self.frames)
        )
        return [self._data_start + start * self._dtype.itemsize for start in starts]

    def blocks(self, frames: int) -> Iterator[Block]:
        for first in range(0, self.frames, frames):
            count, offsets = min(frames, self.frames - first), self._offsets(first)
            data = bytearray()
            for offset in offsets:
                self._file.seek(offset)
                data += self._file.read(count * self._count // len(offsets) * self._dtype.itemsize)
            flat = np.frombuffer(data, self._dtype)
            stored = flat.reshape(count, -1).T if self._interleaved else flat.reshape(-1, count)
            yield Block(list(stored.astype(np.float64, order="C")), stored)

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        if self._archive is None:
            with path.open("wb") as file:
                self._rewrite_array(file, blocks, changed)
            return
        with tempfile.TemporaryFile(dir=path.parent) as array, zipfile.ZipFile(path, "w") as archive:
            self._rewrite_array(array, blocks, changed)
            array.seek(0)
            for info in self._archive.infolist():
                entry = zipfile.ZipInfo(info.filename, info.date_time)
                entry.compress_type = info.compress_type
                with archive.open(entry, "w", force_zip64=True) as target:
                    if info.filename == self._member:
                        shutil.copyfileobj(array, target)
                    else:
                        target.writelines(self._member_bytes(self._archive, info))

    def _member_bytes(self, archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Iterator[bytes]:
        with reading(self.path, "a NumPy"), archive.open(info) as member:
            yield from iter(lambda: member.read(1 << 20), b"")

    def _rewrite_array(self, file: IO[bytes], blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        self._file.seek(0)
        file.write(self._file.read(self._data_start))
        clipper, first = Clipper(self.channels), 0
        for block in blocks:
            stored = block.raw
            for index in changed:
                cleaned = block.samples[index]
                stored[index] = (
                    clipper.counts(index, cleaned, stored[index]) if self.holds_counts else cleaned
                )
            for offset, piece in zip(
                self._offsets(first), [stored.T] if self._interleaved else stored, strict=True
            ):
                file.seek(offset)
                file.write(piece.tobytes())
            first += stored.shape[1]
        clipper.warn()

    def extras(self) -> list[str]:
        keys = (
            [name.removesuffix(".npy") for name in self._archive.namelist() if name != self._member]
            if self._archive
            else []
        )
        others = [key for key in keys if key not in (*_RATE_KEYS, *_NAME_KEYS, *_UNIT_KEYS, *_TIME_KEYS)]
        return [f"the key {key!r}" for key in others]


def _write_columns(file: IO[bytes], spool: Spool, columns: list[int], shape: tuple[int, ...]) -> None:
    npy.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    for samples in spool.blocks():
        file.write(np.column_stack([samples[index] for index in columns]).astype("<f8").tobytes())


def write_npy(path: Path, spool: Spool) -> None:
    """Samples by channels."""
    count = len(spool.channels)
    with path.open("wb") as file:
        _write_columns(file, spool, list(range(count)), (spool.frames, count))


def write_npz(path: Path, spool: Spool) -> None:
    """`x` is samples by channels. The first time channel, if any, goes under `time`."""
    clock = [index for index, channel in enumerate(spool.channels) if channel.role == "time"][:1]
    columns = [index for index in range(len(spool.channels)) if index not in clock]
    units = [spool.channels[index].unit for index in columns]
    details = {
        "fs": spool.frame_rate,
        "channels": [spool.channels[index].name for index in columns],
        "unit": units[0] if len(set(units)) == 1 else units,
    }
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open("x.npy", "w", force_zip64=True) as file:
            _write_columns(file, spool, columns, (spool.frames, len(columns)))
        if clock:
            with archive.open("time.npy", "w", force_zip64=True) as file:
                _write_columns(file, spool, clock, (spool.frames,))
        for key, value in details.items():
            with archive.open(f"{key}.npy", "w") as file:
                npy.write_array(file, np.asarray(value), allow_pickle=False)
