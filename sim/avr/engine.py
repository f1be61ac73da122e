"""Engine "avr": the compiled firmware on the soft core's Verilog, behind the interface of a model."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from unhum.firmware.build import Firmware, build_firmware
from unhum.firmware.constants import BAUD, RATES, SELECT_SHIFT
from unhum.model.base import Counts, Model, Parameters
from unhum.sim.avr.chip import Activity, SimulatedChip

_CLOCK_HZ = 6e6  # as slow as still lets every result leave before the next sample is due
_MID_SCALE = 512
_SAMPLES_PER_CALL = 64  # Ctrl-C is noticed only between calls


def read_frames(sent: bytes) -> tuple[Counts, Counts]:
    """The results in whole frames from the firmware's USART, and the select lines of each."""
    first, second = np.frombuffer(sent, np.uint8).astype(np.int64).reshape(-1, 2).T
    if (first >> 5 != 0b100).any() or (second >> 7).any():
        raise RuntimeError("the firmware sent a malformed frame")
    return (((first & 7) << 7 | second) ^ _MID_SCALE) - _MID_SCALE, first >> 3 & 3


class FirmwareChip(SimulatedChip):
    """A chip just reset, with the firmware in it."""

    def __init__(self, firmware: Firmware) -> None:
        super().__init__(firmware.program, firmware.clock_hz / BAUD)
        self._longest_period = math.ceil(firmware.clock_hz / min(RATES))
        self._discarded = 1  # conversions with which the firmware will start

    def filter(self, x: Counts, select: Counts | int) -> tuple[Counts, Activity]:
        """Put signed samples on the ADC, and read their results from the USART.

        `activity.conversions` exceeds `len(x)` if the last result was still on the line when the next
        sample was due, as it may be at the slowest clocks. That sample was then a repeat.
        """
        discarded, self._discarded = self._discarded, 0
        codes = np.pad(x + _MID_SCALE, (discarded, 0))
        port_c = np.pad(np.broadcast_to(select, len(x)), (discarded, 0), "edge") << SELECT_SHIFT
        whole = self.run(
            (len(codes) + 2) * self._longest_period, until_sent=2 * len(x), codes=codes, port_c=port_c
        )
        times = {name: getattr(whole, name)[discarded:] for name in ("sampled_at", "awake_at")}
        activity = replace(whole, conversions=whole.conversions - discarded, **times)
        if len(activity.sent) < 2 * len(x):
            raise RuntimeError(f"the firmware answered {len(activity.sent) // 2} of {len(x)} samples")
        y, used = read_frames(activity.sent)
        if (used != select).any():
            raise RuntimeError("the firmware did not follow its select lines")
        return y, activity


class AvrEngine(Model[Parameters]):
    """One chip for each channel. Every clock is simulated, those asleep included."""

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        firmware = build_firmware(parameters, _CLOCK_HZ)
        self._select = firmware.parameters.select
        if firmware.parameters.switchable:
            self.controls["select"] = self._select
        self._chips = [FirmwareChip(firmware) for _ in range(parameters.channels)]

    def process(self, x: Counts) -> Counts:
        y = np.empty_like(x)
        for channel, chip in enumerate(self._chips):
            for start in range(0, x.shape[1], _SAMPLES_PER_CALL):
                block = np.s_[channel, start : start + _SAMPLES_PER_CALL]
                y[block], activity = chip.filter(x[block], self.controls.get("select", self._select))
                if activity.conversions != len(x[block]):
                    raise RuntimeError("the firmware fell behind its sampling rate")
        return y

    def close(self) -> None:
        for chip in self._chips:
            chip.close()
