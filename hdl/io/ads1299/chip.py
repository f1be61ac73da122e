"""Facts from the data sheet, SBAS499C, and the settings that a build starts with."""

from __future__ import annotations

import enum
from dataclasses import dataclass

from unhum.hdl.io.adc import RateError
from unhum.model.base import check_choice

RATES = (16_000, 8_000, 4_000, 2_000, 1_000, 500, 250)  # by their code in CONFIG1
GAINS = (1, 2, 4, 6, 8, 12, 24)  # by their code in CHnSET
REFERENCE_VOLTS = 4.5
REFERENCES = ("differential", "srb1", "srb2")
CLOCKS = ("internal", "fpga")
CLOCK_HZ = 2.048e6
CLOCK_PERIODS = (414e-9, 666e-9)  # the least and the most
CLOCK_TOLERANCE = 0.025  # of the chip's own oscillator, over temperature

Register = enum.IntEnum(
    "Register",
    "ADS_ID CONFIG1 CONFIG2 CONFIG3 LOFF CH1SET CH2SET CH3SET CH4SET CH5SET CH6SET CH7SET CH8SET BIAS_SENSP "
    "BIAS_SENSN LOFF_SENSP LOFF_SENSN LOFF_FLIP LOFF_STATP LOFF_STATN GPIO MISC1 MISC2 CONFIG4",
    start=0,
)
RESET, START, RDATAC, SDATAC, RREG, WREG = 0x06, 0x08, 0x10, 0x11, 0x20, 0x40

POWER_DOWN, GAIN, SRB2, INPUT = 0x80, 0x70, 0x08, 0x07  # the fields of CHnSET
SHORTED, TEST_SIGNAL = 1, 5  # inputs
NO_TEST, INTERNAL_TEST = 0xC0, 0xD0  # in CONFIG2
SRB1 = 0x20  # in MISC1


@dataclass(frozen=True, kw_only=True)
class Setup:
    fs: float
    channels: int
    gain: int = 24
    reference: str = "differential"
    adc_clock: str = "internal"

    def __post_init__(self) -> None:
        check_choice("gain", self.gain, GAINS)
        check_choice("reference", self.reference, REFERENCES)
        check_choice("adc_clock", self.adc_clock, CLOCKS)
        if self.fs not in RATES:
            rates = ", ".join(map(str, sorted(RATES)))
            raise RateError(f"the ADS1299 cannot sample at fs={self.fs:g} Hz, only at {rates}")

    @property
    def channel_setting(self) -> int:
        return GAINS.index(self.gain) << 4 | SRB2 * (self.reference == "srb2")
