"""Score the tuning of `track`, search on from it, or show what each of its mechanisms is worth."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from tools.track_tuning.mechanisms import MECHANISMS
from tools.track_tuning.search import search, write
from tools.track_tuning.trials import batches
from unhum.model.track import tuning


def _values(words: str) -> dict[str, float]:
    values = {name: float(value) for name, value in (it.split("=") for it in words.split(","))}
    if unknown := values.keys() - set(tuning.Tuning._fields):
        raise argparse.ArgumentTypeError(f"the tuning has no {', '.join(sorted(unknown))}")
    return values


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.track_tuning", description=__doc__)
    add = parser.add_argument
    add("recordings", type=Path, nargs="?", help="a folder of .npz files in clean/, hum/, field/ and quiet/")
    add(
        "--seed",
        type=int,
        default=1000,
        help="of the first batch; keep clear of those that the bench reports",
    )
    add("--generations", type=int, default=0, help="search, and rewrite tuning.py after each")
    add("--step", type=float, default=1.0, help="how boldly the search starts")
    add("--batches", type=int, default=3, help="of trials, to score on")
    add("--worth", action="store_true", help="switch each mechanism off in turn")
    add("--try", dest="tries", nargs="+", type=_values, default=[], metavar="NAME=VALUE,...")
    args = parser.parse_args()
    if args.recordings and not any(args.recordings.glob("*/*.npz")):
        parser.error(f"{args.recordings} has no folder of .npz files")
    if args.batches < 1:
        parser.error("--batches must be 1 or more")
    present, last = tuning.TUNING, args.seed + args.generations
    for present, cost in search(batches(range(args.seed, last), args.recordings), args.seed, args.step):
        write(present, Path(tuning.__file__))
        print(f"median cost {cost:.2f}", flush=True)

    changes = {"": {}} | (MECHANISMS if args.worth else {}) | {str(it): it for it in args.tries}
    found = [
        {title: batch(present._replace(**it)) for title, it in changes.items()}
        for batch in batches(range(last, last + args.batches), args.recordings)
    ]
    costs = {title: np.mean([list(it[title].values()) for it in found], axis=0) for title in changes}
    base, terms = costs.pop(""), list(found[0][""])
    print("| Cost | All | " + " | ".join(terms) + " |\n" + "|---" * (len(terms) + 2) + "|")
    print("| As it is | " + " | ".join(f"{it:.1f}" for it in (base.sum(), *base)) + " |")
    for title, cost in costs.items():
        rises = (f"{it:+.1f}" * bool(round(it, 1)) for it in (sum(cost - base), *(cost - base)))
        print(f"| {'Without ' * (title in MECHANISMS)}{title} | {' | '.join(rises)} |")


if __name__ == "__main__":
    main()
