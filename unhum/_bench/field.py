"""`track` with no options on the synthetic field situations, beside a notch that is tuned in hindsight."""

import zlib
from collections.abc import Iterator

import numpy as np

from unhum._api import clean
from unhum._bench.peers import told_notch
from unhum._bench.scenes import Situation
from unhum._bench.situations import SITUATIONS
from unhum.model.base import Floats

SETTLING_SECONDS = 2.0
_WIDTHS_HZ = (0.125, 0.25, 0.5, 1, 2)  # a wider notch would delete signal


def cut_db(case: Situation, y: Floats, *, offline: bool = False) -> float:
    """The hum's power over that of the error left, which includes any harm to the signal."""
    start = 0 if offline else round(SETTLING_SECONDS * case.fs)
    hum, error = (np.mean((it - case.clean)[:, start:] ** 2) for it in (case.noisy, y))
    return float(10 * np.log10(hum / error))


def notched(case: Situation, *, offline: bool = False) -> Iterator[Floats]:
    """By SciPy's notch on exactly the harmonics that are there, at each width."""
    lines = [h * case.mains for h in case.orders]
    return (told_notch(case.noisy, case.fs, lines, width, offline) for width in _WIDTHS_HZ)


def best_notch_db(case: Situation, *, offline: bool = False) -> float:
    return max(cut_db(case, y, offline=offline) for y in notched(case, offline=offline))


def measure_field(seed: int) -> dict[str, dict[str, float]]:
    """By situation and method, in dB. One that is shorter than the settling has only offline figures."""
    figures: dict[str, dict[str, float]] = {}
    for make in SITUATIONS:
        case = make(np.random.default_rng([seed, zlib.crc32(make.__name__.encode())]))
        row = figures[make.__name__] = {}
        if case.clean.shape[1] > SETTLING_SECONDS * case.fs:
            row |= {"track": cut_db(case, clean(case.noisy, case.fs)), "notch": best_notch_db(case)}
        row["track, offline"] = cut_db(case, clean(case.noisy, case.fs, offline=True), offline=True)
        row["notch, offline"] = best_notch_db(case, offline=True)
    return figures
