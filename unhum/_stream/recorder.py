"""Records a stream. It always goes to flat files first, since those open however the run ends."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from unhum._formats.choose import Output
from unhum._formats.flat import FLAT_SUFFIXES, FlatRecording, FlatWriter, description_of
from unhum._formats.messages import warn
from unhum._formats.recording import Block, Extent, FileChannel, FileScale, Recording, Request, suffix_of
from unhum._stream.source import Chunk, Description
from unhum.hdl.io.link.wire_format import Flag

_FLAT_BITS = 16
_STATUS = [("hold TTL", "", 1.0), ("bypass status", "", 1.0), ("lock status", "", 1.0), ("mains", "Hz", 0.01)]


class _File(Recording):
    """Samples of more than 16 bits take two channels of the flat file: the top bits, and later the rest."""

    format = "a stream"

    def __init__(self, path: Path) -> None:
        is_flat = path.suffix.lower() in FLAT_SUFFIXES
        super().__init__(Request(path if is_flat else path.parent / f"{path.name}.dat"))
        self.target, self._output = path, None if is_flat else Output(path, self)
        if not path.parent.is_dir():
            raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
        for file in [self.path, description_of(self.path), *(self._output.files if self._output else [])]:
            if file.exists():
                raise ValueError(f"{file} exists, and a recording is never overwritten: choose another name")

    def open(self, fs: float, channels: Sequence[tuple[str, str, float]], width: int) -> None:
        self.frame_rate, self._low_bits, limit = fs, max(width - _FLAT_BITS, 0), 1 << width - 1
        self.channels = [
            FileChannel(*it[:2], scale=FileScale(it[2], 0.0, -limit, limit - 1)) for it in channels
        ]
        stored = [(name, unit, scale * 2**self._low_bits) for name, unit, scale in channels]
        if self._low_bits:
            stored += [(f"{name} low bits", unit, scale) for name, unit, scale in channels]
            if not self._output:
                advice = "each signal is the sum of two channels. BDF would hold them whole"
                warn(f"{self.path} has 16 bits and the samples {width}, so {advice}")
        self.writer = FlatWriter(self.path, fs, stored)

    def write(self, counts: Any) -> None:
        low = self._low_bits
        self.writer.write(np.hstack([counts >> low, counts % (1 << low)]) if low else counts)

    def blocks(self, frames: int) -> Iterator[Block]:
        for block in FlatRecording(Request(self.path)).blocks(frames):
            parts = np.reshape(block.samples, (-1, len(self.channels), len(block.samples[0])))
            samples = list(parts.sum(axis=0))
            yield Block(samples, given=samples)

    def convert(self) -> None:
        if self._output is None:
            return
        with self._output.staged() as write:
            write(self.blocks(self.block_frames()), [Extent() for _ in self.channels], [])
        self.path.unlink()
        description_of(self.path).unlink()


class Recorder:
    """NAME gets the cleaned samples, NAME_raw any raw ones, and NAME_status the flags and the mains."""

    def __init__(self, path: Path) -> None:
        cut = len(path.name) - len(suffix_of(path))
        names = (path.parent / f"{path.name[:cut]}{it}{path.name[cut:]}" for it in ("", "_raw", "_status"))
        self._cleaned, self._raw, self._status = map(_File, names)
        self._open: list[_File] = []
        self._missing = 0  # frames of a gap that may yet grow

    @property
    def files(self) -> list[str]:
        """Where the samples are at present."""
        return [str(it.path if it.path.exists() else it.target) for it in self._open]

    def start(self, stream: Description) -> None:
        signals = [(name, stream.unit, stream.scale) for name in stream.names], stream.width
        parts = [(self._cleaned, signals), (self._raw, signals), (self._status, (_STATUS, _FLAT_BITS))]
        for file, contents in parts:
            if file is not self._raw or stream.has_raw:
                file.open(stream.fs, *contents)
                self._open.append(file)

    def write(self, chunk: Chunk, arrived_at: float) -> None:
        self._end_gap()
        self._cleaned.write(chunk.cleaned)
        if chunk.raw is not None:
            self._raw.write(chunk.raw)
        bits = [chunk.flags & flag.value > 0 for flag in (Flag.HELD, Flag.BYPASSED, Flag.LOCKED)]
        self._status.write(np.column_stack([*bits, chunk.centihertz.clip(0, 0x7FFF)]))

    def skip(self, frames: int, arrived_at: float) -> None:
        self._missing += frames

    def _end_gap(self) -> None:
        frames, self._missing = self._missing, 0
        for file in self._open:
            file.writer.skip(frames)

    def close(self) -> None:
        with contextlib.ExitStack() as files:
            for file in self._open:
                files.callback(file.writer.close)
            self._end_gap()

    def convert(self) -> None:
        for file in self._open:
            file.convert()
