"""Tries a build of the firmware on the soft core: checks it against the model, and times it."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from unhum.firmware.build import Firmware
from unhum.model.bands import BANDS, BandsModel, BandsParameters
from unhum.model.base import Counts
from unhum.sim.avr.engine import FirmwareChip

_STEADY_SECONDS = 1 / 8  # in each band: enough to tell its rate to 0.02 %


class NoSimulatorError(ValueError):
    """The soft core cannot be compiled, because a tool is not installed."""


@dataclass(frozen=True)
class Figures:
    rates_hz: dict[str, float]  # for each band
    worst_cycles: int  # the most spent awake from one sample to the next, interrupts included
    stack_bytes: int


def measure(firmware: Firmware) -> Figures:
    """On full-scale noise: each band for a while, then every change from one band to another."""
    p = firmware.parameters
    selects = range(len(BANDS)) if p.switchable else [p.select]
    steady = np.repeat(selects, [round(_STEADY_SECONDS * p.rate(select)) + 1 for select in selects])
    lines = np.append(steady, list(itertools.product(selects, repeat=2)))
    x = np.random.default_rng(0).integers(-p.full_scale, p.full_scale, len(lines))

    try:
        chip = FirmwareChip(firmware)
    except ValueError as error:
        raise NoSimulatorError(error) from None
    y, activity = chip.filter(x, lines)
    if len(wrong := np.flatnonzero(y != model_output(p, x, lines))):
        raise RuntimeError(f"the firmware, as this avr-gcc built it, leaves the model at sample {wrong[0]}")
    periods = {select: np.diff(activity.sampled_at[: len(steady)][steady == select]) for select in selects}
    return Figures(
        rates_hz={BANDS[select]: float(firmware.clock_hz / periods[select].mean()) for select in selects},
        worst_cycles=int(np.diff(activity.awake_at).max()),
        stack_bytes=chip.stack_bytes,
    )


def model_output(parameters: BandsParameters, x: Counts, lines: Counts) -> Counts:
    """The golden model on one channel, with the select lines given for each sample."""
    model, y = BandsModel(parameters), np.empty_like(x)
    for n, select in enumerate(lines):
        if parameters.switchable:
            model.controls["select"] = int(select)
        y[n] = model.process(np.array([[x[n]]]))[0, 0]
    return y
