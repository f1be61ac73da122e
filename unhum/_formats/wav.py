"""Reads and writes WAV. Integer samples read as fractions of full scale, as soundfile gives them."""

import io
import math
import struct
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import soundfile

from unhum._formats.messages import reading, warn
from unhum._formats.recording import Block, Extent, FileChannel, FileScale, Recording, Request
from unhum._formats.spool import Spool

_PCM_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_UNKNOWN_LENGTH = 0xFFFF_FFFF  # in RF64, and from programs that write to a pipe


class WavRecording(Recording):
    format = "WAV"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        with reading(self.path, "a WAV"), self.path.open("rb") as file:
            info = soundfile.info(file)
            self._data_start, data_bytes = self._find_samples()
        held = self.path.stat().st_size - self._data_start
        if held < data_bytes != _UNKNOWN_LENGTH:
            self._truncated(f"it holds {held} of its {data_bytes} bytes of samples")
        self._check_channel_count(info.channels)
        self._subtype, self._bits = info.subtype, _PCM_BITS.get(info.subtype)
        scale = FileScale.signed(self._bits, 2.0 ** (1 - self._bits)) if self._bits else None
        self.channels = [FileChannel(f"ch{n + 1}", scale=scale) for n in range(info.channels)]
        self.frame_rate, self.frames = float(info.samplerate), info.frames
        # Compressed samples cannot be replaced one by one.
        self.rewrites = request.output_suffix == ".wav" and info.subtype in (*_PCM_BITS, "FLOAT", "DOUBLE")
        if request.output_suffix == ".wav" and not self.rewrites:
            warn(f"the format changes from {info.subtype} to 32-bit floats")

    def _find_samples(self) -> tuple[int, int]:
        """The data chunk's place and stated length. soundfile tells neither, and forgives a short file."""
        with self.path.open("rb") as file:
            self._big_endian = file.read(12).startswith(b"RIFX")
            while True:
                name, length = struct.unpack(">4sI" if self._big_endian else "<4sI", file.read(8))
                if name == b"data":
                    return file.tell(), length
                file.seek(length + length % 2, io.SEEK_CUR)

    def blocks(self, frames: int) -> Iterator[Block]:
        with self.path.open("rb") as file, soundfile.SoundFile(file) as sound:
            while len(data := sound.read(frames, always_2d=True)):
                yield Block(list(data.T.copy()), data)

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        def encode(block: Block) -> bytes:
            data = block.raw * (1 << (self._bits - 1)) if self._bits else block.raw
            for index in changed:
                cleaned = block.samples[index]
                data[:, index] = self._counts(index, cleaned, data[:, index]) if self._bits else cleaned
            data = data.astype(np.int32) << (32 - self._bits) if self._bits else data
            buffer, endian = io.BytesIO(), "BIG" if self._big_endian else "LITTLE"
            soundfile.write(buffer, data, int(self.frame_rate), self._subtype, endian, "RAW")
            return buffer.getvalue()

        self._rewrite_records(path, self._data_start, blocks, encode)


def check_wav_rate(rate: float) -> None:
    if not math.isclose(rate, round(rate), rel_tol=1e-9):
        raise ValueError(f"WAV holds whole sampling rates only, not {rate:g} Hz: choose another format")


def write_wav(path: Path, spool: Spool) -> None:
    """As 32-bit floats in the channels' own units, which keeps both the scale and the gaps."""
    peak = max(abs(limit) for extent in spool.extents for limit in extent.limits)
    if peak > float(np.finfo(np.float32).max):
        raise ValueError(f"{spool.recording.path} reaches {peak:g}, too large for WAV: choose another format")
    kind = "WAV" if 4 * spool.frames * len(spool.channels) < 0xFFFF_0000 else "RF64"
    try:
        with soundfile.SoundFile(
            path, "w", round(spool.frame_rate), len(spool.channels), "FLOAT", format=kind
        ) as sound:
            for samples in spool.blocks():
                sound.write(np.column_stack(samples))
    except (soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts that a write was whole
        raise ValueError(f"cannot write {path.name}: the disk may be full") from error
