"""Reads and writes NumPy's .npy and .npz, a block at a time and never through pickle."""

import math
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from unhum._formats.clock import read_clock
from unhum._formats.messages import listing, reading
from unhum._formats.recording import Block, Extent, FileChannel, FileScale, Recording, Request
from unhum._formats.roles import role_by_name, role_by_values
from unhum._formats.spool import Spool
from unhum.model.base import Floats

_SAMPLE_KEYS = ("x", "data", "signal", "signals", "samples")
_RATE_KEYS = ("fs", "Fs", "sfreq", "srate", "rate", "sampling_rate", "sample_rate")
_NAME_KEYS = ("channels", "ch_names", "names", "labels")
_UNIT_KEYS = ("unit", "units")
_TIME_KEYS = ("time", "times", "t")
_HEAD_VALUES = 1 << 20
_Times = tuple[Floats, str]  # with their name and unit


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    return read(file)


class MatrixRecording(Recording):
    """Samples of one type in an open file: frame by frame if `_interleaved`, and else channel by channel."""

    frames: int
    _file: IO[bytes]
    _count: int  # of channels
    _dtype: np.dtype[Any] = np.dtype(float)
    _data_start, _interleaved = 0, False

    def _offsets(self, first: int) -> list[int]:
        """Where frame `first` is: in one place, or in one for each channel."""
        end = self._count * self.frames
        starts = [first * self._count] if self._interleaved else range(first, end, self.frames)
        return [self._data_start + start * self._dtype.itemsize for start in starts]

    def blocks(self, frames: int) -> Iterator[Block]:
        for first in range(0, self.frames, frames):
            count, offsets = min(frames, self.frames - first), self._offsets(first)
            data = bytearray()
            for offset in offsets:
                self._file.seek(offset)
                data += self._file.read(count * self._count // len(offsets) * self._dtype.itemsize)
            flat = np.frombuffer(data, self._dtype)
            stored = flat.reshape(count, -1).T.copy() if self._interleaved else flat.reshape(-1, count)
            yield Block(list(stored.astype(np.float64)), stored)

    def _write_matrix(self, file: IO[bytes], blocks: Iterable[Block], changed: Iterable[int]) -> None:
        """A copy of `_file` with new samples."""
        self._file.seek(0)
        file.write(self._file.read(self._data_start))
        first = 0
        for block in blocks:
            stored = block.raw
            for index in changed:
                y = block.samples[index]
                stored[index] = y if self._dtype.kind == "f" else self._counts(index, y, stored[index])
            pieces = [stored.T] if self._interleaved else stored
            for offset, piece in zip(self._offsets(first), pieces, strict=True):
                file.seek(offset)
                file.write(piece.tobytes())
            first += stored.shape[1]
        self._file.seek(file.tell())
        shutil.copyfileobj(self._file, file)

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        with path.open("wb") as file:
            self._write_matrix(file, blocks, changed)

    def _describe(self, names: list[str], units: list[str], rate: float | None, *times: _Times) -> None:
        """Without a stated `rate`, it comes from the first of the `times`, or of the channels of time."""
        scale, clocks, self.channels = None, list(times), []
        if self._dtype.kind in "iu":
            scale = FileScale(1.0, 0.0, int(np.iinfo(self._dtype).min), int(np.iinfo(self._dtype).max))
        for n, x in enumerate(next(self.blocks(_HEAD_VALUES // self._count)).samples):
            name, unit = names[n] or f"ch{n + 1}", units[n]
            self.channels.append(
                FileChannel(name, unit, role_by_name(name, unit) or role_by_values(x), 1, scale)
            )
            clocks += [(x, f"{name} {unit}")] * (self.channels[n].role == "time" and self._count > 1)
        source, why_not = "the file", "it has no times, and no 'fs'"
        if clocks and rate is None:
            try:
                rate, source = read_clock(*clocks[0]).rate, "its times"
            except ValueError as error:
                why_not = f"its time {error}"
        self._choose_rate(rate, source, why_not)


class ArrayRecording(MatrixRecording):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        keep = self._resources.enter_context
        self._file, self._archive = keep(self.path.open("rb")), None
        if self._file.read(2) == b"PK":
            with reading(self.path, "a NumPy"):
                self._archive = keep(zipfile.ZipFile(self._file))
            self._member = self._choose_member(self._archive)
            with reading(self.path, "a NumPy"):
                self._file = keep(self._archive.open(self._member))
        self.format = "NumPy .npy" if self._archive is None else "NumPy .npz"
        self.rewrites = request.output_suffix == self.format[-4:]
        names, units = self._detail(_NAME_KEYS, "US"), self._detail(_UNIT_KEYS, "US")
        self._read_layout(len(names))
        if self._archive:  # unpacked once, because channels that are stored one after another need seeking
            member, self._file = self._file, keep(tempfile.TemporaryFile())  # noqa: SIM115
            with reading(self.path, "a NumPy"):
                member.seek(0)
                shutil.copyfileobj(member, self._file)
        wanted = self.frames * self._count * self._dtype.itemsize
        self._check_length(self._file.seek(0, 2) - self._data_start, wanted)
        self.holds_counts = self._dtype.kind in "iu"
        names = names if len(names) == self._count else [""] * self._count
        units = (units if len(units) in (1, self._count) else [""]) * self._count
        rates = self._detail(_RATE_KEYS, "iuf")
        rate = float(rates[0]) if len(rates) == 1 and 0 < rates[0] < math.inf else None
        times = [(x.astype(float), key) for key, n, x in self._heads(_TIME_KEYS, "iuf") if n == self.frames]
        self._describe(names, units, rate, *times)

    def _choose_member(self, archive: zipfile.ZipFile) -> str:
        keys = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        chosen = [key for key in _SAMPLE_KEYS if key in keys][:1]
        for key in () if chosen else set(keys) - {*_TIME_KEYS, *_NAME_KEYS}:
            with reading(self.path, "a NumPy"), archive.open(f"{key}.npy") as member:
                shape, _, dtype = _read_header(member)
            chosen += [key] if dtype.kind in "iuf" and math.prod(shape) > 1 else []
        if len(chosen) != 1:
            held = listing(keys) or "no array"
            raise ValueError(f"{self.path} holds {held}: save the samples under the key 'x'")
        return f"{chosen[0]}.npy"

    def _heads(self, keys: Iterable[str], kinds: str) -> Iterator[tuple[str, int, NDArray[Any]]]:
        """The key, size and first values of each of these arrays that is there. No size is trusted."""
        for key in keys:
            if self._archive and f"{key}.npy" in self._archive.namelist():
                with reading(self.path, "a NumPy"), self._archive.open(f"{key}.npy") as member:
                    (shape, _, dtype), data = _read_header(member), member.read(8 * _HEAD_VALUES)
                if dtype.kind in kinds and dtype.itemsize:
                    x = np.frombuffer(data, dtype, len(data) // dtype.itemsize)
                    x = np.char.decode(x, "utf-8", "replace") if dtype.kind == "S" else x
                    yield key, math.prod(shape), x

    def _detail(self, keys: Iterable[str], kinds: str) -> list[Any]:
        return next((list(values.tolist()) for *_, values in self._heads(keys, kinds)), [])

    def _read_layout(self, named: int) -> None:
        with reading(self.path, "a NumPy"):
            self._file.seek(0)
            shape, fortran, self._dtype = _read_header(self._file)
        self._data_start = self._file.tell()
        if self._dtype.hasobject:
            raise ValueError(f"{self.path} holds pickled objects, which are unsafe to load: save numbers")
        if self._dtype.kind not in "iuf" or len(shape) not in (1, 2):
            held = f"a {len(shape)}-D array of {self._dtype}"
            raise ValueError(f"{self.path} holds {held}: save real numbers in 1-D or 2-D")
        if min(shape) < 1:
            raise ValueError(f"{self.path} has no samples")

        rows, columns = (*shape, 1)[:2]
        time_first = columns == named if named in (rows, columns) else rows >= columns
        self.frames, self._count = (rows, columns) if time_first else (columns, rows)
        self._interleaved = time_first != fortran
        self._check_channel_count(self._count)
        if self._count > 1 and named != self._count:
            self.notes.append(f"the longer axis, the {'first' if time_first else 'last'}, is taken as time")

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        if self._archive is None:
            return super().rewrite(path, blocks, changed)
        with tempfile.TemporaryFile(dir=path.parent) as array, zipfile.ZipFile(path, "w") as archive:
            self._write_matrix(array, blocks, changed)
            array.seek(0)
            for info in self._archive.infolist():
                entry = zipfile.ZipInfo(info.filename, info.date_time)
                entry.compress_type = info.compress_type
                with reading(self.path, "a NumPy"), archive.open(entry, "w", force_zip64=True) as target:
                    with array if info.filename == self._member else self._archive.open(info) as member:
                        shutil.copyfileobj(member, target)

    def extras(self) -> list[str]:
        members = [it for it in self._archive.namelist() if it != self._member] if self._archive else []
        known = (*_RATE_KEYS, *_NAME_KEYS, *_UNIT_KEYS, *_TIME_KEYS)
        others = [key for name in members if (key := name.removesuffix(".npy")) not in known]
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
