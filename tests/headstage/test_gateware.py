# amaranth: UnusedElaboratable=no
"""From the chip's pins to the PHY's."""

import functools
from dataclasses import dataclass

import numpy as np
import pytest
from amaranth import Module, Mux, Signal
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from tests.support import campaign
from tests.support.boards import noise
from tests.support.udp import BYPASSED, HELD, LOCKED, NO_ADC, OVERRUN, datagram, decode
from unhum import _synthetic
from unhum._filters import FILTERS
from unhum.boards.headstage_top import HeadstageTop
from unhum.boards.settings import Settings
from unhum.hdl.core import Core
from unhum.hdl.io.ethernet.sender import PhySetup
from unhum.hdl.io.rhd2000 import chip, start_up, words
from unhum.model.base import Parameters
from unhum.sim.board.headstage import SimulatedHeadstage

START_UP = 0.007  # seconds, in which a chip is found and set up
X = noise(16, 64, 1000)


class Probed(HeadstageTop):
    """`probe` pulses as a sample leaves the filter, also one that means nothing."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.probe = Signal()

    @property
    def signature(self):
        plain = super().signature
        return type(plain)({**plain.members, "probe": Out(1)}) if hasattr(self, "probe") else plain

    def elaborate(self, platform):
        m = super().elaborate(platform)
        m.d.comb += self.probe.eq(self.stage.o.valid & self.stage.o.ready)
        return m


@dataclass(frozen=True, kw_only=True)
class CounterParameters(Parameters):
    hz_per_count = 0.001


class Counter(Core):
    """Flips a sample by how many came before it, or inverts it with `hold`. Only -32768 is 'locked'."""

    latency = 1

    def __init__(self, parameters):
        super().__init__(parameters, hold=In(1), locked=Out(1), frequency=Out(24, init=49_870))

    def elaborate(self, platform):
        m, count = Module(), Signal(15)
        m.d.comb += self.i.ready.eq(~self.o.valid)
        m.d.sync += self.o.valid.eq(Mux(self.o.valid, ~self.o.ready, self.i.valid))
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [self.o.payload.eq(self.i.payload ^ Mux(self.hold, -1, count)), count.eq(count + 1)]
            m.d.sync += self.locked.eq(self.i.payload == -32768)
        return m


def counted(x):
    return x ^ np.arange(x.size).reshape(x.T.shape).T % (1 << 15)


def counter_top(source="rhd2164", channels=64, fs=30000, **settings):
    core = Counter(CounterParameters(fs=fs, width=16, channels=channels))
    return Probed(core, "counter", Settings(source=source, **settings))


def board_with(source="rhd2164", channels=64, fs=30000, metres=1, **settings):
    return SimulatedHeadstage(counter_top(source, channels, fs, **settings), source, X, metres)


shared_board = functools.cache(board_with)


def good(got):
    """The last run of frames from a chip."""
    start = max(np.flatnonzero(got.flags & NO_ADC), default=-1) + 1
    assert len(got.flags) - start > 20 and (np.diff(got.numbers) == 1).all()
    return got.raw[:, start:], got.cleaned[:, start:], got.flags[start:]


def assert_right(got, expected=counted, x=X):
    raw, cleaned, _ = good(got)
    np.testing.assert_array_equal(raw, x[: len(raw), : raw.shape[1]])
    np.testing.assert_array_equal(cleaned, expected(np.ascontiguousarray(raw)))


def worst_latencies(traffic, got):
    """In µs from the chip's taking a sample: until it leaves the filter, and until its packet has left."""
    channels, frames = got.raw.shape
    first, a_packet = frames - good(got)[0].shape[1], got.header[2]
    taken = traffic.frame_times[: frames - first] + 960e-9 * (np.arange(channels) % 32)[:, None]
    filtered = traffic.probe_times[: channels * frames].reshape(frames, channels).T[:, first:]
    sent = np.repeat(traffic.end_times, a_packet)[first:]
    assert (filtered - taken).min() > 2 * 960e-9
    return 1e6 * (filtered - taken).max(), 1e6 * (sent - taken).max()


@pytest.mark.parametrize(
    ("source", "channels", "fs"),
    [
        ("rhd2164", 64, 30000),
        ("rhd2132", 32, 30000),
        *campaign(("rhd2164", 33, 20000), ("rhd2132", 1, 25000)),
        *(
            pytest.param(source, channels, fs, marks=pytest.mark.campaign)
            for source, channels in [("rhd2164", 64), ("rhd2164", 32), ("rhd2132", 31), ("rhd2132", 2)]
            for fs in chip.RATES
        ),
    ],
)
def test_every_sample_arrives_soon_raw_and_cleaned(source, channels, fs):
    board = board_with(source, channels, fs)
    traffic = board.run(2 * START_UP)
    assert_right(got := decode(traffic.frames))
    names = source.encode().ljust(8, b"\0"), b"counter".ljust(16, b"\0")
    assert got.header == (b"UNHM", 1, got.header[2], channels, fs, 195, *names)
    assert got.numbers[0] == 0 and not got.overruns.any() and not board.pins.fault_led
    assert (
        abs(traffic.frame_times - traffic.frame_times[0] - np.arange(len(traffic.frame_times)) / fs).max()
        < 16e-9
    )
    filtered, sent = worst_latencies(traffic, got)
    assert filtered < 50 and sent < 500
    _, _, flags = good(got)
    assert (
        np.flatnonzero(flags).tolist()
        == np.flatnonzero((X[:channels, : len(flags)] == -32768).any(0)).tolist()
    )
    assert flags[1] == LOCKED and got.centihertz[-1] == 4987


@pytest.mark.parametrize(("source", "channels"), [("rhd2164", 64), ("rhd2132", 32)])
def test_any_cable_works_and_each_new_chip_restarts_the_filter(source, channels):
    board = board_with(source, channels)
    for metres in [*np.arange(0, 3.01, 0.25), 8]:
        board.plug(source, metres)
        assert_right(decode(board.run(START_UP).frames))


@pytest.mark.parametrize(("other", "open_miso"), [(None, 0), (None, 1), ("rhd2132", 0)])
def test_a_missing_or_wrong_chip_is_a_fault_until_the_right_one_comes(other, open_miso):
    board = shared_board()
    board.plug("rhd2164")
    board.run(START_UP + 1.3e-5)
    board.pins.open_miso = open_miso
    board.plug(other)
    board.run(0.001)
    assert (decode(board.run(START_UP).frames).flags & NO_ADC).all() and board.pins.fault_led
    board.plug("rhd2164")
    assert_right(decode(board.run(START_UP).frames))
    assert not board.pins.fault_led


def test_no_spoilt_frame_passes_for_good_whenever_the_cable_is_pulled():
    board = shared_board()
    for microseconds in np.arange(0, 34, 2.4):
        board.plug("rhd2164")
        board.run(0.001)
        frames = board.run(0.005 + 1e-6 * microseconds).frames
        board.plug(None)
        got = decode(frames + board.run(0.001).frames)
        raw = got.raw[:, got.flags & NO_ADC == 0]
        assert raw.size and got.flags[-1] & NO_ADC and (np.diff(got.numbers) == 1).all()
        np.testing.assert_array_equal(raw, X[:, : raw.shape[1]])


def test_the_ttl_holds_whole_frames_and_the_button_bypasses_them():
    board = board_with()
    frames = board.run(START_UP).frames
    for pin, seconds in [("ttl", 1e-7), ("ttl", 10 / 30000), ("button", 10 / 30000)]:
        setattr(board.pins, pin, 1)
        frames += board.run(seconds).frames
        setattr(board.pins, pin, 0)
        frames += board.run(0.001).frames
    got = decode(frames)
    raw, cleaned, flags = good(got)
    held, bypassed = flags & HELD > 0, flags & BYPASSED > 0
    assert held.sum() in (11, 12) and bypassed.sum() == 10
    np.testing.assert_array_equal(cleaned, np.where(bypassed, raw, np.where(held, ~raw, counted(raw))))
    first_held = got.numbers[-len(held) :][held][0]
    assert -3e-6 < (first_held + 1) / 30000 - START_UP < 1 / 30000


def test_frames_that_the_phy_does_not_take_are_counted_and_leave_a_gap():
    board = board_with()
    frames = board.run(START_UP).frames
    board.rmii_hz = 0
    board.run(0.001)
    board.rmii_hz = 50e6 * (1 - 1e-4)
    traffic = board.run(0.002)
    got = decode(frames + traffic.frames)
    [before] = np.flatnonzero(np.diff(got.numbers) != 1)
    assert got.overruns[-1] == got.numbers[before + 1] - got.numbers[before] - 1 > 10
    assert got.flags[-1] & OVERRUN and not got.flags[before] & OVERRUN and board.pins.fault_led
    is_good = got.flags & NO_ADC == 0
    np.testing.assert_array_equal(got.raw[:, is_good], X[:, got.numbers[is_good] - got.numbers[is_good][0]])
    # Two packets were waiting, and left back to back.
    assert 12 <= round(np.diff(traffic.end_times).min() / 80e-9) - len(traffic.frames[1]) < 14


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, ("ffffffffffff", "c0a84d02", "c0a84d01", 15060)),
        (
            {"to": "127.255.9.254:7", "to_mac": "02-12-34-56-78-9A"},
            ("02123456789a", "7fff09fd", "7fff09fe", 7),
        ),
    ],
)
def test_the_addresses(settings, expected):
    ethernet, ip, udp = datagram(board_with(**settings).run(0.001).frames[0])
    assert (ethernet.dst.hex(), ip.src.hex(), ip.dst.hex(), udp.dport) == expected
    assert ethernet.src[0] == 2  # one station's, and no maker's


@pytest.mark.campaign
def test_the_phy_is_told_to_offer_only_100_mbit_full_duplex():
    phy, bits = PhySetup(), []

    async def bench(context):
        while len(bits) < 384:
            await context.posedge(phy.mdc)
            bits.append(context.get(phy.mdio))

    simulator = Simulator(phy)
    simulator.add_clock(16e-9)
    simulator.add_testbench(bench)
    simulator.run()
    frames = [int("".join(map(str, bits[at : at + 64])), 2) for at in range(128, 384, 64)]
    assert frames == [0xFFFFFFFF << 32 | it for it in (0x50120101, 0x50021200, 0x50920101, 0x50821200)]


@pytest.mark.parametrize(
    ("target", "name", "value", "rule"),
    [
        (words, "_SELECTED_CLOCKS", 52, "CS high time"),
        *campaign((chip, "CALIBRATE", 0x6A00, "CONVERT before CALIBRATE")),
        *(
            pytest.param(*row, marks=pytest.mark.campaign)
            for row in [
                (words, "_SELECTED_CLOCKS", 49, "CS hold time"),
                (words, "_SCLK", words._SCLK & words._SCLK >> 1, "SCLK high time"),
                (words, "_SCLK", words._SCLK >> 1, "CS set-up time"),
                (words, "_SCLK", words._SCLK % (1 << 90), "16 bits"),
                (words, "_ENDS_BIT", words._ENDS_BIT << 1, "set-up time"),
                (chip, "CALIBRATE", 0x5501, "unknown command"),
                (chip.Chip, "registers", chip.CHIPS["rhd2132"].registers, "before every register"),
                (start_up.StartUp, "call", lambda *_: None, "before the references"),
            ]
        ),
    ],
    ids=lambda it: it if isinstance(it, str) else "",
)
def test_the_model_stops_a_driver_that_breaks_a_rule(monkeypatch, target, name, value, rule):
    monkeypatch.setattr(target, name, value)
    with pytest.raises(RuntimeError, match=rule):
        board_with().run(START_UP)


def real_filter(name, source, channels, fs, x, **options):
    row = FILTERS[name]
    options |= {"hold": True} if "hold" in row.parameter_names else {}
    p = row.parameters(fs=fs, width=16, channels=channels, pipelined=True, **options)
    board = SimulatedHeadstage(Probed(row.core(p), name, Settings(source=source)), source, x, metres=3)

    def clean(raw, **marks):
        model = row.model(p)
        model.controls.update(marks)
        return model.process(raw)

    return board, clean


@pytest.mark.parametrize(
    "name",
    [
        "comb",
        *(pytest.param(it, marks=pytest.mark.campaign) for it in ["notch", "apalms", "clms", "clms-fir"]),
    ],
)
def test_a_pipeline_equals_its_model(name):
    board, model = real_filter(name, "rhd2164", 64, 30000, X, mains=60)
    assert_right(decode(board.run(0.025).frames), model)


@pytest.mark.campaign
@pytest.mark.parametrize(("source", "channels", "fs"), [("rhd2164", 64, 30000), ("rhd2132", 32, 20000)])
def test_track_at_full_size_and_through_a_lock_and_a_hold(source, channels, fs):
    """Run with -s for the latencies that docs/headstage.md gives."""
    hums = [_synthetic.hum(fs, 3, 60.1, 500 + 40 * n, n, {3: 0.3, 41: 0.05}) for n in range(channels)]
    x = np.rint(hums + np.random.default_rng(0).normal(0, 30, np.shape(hums))).astype(np.int64)
    board, model = real_filter("track", source, channels, fs, x)
    runs = []
    while not board.pins.lock_led:
        runs.append(board.run(0.05))
        assert len(runs) < 58
    for ttl, seconds in [(0, 0.05), (1, 0.02), (0, 0.15)]:
        board.pins.ttl = ttl
        runs.append(board.run(seconds))
    frames = [frame for run in runs for frame in run.frames]
    traffic = type(runs[0])(frames, *map(np.concatenate, list(zip(*runs, strict=True))[1:]))
    raw, cleaned, flags = good(got := decode(frames))
    held = flags & HELD > 0
    assert held.sum() - round(0.02 * fs) in (0, 1, 2) and np.count_nonzero(np.diff(held)) == 2
    assert_right(got, functools.partial(model, hold=held), x)
    assert (cleaned != model(np.ascontiguousarray(raw))).any()  # so the hold had its effect
    assert got.flags[-1] == LOCKED and abs(got.centihertz[-1] - 6010) < 30 and not got.overruns.any()
    assert got.cleaned[:, -1000:].std() < got.raw[:, -1000:].std() / 2
    filtered, sent = worst_latencies(traffic, got)
    print(f"{len(got.numbers)} frames; {filtered:.1f} µs to the filter's output, {sent:.1f} µs to the wire")
    assert filtered < 50 and sent < 500
