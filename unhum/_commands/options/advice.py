# amaranth: UnusedElaboratable=no
"""What to change in a design that was refused. Nothing is suggested that has not been tried."""

import bisect
import contextlib
import io
import math
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from unhum.hdl.io.ads1299.chip import RATES
from unhum.hdl.io.rhd2000 import chip as rhd2000
from unhum.model.base import Parameters

Change = dict[str, Any]  # new values of options, by their names in the parsed arguments
Accepts = Callable[[Change], bool]

_LEAST_FS = 100
_FEWER = (32, 16, *range(8, 0, -1))  # channels


def changed(args: Namespace, change: Change) -> Namespace:
    """`settings` are added to those of --set."""
    settings = [*args.settings, *change.get("settings", {}).items()]
    return Namespace(**vars(args) | change | {"settings": list(dict(settings).items())})


def as_options(change: Change) -> str:
    words = [f"--set {name}={str(value).lower()}" for name, value in change.get("settings", {}).items()]
    words += [f"the board {change['board']}"] if "board" in change else []
    for name, value in change.items():
        if name not in ("settings", "board") and value is not None:
            words.append(f"--{name} {value:g}" if isinstance(value, float) else f"--{name} {value}")
    left_out = [f"--{name}" for name, value in change.items() if value is None]
    return " ".join(words) + (f" without {' and '.join(left_out)}" if left_out else "")


def accepting(check: Callable[[Namespace], object], args: Namespace) -> Accepts:
    """`check` raises a ValueError for options that would be refused."""

    def accepts(change: Change) -> bool:
        try:
            with contextlib.redirect_stderr(io.StringIO()):
                check(changed(args, change))
        except ValueError:
            return False
        return True

    return accepts


def first(changes: Iterable[Change], accepts: Accepts) -> list[Change]:
    return next(([change] for change in changes if accepts(change)), [])


def advised(cause: str, changes: Iterable[Change]) -> str:
    options = ", or ".join(map(as_options, changes))
    return f"{cause}: use {options}" if options else cause


def for_rate(
    args: Namespace, parameters: Parameters, clocks_mhz: Sequence[float], accepts: Accepts
) -> list[Change]:
    """Each single change that helps, as small as it can be. Failing those, a pair."""
    fewer = [{"channels": count} for count in _FEWER if count < parameters.channels]
    kinds: list[Iterable[Change]] = [
        _rates(args, parameters.fs, accepts),
        fewer,
        ({"clock": float(f"{mhz:.4g}")} for mhz in clocks_mhz),
        _harmonics(args, accepts),
        _links(args),
    ]
    found = [change for kind in kinds for change in first(kind, accepts)]
    return found or first(({"fs": 250, **change} for change in fewer), accepts)


def _largest(values: range, make: Callable[[int], Change], accepts: Accepts) -> Iterator[Change]:
    """Bisection may end on a value that fails for another reason, so lower ones follow."""
    count = bisect.bisect(values, False, key=lambda value: not accepts(make(value)))
    while count > 0:
        yield make(values[count - 1])
        count //= 2


def _rates(args: Namespace, fs: float, accepts: Accepts) -> Iterable[Change]:
    if args.source == "ads1299":
        return ({"fs": rate} for rate in sorted(RATES, key=lambda rate: abs(math.log(rate / fs))))
    if args.source in rhd2000.CHIPS:
        return ({"fs": rate} for rate in reversed(rhd2000.RATES))
    rates = range(_LEAST_FS, math.ceil(fs)) if args.source != "host" else range(0)
    return _largest(rates, lambda rate: {"fs": rate}, accepts)


def _harmonics(args: Namespace, accepts: Accepts) -> Iterable[Change]:
    asked = dict(args.settings).get("harmonics")
    counts = range(1, asked) if isinstance(asked, int) else range(0)
    return _largest(counts, lambda count: {"settings": {"harmonics": count}}, accepts)


def _links(args: Namespace) -> Iterator[Change]:
    no_baud: Change = {} if args.baud is None else {"baud": None}
    yield {"protocol": "unhum", **no_baud}
    no_uart: Change = {} if args.uart is None else {"uart": None}
    yield {"protocol": "none", "dac": args.dac or "sigma-delta", **no_baud, **no_uart}
