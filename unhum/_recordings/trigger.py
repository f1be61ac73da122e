"""The channel of a recording that says which samples to hold."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from unhum._formats.messages import warn
from unhum._recordings.survey import Survey, find_channels
from unhum.model.base import Floats, Mask

_LEAST_CODE = 1e-4  # of the largest. A file's scale may leave its zero that far out


@dataclass(frozen=True)
class Trigger:
    """It is on where its magnitude is above `threshold`."""

    index: int
    threshold: float

    @classmethod
    def named(cls, name: str, survey: Survey) -> Self:
        """Codes are on wherever they leave their rest. A line that has noise is on from half its height."""
        index, *others = find_channels(survey.recording, [name])
        it = survey.extents[index]
        if others or it.gaps == it.samples:
            raise ValueError(f"--hold {name} is not possible: name one channel, which has numbers")
        if not it.changes:
            warn(f"--hold {name} never changes, so no sample is held")
        rest, peak = max(it.low, -it.high, 0), max(it.high, -it.low)
        return cls(index, rest + (peak - rest) * (0.5 if it.moves > it.changes / 20 else _LEAST_CODE))

    def spared(self, survey: Survey) -> Survey:
        return replace(survey, passed=dict(sorted((survey.passed | {self.index: "marker"}).items())))

    def during(self, block: list[Floats], samples: int) -> Mask:
        """For a channel with so many samples in the block: whether it is on at any time in each."""
        is_on = abs(block[self.index]) > self.threshold
        before, edges = np.append(0, np.cumsum(is_on)), np.arange(samples + 1) * len(is_on) / max(samples, 1)
        return np.asarray(before[np.ceil(edges[1:]).astype(int)] > before[edges[:-1].astype(int)])
