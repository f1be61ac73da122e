"""`unhum verify`: the RTL against the golden model."""

import time
from argparse import Namespace
from functools import partial

from unhum._analysis.bulk import bulk_limits
from unhum._analysis.mains_frequency import find_mains
from unhum._commands.options.common import core_parameters, say, show, table
from unhum._filters import FILTERS, Filter, find_filter
from unhum._recordings.survey import load_signals
from unhum._stages.gaps import Bridge
from unhum._stages.history import History
from unhum._stages.scaling import Scale
from unhum.model.base import Counts, Parameters, check_integer, check_number
from unhum.sim.verification.plan import Outcome
from unhum.sim.verification.stimuli import RECORDING
from unhum.sim.verification.verify import verify

_PROGRESS_SECONDS = 5


def _jobs(args: Namespace) -> list[tuple[Filter, Parameters, Counts | None]]:
    check_integer("seed", args.seed, 0, 2**32 - 1)
    rows = [find_filter(name) for name in args.filters or FILTERS]
    if args.input is None:
        channels = 3 if args.channels is None else args.channels
        return [(row, core_parameters(row, args, channels=channels), None) for row in rows]

    x, fs, _ = load_signals(args.input, fs=None if isinstance(args.fs, tuple) else args.fs)
    args.fs = args.fs if isinstance(args.fs, tuple) else fs
    if args.channels is not None:
        check_integer("channels", args.channels, 1, len(x))
        x = x[: args.channels]
    found = find_mains(x, fs)
    if args.seconds is not None:
        check_number("seconds", args.seconds, above=0)
        x = x[:, : max(1, round(args.seconds * fs))]
    jobs: list[tuple[Filter, Parameters, Counts | None]] = []
    for row in rows:
        mains = (found or "auto") if args.mains == "auto" and row.needs_mains else args.mains
        parameters = core_parameters(row, Namespace(**vars(args) | {"mains": mains}), channels=len(x), fs=fs)
        scale = Scale.spanning(bulk_limits(x, parameters.width), len(x), parameters.full_scale)
        filled = Bridge(parameters, History(parameters)).fill(x, None, scale.centre[:, 0])
        jobs.append((row, parameters, scale.to_counts(filled)))
    return jobs


def run(args: Namespace) -> int:
    outcomes = {}
    for row, parameters, recording in _jobs(args):
        say(f"checking {row.name} under {args.sim}")
        core, new_model = row.core(parameters), partial(row.model, parameters)
        outcome = verify(core, new_model, args.sim, recording=recording, seed=args.seed, progress=_Progress())
        outcomes[row.name] = outcome
        if outcome.equal[RECORDING]:
            say(f"{row.name} changed {outcome.changed_share(RECORDING):.0%} of the recording's samples")
        if outcome.failure:
            say(f"{row.name}: {outcome.failure}")
    results = {
        name: {"samples": it.samples, **vars(it), "changed_share": it.changed_share(), "failure": it.failure}
        for name, it in outcomes.items()
    }
    header = ["filter", "samples", "changed", "lock", "saturation", "stalls", "result"]
    show(args, results, table(header, [(name, *_cells(it)) for name, it in outcomes.items()]))
    return int(any(outcome.failure for outcome in outcomes.values()))


def _cells(it: Outcome) -> list[object]:
    seen = [{True: "yes", False: "no", None: "-"}[flag] for flag in (it.locked, it.saturated, it.stalled)]
    return [it.samples, f"{it.changed_share():.0%}", *seen, it.failure or "equal to the model"]


class _Progress:
    """Whole lines, since this often runs into a log."""

    def __init__(self) -> None:
        self._due = 0.0

    def __call__(self, stimulus: str, done: int, total: int) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _PROGRESS_SECONDS
            say(f"  compiled engine: {done / total:4.0%} of {total:,} samples, {stimulus}")
