"""Which waveform the RTL engine writes."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from numbers import Real
from pathlib import Path


@dataclass(frozen=True)
class Waveform:
    """From `start` until `stop`, in seconds of the signal. A name that ends in .fst asks for that format."""

    path: Path
    start: float = 0.0
    stop: float = math.inf

    @classmethod
    def of(cls, path: str | os.PathLike[str] | None, span: object) -> Waveform | None:
        if span is None:
            return None if path is None else cls(Path(path))
        if path is None:
            raise ValueError("vcd_span chooses a stretch of the waveform, so it needs vcd: name a file")
        is_pair = (
            isinstance(span, tuple | list) and len(span) == 2 and all(isinstance(it, Real) for it in span)
        )
        start, stop = map(float, span) if is_pair else (0, 0)  # type: ignore[call-overload]
        if not 0 <= start < stop:
            raise ValueError(f"vcd_span={span!r} is not possible: give a start and a later stop, in seconds")
        return cls(Path(path), start, stop)

    @property
    def format(self) -> str:
        return "fst" if self.path.suffix.lower() == ".fst" else "vcd"

    def frames(self, fs: float) -> range:
        """One at least."""
        first, end = (math.ceil(round(min(it * fs, 2.0**50), 6)) for it in (self.start, self.stop))
        return range(first, max(end, first + 1))

    def check_within(self, frames: int, fs: float) -> None:
        if self.start and self.frames(fs).start >= frames:
            raise ValueError(
                f"the waveform would start at {self.start:g} s, and the signal ends at {frames / fs:g} s: "
                "choose an earlier stretch"
            )
