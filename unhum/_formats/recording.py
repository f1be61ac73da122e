"""What every format's reader gives: channels, and their samples in blocks."""

import datetime
import math
import shutil
import sys
import weakref
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from unhum._analysis.bulk import Bulk
from unhum._formats.messages import warn
from unhum._formats.roles import counts_up, is_doubtful
from unhum.model.base import Floats

MAX_FILE_CHANNELS = 1024
VOLTS = {"v": 1, "volt": 1, "volts": 1, "mv": 1e-3, "uv": 1e-6, "\u03bcv": 1e-6, "nv": 1e-9}  # case-folded
_LARGEST_VALUE = 1e300  # leaves room to add up a block of samples


@dataclass(frozen=True)
class Request:
    """A file to read, and what the user said about it."""

    path: Path
    fs: float | None = None
    decimal: str | None = None
    output: Path | None = None
    binary: int | None = None  # channels of flat int16
    data_lines: tuple[int | None, int | None] = (None, None)  # the first and the last, from 1
    names_line: int | None = None  # 0 for none
    time_column: str | None = None  # a name or a number; "0" for none
    lenient: bool = False  # read on through damage

    @property
    def output_suffix(self) -> str | None:
        return suffix_of(self.output) if self.output else None


def suffix_of(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


@dataclass(frozen=True)
class FileScale:
    """A channel stored as counts from `low` to `high`, each worth `(count - zero) * step`."""

    FINEST_STEP = sys.float_info.min  # below it, floats lose digits

    step: float
    zero: float
    low: int
    high: int

    @classmethod
    def signed(cls, bits: int, step: float = 1.0) -> Self:
        return cls(step, 0.0, -(1 << bits - 1), (1 << bits - 1) - 1)

    @property
    def fits_floats(self) -> bool:
        """Whether every count has a value of its own that is safe to compute with."""
        reach = max(abs(self.low - self.zero), abs(self.high - self.zero))
        return reach <= 2**52 and self.FINEST_STEP <= abs(self.step) <= _LARGEST_VALUE / max(reach, 1)

    def physical(self, counts: Any) -> Floats:
        values: Floats = np.subtract(counts, self.zero, dtype=np.float64)
        values *= self.step
        return values

    def unclipped(self, values: Floats) -> Floats:
        counts = values / self.step
        counts += self.zero
        return np.rint(counts, out=counts)

    def clipped(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(self.unclipped(values).clip(self.low, self.high))


@dataclass(frozen=True)
class FileChannel:
    name: str
    unit: str = ""
    role: str = ""  # what it is, if not a signal: "time", "counter", "marker", "auxiliary" or "text"
    per_frame: int = 1
    scale: FileScale | None = None


@dataclass
class Block:
    """Consecutive frames. A frame is the shortest stretch that has whole samples of every channel."""

    RESTART = -sys.float_info.min  # the pause between two recordings in one file, whose length is unknown

    samples: list[Floats]  # for each channel, in its unit; NaN is a gap
    raw: Any = None  # the frames as stored, for `Recording.rewrite`
    pause: float = 0.0  # seconds missing before this block; negative where the clock was set back
    texts: Mapping[int, Sequence[str]] = field(default_factory=dict)  # channels that are not numbers
    given: list[Floats] = field(default_factory=list)  # once the block is cleaned: `samples` as they were


class Annotation(NamedTuple):
    onset: float  # seconds from the first sample
    duration: float | None
    text: str


@dataclass
class Extent:
    """What one channel's samples span, gaps aside."""

    low: float = math.inf
    high: float = -math.inf
    whole: bool = True  # every sample is a whole number
    samples: int = 0
    gaps: int = 0
    changes: int = 0  # samples that differ from the one before
    moves: int = 0  # changes that end three in a row, as a marker's steps and pulses do not
    bulk: Bulk = field(default_factory=Bulk)
    _latest: Floats = field(default_factory=lambda: np.empty(0))

    def add(self, x: Floats) -> None:
        self.samples += len(x)
        finite = np.isfinite(x)
        if not finite.all():
            self.gaps += len(x) - int(np.count_nonzero(finite))
            x = x[finite]
        if len(x):
            self.low, self.high = min(self.low, float(x.min())), max(self.high, float(x.max()))
            self.bulk.add(x)
            self.whole = self.whole and bool((x == np.rint(x)).all())
            joined = np.concatenate([self._latest, x[:3]])
            changed = np.concatenate([joined[1:] != joined[:-1], x[3:] != x[2:-1]])
            self.changes += int(np.count_nonzero(changed[max(0, len(self._latest) - 1) :]))
            self.moves += int(np.count_nonzero(changed[2:] & changed[1:-1] & changed[:-2]))
            self._latest = np.concatenate([self._latest, x[-3:]])[-3:]

    @property
    def limits(self) -> tuple[float, float]:
        return (self.low, self.high) if self.low <= self.high else (0.0, 0.0)

    def bulk_limits(self, width: int = 24) -> tuple[float, float]:
        """Without the outliers."""
        return self.bulk.limits(width) if self.low <= self.high else (0.0, 0.0)

    @property
    def is_doubled(self) -> bool:
        """Whether every sample is written twice. A lost row may shift the pairs."""
        in_pairs = 0.3 < self.changes / max(self.samples - self.gaps, 1) < 0.505
        return in_pairs and self.moves < self.changes / 200 and len(self.bulk.values) > 8


class Recording(ABC):
    """An open file. `blocks` may be called any number of times, and starts again each time."""

    format: str
    channels: list[FileChannel]
    frame_rate: float
    rate_source = "the header"
    frames: int | None = None  # where known before reading
    start: datetime.datetime | None = None
    rewrites = False  # the requested output is of this file's own format
    holds_counts = False  # the samples are ADC counts, to be filtered without scaling
    takes_fs = False  # --fs may overrule the file
    block_values = 1 << 20

    def __init__(self, request: Request) -> None:
        self._request, self.path, self.files = request, request.path, [request.path]
        self.notes: list[str] = []  # how a doubtful point was read
        self.clipped = Counter[int]()  # by channel: the samples that `rewrite` could not fit
        self._resources = ExitStack()
        self.close = weakref.finalize(self, self._resources.close)  # also if the file is refused half-way

    @abstractmethod
    def blocks(self, frames: int) -> Iterator[Block]:
        """The whole recording, in blocks of about `frames` frames that never span a break."""

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        """Write this file again with new samples for the channels in `changed`, and all else as it was."""
        raise NotImplementedError("a format that sets `rewrites` defines this")

    def _rewrite_records(
        self, path: Path, start: int, blocks: Iterable[Block], encode: Callable[[Block], Any]
    ) -> None:
        """For samples that keep their size and lie in one stretch, from byte `start`."""
        with path.open("wb") as file, self.path.open("rb") as source:
            file.write(source.read(start))
            file.writelines(map(encode, blocks))
            source.seek(file.tell())
            shutil.copyfileobj(source, file)

    def annotations(self) -> list[Annotation]:
        return []

    def extras(self) -> list[str]:
        """What the file holds that a conversion leaves behind."""
        return []

    def rate(self, index: int) -> float:
        # Twelve digits undo the rounding in, say, 173 samples per 0.692 s.
        per_frame = self.channels[index].per_frame
        return self.frame_rate if per_frame == 1 else float(f"{self.frame_rate * per_frame:.12g}")

    def block_frames(self, seconds: float | None = None) -> int:
        if seconds is not None:
            return max(1, round(seconds * self.frame_rate))
        return max(1, self.block_values // sum(channel.per_frame for channel in self.channels))

    def frames_in(self, block: Block) -> int:
        return max(len(x) // it.per_frame for x, it in zip(block.samples, self.channels, strict=True))

    def settle(self) -> None:
        """What every format needs once its header is read. Samples are read only if a name leaves a doubt."""
        if self.frames == 0:
            raise ValueError(f"{self.path} has no samples")
        fs, rates = self._request.fs, sorted({self.rate(index) for index in range(len(self.channels))})
        if fs is not None and not any(math.isclose(fs, rate, rel_tol=1e-4) for rate in rates):
            listed = " and ".join(f"{rate:g}" for rate in rates)
            raise ValueError(f"--fs {fs:g} contradicts {self.path}, which says {listed} Hz: leave --fs out")
        head = cache(lambda: next(self.blocks(self.block_frames())).samples)
        for index, it in enumerate(self.channels):
            if it.role == "counter" and is_doubtful(it.name) and not counts_up(head()[index]):
                self.channels[index] = replace(it, role="")
        self._keep_a_signal()

    def _keep_a_signal(self) -> None:
        """A file's only channel is a signal whatever its name, and so is the only one beside its clocks."""
        others = [it for it in self.channels if it.role not in ("time", "counter", "text")]
        only = self.channels if len(self.channels) == 1 else others if len(others) == 1 else []
        self.channels = [replace(it, role="") if it in only else it for it in self.channels]

    def _check_channel_count(self, count: int) -> None:
        if not 1 <= count <= MAX_FILE_CHANNELS:
            raise ValueError(f"{self.path} has {count} channels: unhum reads 1 to {MAX_FILE_CHANNELS}")

    def _check_length(self, held: int, wanted: int) -> None:
        if held < wanted:
            raise ValueError(f"{self.path} is truncated: it holds {held} of its {wanted} bytes of samples")

    def _truncated(self, cause: str) -> None:
        """For formats whose start can be read without their end."""
        if not self._request.lenient:
            raise ValueError(f"{self.path} is truncated: {cause}. --lenient reads what is there")
        warn(f"{self.path} is truncated: {cause}")

    def _choose_rate(self, found: float | None, source: str, why_not: str) -> None:
        """For formats that may or may not say their rate. --fs has the last word."""
        self.takes_fs = True
        if (stated := self._request.fs) is not None:
            if found is not None and not math.isclose(stated, found, rel_tol=0.01):
                warn(f"using --fs {stated:g}, although {source} gives {found:g} Hz")
            self.frame_rate, self.rate_source = stated, "--fs"
        elif found is not None:
            self.frame_rate, self.rate_source = found, source
        else:
            raise ValueError(f"the sampling rate of {self.path} is unknown ({why_not}): give it with --fs")

    def _counts(self, index: int, values: Floats, stored: Any, scale: FileScale | None = None) -> Floats:
        """Cleaned samples as the file's counts. Those `stored` fill the gaps, and may exceed the range."""
        scale = scale or self.channels[index].scale
        assert scale is not None
        counts = scale.unclipped(values)
        if not scale.low <= counts.min(initial=scale.low) <= counts.max(initial=scale.low) <= scale.high:
            wanted = np.where(np.isnan(counts), stored, counts)
            counts = np.clip(wanted, np.minimum(stored, scale.low), np.maximum(stored, scale.high))
            self.clipped[index] += int(np.count_nonzero((counts < wanted) | (counts > wanted)))
        return counts
