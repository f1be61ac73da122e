"""Score the tuning of `track`, search on from it, or show what each of its mechanisms is worth."""

from __future__ import annotations

import argparse
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from tools.track_tuning.mechanisms import MECHANISMS, changed
from tools.track_tuning.search import Judge, search, write
from tools.track_tuning.trials import kinds
from unhum.model.track import tuning as tuning_module

_NOTABLE = 0.15


def _values(words: str) -> dict[str, float]:
    return {name: float(value) for name, value in (it.split("=") for it in words.split(","))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, help="a folder with clean/, hum/ and grid/")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--generations", type=int, default=0, help="search, and rewrite tuning.py")
    parser.add_argument("--step", type=float, default=1.0, help="how boldly the search starts")
    parser.add_argument("--worth", action="store_true", help="switch each mechanism off in turn")
    parser.add_argument("--try", dest="tries", nargs="+", type=_values, default=[], metavar="NAME=VALUE,...")
    args = parser.parse_args()
    rng, tuning = np.random.default_rng(args.seed), tuning_module.TUNING
    judge = Judge(kinds(args.recordings, rng), map)
    judge.kinds["start"].trials[0](tuning)  # compiles the model once, for all workers

    with get_context("fork").Pool() as pool:
        judge.each = partial(pool.map, chunksize=1)
        if args.generations:
            tuning = search(judge, rng, args.generations, args.step)
            write(tuning, Path(tuning_module.__file__))
        figures = judge.on_all(tuning)
        print(f"score {judge.score(figures):.1f}\n{'':20}    mean  lowest tenth")
        for name, it in figures.items():
            print(f"{name:20}{it.mean():8.1f}{np.percentile(it, 10):8.1f}")
        for title, values in [*(MECHANISMS.items() if args.worth else []), *((it, it) for it in args.tries)]:
            others = judge.on_all(changed(tuning, values))
            gains = sorted((others[name].mean() - it.mean(), name) for name, it in figures.items())
            notable = ", ".join(f"{name} {gain:+.1f}" for gain, name in gains if abs(gain) >= _NOTABLE)
            print(f"{title}: score {judge.score(others) - judge.score(figures):+.1f}; {notable}", flush=True)


if __name__ == "__main__":
    main()
