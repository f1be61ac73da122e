"""What every format's reader gives: channels, and their samples in blocks."""

from __future__ import annotations

import datetime
import math
import sys
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from unhum._analysis.bulk import Bulk
from unhum._formats.atomic import DISK_FULL
from unhum._formats.roles import counts_up, is_doubtful
from unhum.model.base import Counts, Floats

MAX_FILE_CHANNELS = 1024
FINEST_STEP = sys.float_info.min  # below it, floats lose digits
VOLTS = {"v": 1, "mv": 1e-3, "uv": 1e-6, "\N{GREEK SMALL LETTER MU}v": 1e-6}  # by the unit, case-folded
RESTART = -sys.float_info.min  # the pause between two recordings in one file, whose length is unknown
_LARGEST_VALUE = 1e300  # leaves room to add up a block of samples


@dataclass(frozen=True)
class Request:
    """A file to read, and what the user said about it."""

    path: Path
    fs: float | None = None
    decimal: str | None = None
    output: Path | None = None
    binary: int | None = None  # channels of flat int16

    @property
    def output_suffix(self) -> str | None:
        return None if self.output is None else self.output.suffix.lower()


@dataclass(frozen=True)
class Scale:
    """A channel stored as counts from `low` to `high`, each worth `(count - zero) * step`."""

    step: float
    zero: float
    low: int
    high: int

    @property
    def fits_floats(self) -> bool:
        """Whether every count has a value of its own that is safe to compute with."""
        reach = max(abs(self.low - self.zero), abs(self.high - self.zero))
        return reach <= 2**52 and FINEST_STEP <= abs(self.step) <= _LARGEST_VALUE / max(reach, 1)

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
class Channel:
    name: str
    unit: str = ""
    role: str = ""  # what it is, if not a signal: "time", "counter", "marker", "auxiliary" or "text"
    per_frame: int = 1
    scale: Scale | None = None


@dataclass
class Block:
    """Consecutive frames. A frame is the shortest stretch that has whole samples of every channel."""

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
    channels: list[Channel]
    frame_rate: float
    rate_source = "the header"
    frames: int | None = None  # where known before reading
    start: datetime.datetime | None = None
    rewrites = False  # the requested output is of this file's own format
    holds_counts = False  # the samples are ADC counts, to be filtered without scaling
    takes_fs = False  # --fs may overrule the file
    block_values = 1 << 20

    def __init__(self, request: Request) -> None:
        self.path = request.path
        self.files = [request.path]
        self.notes: list[str] = []  # how a doubtful point was read

    @abstractmethod
    def blocks(self, frames: int) -> Iterator[Block]:
        """The whole recording, in blocks of about `frames` frames that never span a break."""

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        """Write this file again with new samples for the channels in `changed`, and all else as it was."""
        raise NotImplementedError("a format that sets `rewrites` defines this")

    def annotations(self) -> list[Annotation]:
        return []

    def extras(self) -> list[str]:
        """What the file holds that a conversion leaves behind."""
        return []

    def close(self) -> None:  # noqa: B027
        """Release any temporary file."""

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

    def _settle_roles(self) -> None:
        """For formats that give roles by name. The first samples are read only if a name leaves a doubt."""
        head = cache(lambda: next(self.blocks(self.block_frames())).samples)
        self.channels = with_a_signal(
            [
                replace(it, role="") if is_doubtful(it.name) and not counts_up(head()[index]) else it
                for index, it in enumerate(self.channels)
            ]
        )

    def _check_channel_count(self, count: int) -> None:
        if not 1 <= count <= MAX_FILE_CHANNELS:
            raise ValueError(f"{self.path} has {count} channels: unhum reads 1 to {MAX_FILE_CHANNELS}")

    def _check_stated_rate(self, fs: float | None) -> None:
        """For formats whose header is the authority on the rate."""
        rates = sorted({self.rate(index) for index in range(len(self.channels))})
        if fs is not None and not any(math.isclose(fs, rate, rel_tol=1e-4) for rate in rates):
            listed = " and ".join(f"{rate:g}" for rate in rates)
            raise ValueError(f"--fs {fs:g} contradicts {self.path}, which says {listed} Hz: leave --fs out")

    def _choose_rate(self, stated: float | None, found: float | None, source: str, why_not: str) -> None:
        """For formats that may or may not say their rate. --fs has the last word."""
        self.takes_fs = True
        if stated is not None:
            if found is not None and not math.isclose(stated, found, rel_tol=0.01):
                warnings.warn(f"using --fs {stated:g}, although {source} gives {found:g} Hz", stacklevel=1)
            self.frame_rate, self.rate_source = stated, "--fs"
        elif found is not None:
            self.frame_rate, self.rate_source = found, source
        else:
            raise ValueError(f"the sampling rate of {self.path} is unknown ({why_not}): give it with --fs")


def with_a_signal(channels: list[Channel]) -> list[Channel]:
    """A file's only channel is a signal whatever its name, and so is the only one beside its clocks."""
    others = [it for it in channels if it.role not in ("time", "counter", "text")]
    only = channels if len(channels) == 1 else others if len(others) == 1 else []
    return [replace(it, role="") if it in only else it for it in channels]


class Clipper:
    """Rounds cleaned samples to a file's counts, and keeps count of those that do not fit."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._channels = channels
        self._clipped: dict[int, int] = {}

    def counts(self, index: int, values: Floats, stored: Any) -> Counts:
        """`stored` is the input's counts. They fill the gaps, and may lie outside the stated range."""
        scale = self._channels[index].scale
        assert scale is not None
        counts = scale.unclipped(values)
        if not scale.low <= counts.min() <= counts.max() <= scale.high:
            counts = np.where(np.isnan(counts), stored, counts)
            fitted = np.clip(counts, np.minimum(stored, scale.low), np.maximum(stored, scale.high))
            self._clipped[index] = self._clipped.get(index, 0) + int(np.count_nonzero(fitted != counts))
            counts = fitted
        return counts.astype(np.int64)

    def warn(self) -> None:
        if total := sum(self._clipped.values()):
            names = listing(self._channels[index].name for index, count in self._clipped.items() if count)
            warnings.warn(
                f"{total} cleaned samples of {names} were clipped to the file's digital range; "
                "an output in another format would hold them",
                stacklevel=1,
            )


def listing(names: Iterable[str], most: int = 8) -> str:
    """Names for a message: quoted, so that control characters show, and not too many."""
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Around a library's parser: whatever it raises on a damaged file becomes one clear error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        if isinstance(error, OSError) and (error.filename or error.errno in DISK_FULL):
            raise
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"{path} is damaged, or is not {kind} file: {cause}") from error
