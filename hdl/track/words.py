"""The words that the routines of `track` work on. They are named as in `model.track.state`.

A condition is true when its word is negative.
"""

from __future__ import annotations

from collections.abc import Callable

from unhum.hdl.track.processor.expressions import Routine, Value, Words
from unhum.hdl.track.processor.isa import Place
from unhum.model.track import TrackParameters
from unhum.model.track.design import Candidate, Design, Tone, candidates_of, tones_for

TRUE, FALSE = -1, 0
EACH_TONE = ("reset_tone", "open_tone", "learn", "move")  # the routines that run once for each


def _wide(in_a: str, in_c: str) -> dict[str, Place]:
    """Words that are mostly multiplied go to the bank of `a`, and those mostly added to, to that of `c`."""
    return dict.fromkeys(in_a.split(), Place.BANK_A) | dict.fromkeys(in_c.split(), Place.BANK_C)


_IN_CHANNEL = _wide(
    "previous trend level level_error direct",
    "first second quadrature leftover_size rest_size power peak spread rate",
)
_IN_WEIGHT = _wide("re im shown_re shown_im", "error_re error_im")
# A block's sums become the errors. They were taken while the samples `used` the shown weights.
_WEIGHT_ALIASES = {"sum": "error", "used": "shown"}

# With a pipeline, the mailbox holds all that the samples need, and all that they report. What they report
# is read before their new words are written, so the two share their places.
MAILED = "first second direct quadrature shrink ratio peak blend recent level locked shown_re shown_im"
MAILED_ALIASES = {"power": "first", "leftover_size": "second", "rest_size": "direct", "is_dead": "quadrature"}
_MAILED_WEIGHT_ALIASES = {"sum": "shown", "used": "error"}


class TrackRoutine(Routine):
    """One that runs for each tone uses that tone's `weight` and `tone`, and no `channel` or `candidate`."""

    def __init__(self, parameters: TrackParameters, *, has_mailbox: bool = False) -> None:
        super().__init__()
        self.parameters, self.design = parameters, Design.of(parameters)
        self.tuning = self.design.tuning
        self.shared, self.candidate = (
            Words(self, "shared", Place.SHARED),
            Words(self, "candidate", Place.TABLE),
        )
        mailed = dict.fromkeys(MAILED.split(), Place.MAILBOX) if has_mailbox else {}
        self.channel = Words(
            self, "channel", Place.NARROW, 0, _IN_CHANNEL | mailed, MAILED_ALIASES if has_mailbox else {}
        )
        self.carriers = [Words(self, "carrier", Place.SHARED, index) for index in range(self.design.tones)]
        aliases = {
            f"{alias}_{part}": f"{name}_{part}"
            for alias, name in (_MAILED_WEIGHT_ALIASES if has_mailbox else _WEIGHT_ALIASES).items()
            for part in ("re", "im")
        }
        # The last tone's neighbours are two more, of which only a confidence of zero exists.
        self.weights = [
            Words(self, "weight", Place.NARROW, index, _IN_WEIGHT | mailed, aliases)
            for index in range(self.design.tones + 2)
        ]
        self.weight, self.tone = self.weights[0], Words(self, "tone", Place.TABLE)

    def wide_constant(self, pick: Callable[[Candidate], int]) -> Value:
        """A candidate's constant that is too long for its table."""
        first, *others = map(pick, candidates_of(self.parameters))
        return self.shared.choice.if_negative(others[0], first) if others else self.kept(first)


def tables(p: TrackParameters) -> list[dict[str, list[int]]]:
    """For each candidate, by the name of the word."""
    found = []
    for hz, candidate in zip(p.nominals, candidates_of(p), strict=True):
        by_tone = zip(Tone._fields, zip(*tones_for(p, hz), strict=True), strict=True)
        table = {f"candidate.{name}": [value] for name, value in candidate._asdict().items()}
        found.append(table | {f"tone.{name}": list(values) for name, values in by_tone})
    return found
