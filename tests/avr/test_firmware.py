"""The compiled firmware against the golden model: in simavr, which is quick, and on the soft core."""

import itertools

import numpy as np
import pytest

from tests.avr.lockstep import Lockstep
from tests.avr.tools import run_in_simavr
from tests.support import campaign
from tests.support.random_cases import end_to_end
from unhum.firmware.build import HEX_NAME, build_firmware
from unhum.model.apalms import ApalmsParameters
from unhum.model.bands import BANDS, BandsModel, BandsParameters
from unhum.sim.avr.engine import FirmwareChip, read_frames
from unhum.sim.avr.figures import measure, model_output
from unhum.sim.verification.settling import to_counts
from unhum.sim.verification.stimuli import frames_to_settle, stimuli

FOUR_BANDS = {"fs": 512, "width": 10, "switchable": True, "rates": (128, 512)}
OPTIONS = [
    {},
    *campaign(
        {"paper": True},
        {"mains": 60, "low": 0.1},
        {"bandwidth": 0.5, "high": 40},
        {"bandwidth": 10, "mains": 60, "low": 4},
    ),
]


def build(clock_hz=8e6, **options):
    return build_firmware(BandsParameters(**FOUR_BANDS | options), clock_hz)


def hard_input(parameters):
    """The cores' stimuli end to end, then overdriven tones on and off the mains frequency."""
    t, mains = np.arange(600) / 512, parameters.mains
    rails = [1e4 * np.sin(2 * np.pi * hz * t) for hz in (mains, mains + 4, mains - 4, 0.7)]
    x = end_to_end(parameters, stimuli(parameters, frames_to_settle(BandsModel(parameters), 0), 0))
    return to_counts(np.hstack([x[0], *rails]), parameters)


def in_simavr(firmware, x, lines):
    sent, port_b, port_d = run_in_simavr(firmware.folder / HEX_NAME, firmware.clock_hz, lines << 4, x + 512)
    y, used = read_frames(sent)
    np.testing.assert_array_equal(used, lines)
    return y, (port_d & 0xFC | port_b & 0x03)[::2]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_the_hex_equals_the_model_in_simavr(options):
    firmware = build(4e6, **options)  # the slowest clock has the fewest cycles to simulate
    long, rng = hard_input(firmware.parameters), np.random.default_rng(1)
    short = np.hstack([np.repeat([511, -512], 100), rng.integers(-512, 512, 100), np.tile([511, -512], 50)])
    changing = np.repeat(rng.integers(4, size=len(short)), rng.geometric(0.1, len(short)))[: len(short)]
    for x, select in [(long, 1), (short, 0), (short, 2), (short, 3), (short, changing)]:
        lines = np.broadcast_to(select, len(x))
        y, dac = in_simavr(firmware, x, lines)
        np.testing.assert_array_equal(y, model_output(firmware.parameters, x, lines))
        np.testing.assert_array_equal(dac, y // 4 + 128)
        assert y.min() == -512  # saturation was reached


@pytest.mark.parametrize("hz_a_second", [2, -2])
def test_the_hex_equals_the_model_where_the_drift_meets_its_limit(hz_a_second, monkeypatch):
    """A hum that glides takes it there. The steady tones above do not."""
    firmware, t = build(4e6), np.arange(1200) / 512
    x = np.rint(400 * np.sin(2 * np.pi * (50 + hz_a_second * t / 2) * t)).astype(int)
    lines = np.full(len(x), BANDS.index("ecg"))
    y, _ = in_simavr(firmware, x, lines)
    np.testing.assert_array_equal(y, model_output(firmware.parameters, x, lines))
    monkeypatch.setattr(ApalmsParameters, "drift_bits", 40)
    assert (y != model_output(firmware.parameters, x, lines)).sum() > 100  # so the limit was met


def test_the_soft_core_and_simavr_send_the_same_and_drive_the_same_pins():
    firmware = build()
    lines = np.repeat(np.ravel(list(itertools.permutations(range(4), 2))), 3)
    x = np.random.default_rng(2).integers(-512, 512, len(lines))
    y, activity = FirmwareChip(firmware).filter(x, lines)
    their_y, their_dac = in_simavr(firmware, x, lines)
    np.testing.assert_array_equal(y, their_y)
    np.testing.assert_array_equal((activity.port_d & 0xFC | activity.port_b & 0x03)[::2], their_dac)
    assert activity.conversions == len(x)  # none was started by going to sleep


@pytest.mark.parametrize("band", BANDS)
def test_the_firmware_in_lockstep(band):
    both = Lockstep(build().program)
    both.start(port_c=BANDS.index(band) << 4)
    assert both.run(60_000) == ""
    assert both.counts.compared + both.counts.interrupts == 60_000
    assert both.counts.interrupts > 60


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_it_fits_the_chip_at_8_mhz(options):
    firmware = build(**options)
    figures = measure(firmware)
    assert figures.rates_hz == pytest.approx({"eeg": 128, "eog": 128, "ecg": 512, "emg": 512}, rel=1e-3)
    assert 1000 < figures.worst_cycles <= 4000
    assert len(firmware.program) <= 8192
    assert 0 < figures.stack_bytes <= 1024 - firmware.static_ram_bytes


@pytest.mark.parametrize("mhz", [4, 7.3728, 8, *campaign(11.0592, 12, 16, 27)])
def test_samples_keep_to_the_crystal(mhz):
    """Each is within one timer count, and an interrupt's delay, of its time: none is lost or added."""
    firmware = build(mhz * 1e6)
    x, lines = np.random.default_rng(3).integers(-512, 512, 100), np.full(100, BANDS.index("emg"))
    y, activity = FirmwareChip(firmware).filter(x, lines)
    np.testing.assert_array_equal(y, model_output(firmware.parameters, x, lines))
    assert np.ptp(activity.sampled_at - np.arange(100) * mhz * 1e6 / 512) < 64 + 32


def test_one_band_alone_is_the_same_hex_as_all_four():
    assert build_firmware(BandsParameters(fs=128, width=10, band="eog"), 8e6).program == build().program


def test_a_frame_is_as_documented():
    y, lines = read_frames(bytes([0b100_01_111, 0b0111_1111, 0b100_10_011, 0b0111_1111, 0b100_11_100, 0]))
    assert (y.tolist(), lines.tolist()) == ([-1, 511, -512], [1, 2, 3])
    with pytest.raises(RuntimeError, match="malformed"):
        read_frames(bytes([0x7F, 0x80]))
