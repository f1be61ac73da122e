"""`--framed`: lost and extra words, and what travels with each sample."""

import re

import numpy as np
import pytest
from amaranth import Cat, ClockDomain, ClockSignal, Module, Mux
from amaranth.lib.wiring import In
from amaranth.sim import Simulator

import unhum
from tests.support.commands import run
from tests.support.exports import export, icarus
from unhum._filters import Filter, find_filter
from unhum.hdl.axi import FramedAxiStream
from unhum.hdl.core import Core

OPTIONS = {"mains": 50, "width": 16}


def stream(name, words, results, *, stalls=0.3, **options):
    """Send (tdata, tlast, tuser, controls).

    Gives (tdata, tlast, tid, tuser, frame_error) by column, and the clocks.
    """
    row, rng, seen, clocks = find_filter(name), np.random.default_rng(0), [], 0
    it = FramedAxiStream(row.core(row.parameters(fs=250, **OPTIONS, **options)), user_bits=12)
    inputs = it.s_axis_tdata, it.s_axis_tlast, it.s_axis_tuser, *(getattr(it, n) for n in it.core.controls)
    outputs = it.m_axis_tdata.as_signed(), it.m_axis_tlast, it.m_axis_tid, it.m_axis_tuser, it.frame_error

    async def source(ctx):
        await ctx.tick("bench")
        ctx.set(it.aresetn, 1)
        for word in words:
            while rng.random() < stalls:
                # What an idle bus carries means nothing.
                for port in (it.s_axis_tlast, *inputs[3:]):
                    ctx.set(port, int(rng.integers(2)))
                await ctx.tick("bench")
            for port, value in zip(inputs, word, strict=True):
                ctx.set(port, int(value))
            ctx.set(it.s_axis_tvalid, 1)
            while len(seen) < results and not (await ctx.tick("bench").sample(it.s_axis_tready))[-1]:
                assert clocks < 99_000
            ctx.set(it.s_axis_tvalid, 0)

    async def sink(ctx):
        nonlocal clocks
        while len(seen) < results and (clocks := clocks + 1) < 100_000:
            ctx.set(it.m_axis_tready, is_ready := rng.random() >= stalls)
            _, _, is_valid, *values = await ctx.tick("bench").sample(it.m_axis_tvalid, *outputs)
            seen.extend([values] * (is_valid and is_ready))

    m = Module()
    m.submodules.it = it
    m.domains.bench = ClockDomain()
    m.d.comb += it.aclk.eq(ClockSignal("bench"))
    simulator = Simulator(m)
    simulator.add_clock(1e-6, domain="bench")
    simulator.add_testbench(source)
    simulator.add_testbench(sink)
    simulator.run()
    return np.array(seen).T, clocks


def whole_frames(channels, frames):
    """Each word's tuser is its number, from 1."""
    x = np.random.default_rng(1).integers(-9000, 9000, channels * frames)
    return np.c_[x, np.arange(x.size) % channels == channels - 1, 1 + np.arange(x.size)]


# Where the words of four frames of four channels must go. 0 is a filled place.
FAULTS = {
    "none": (range(16), range(1, 17)),
    "a word lost": ([0, 1, 2, 3, 4, 6, 7, *range(8, 16)], [1, 2, 3, 4, 5, 7, 8, 0, *range(9, 17)]),
    "the last word lost": ([*range(7), *range(8, 16)], [*range(1, 8), 0, *range(9, 17)]),
    "all but the last lost": ([0, 1, 2, 3, *range(7, 16)], [1, 2, 3, 4, 8, 0, 0, 0, *range(9, 17)]),
    "a start in mid-frame": (range(2, 16), [3, 4, 0, 0, *range(5, 17)]),
    "a word twice": ([0, 1, 1, *range(2, 16)], [1, 2, 2, 0, 3, 4, 0, 0, *range(5, 17)]),
}


@pytest.mark.parametrize("pipelined", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
def test_the_frame_after_a_fault_is_in_place_and_the_fault_is_flagged(fault, pipelined):
    words, (sent, placed) = whole_frames(4, 4), map(np.array, FAULTS[fault])
    (y, last, channel, user, error), _ = stream(
        "comb", words[sent], len(placed), channels=4, pipelined=pipelined
    )
    assert user.tolist() == placed.tolist() and error.tolist() == (placed == 0).tolist()
    assert channel.tolist() == [0, 1, 2, 3] * (len(placed) // 4) and np.array_equal(last, channel == 3)
    x = np.r_[0, words[:, 0]][placed].reshape(-1, 4).T
    assert np.array_equal(y, unhum.clean(x, 250, "comb", **OPTIONS).T.ravel())


@pytest.mark.parametrize(("channels", "stalls"), [(2, 0), (2, 0.5), (3, 0), (5, 0.3)])
def test_words_with_tlast_at_random_go_where_the_manual_says(channels, stalls):
    words, placed = whole_frames(channels, 60), []
    words[:-1, 1] = np.random.default_rng(2).random(len(words) - 1) < 0.4
    for _, is_last, number in words:
        placed += [0] * (len(placed) % channels == channels - 1 and not is_last) + [number]
        placed += [0] * (-len(placed) % channels * is_last)
    (y, _, _, user, error), _ = stream(
        "comb", words, len(placed), stalls=stalls, channels=channels, pipelined=True
    )
    assert user.tolist() == placed and np.array_equal(error, user == 0)
    x = np.r_[0, words[:, 0]][placed].reshape(-1, channels).T
    assert np.array_equal(y, unhum.clean(x, 250, "comb", **OPTIONS).T.ravel())


def test_bypass_and_hold_stay_with_their_word_and_a_zero_is_held(monkeypatch):
    class Echo(Core):
        """Gives its controls in place of the sample's low bits."""

        latency = 1

        def elaborate(self, platform):
            m = Module()
            m.d.comb += self.i.ready.eq(~self.o.valid)
            m.d.sync += self.o.valid.eq(Mux(self.o.valid, ~self.o.ready, self.i.valid))
            with m.If(self.i.ready):
                m.d.sync += self.o.payload.eq(Cat(self.bypass, self.hold))
            return m

    monkeypatch.setattr(Filter, "core", lambda _, p: Echo(p, bypass=In(1), hold=In(1)))
    rng = np.random.default_rng(2)
    words = np.c_[whole_frames(3, 60), rng.integers(2, size=(180, 2))]
    words[:-1, 1] = rng.random(179) < 0.4
    (y, _, _, user, error), _ = stream("comb", words, 180, channels=3)
    sent = words[user[error == 0] - 1]
    assert np.array_equal(y[error == 0], sent[:, 3] + 2 * sent[:, 4])
    assert error.sum() > 20 and (y[error == 1] >= 2).all()


def test_one_channel_needs_no_tlast():
    words = whole_frames(1, 10) * [1, 0, 1]
    (_, last, _, user, error), _ = stream("comb", words, 10)
    assert user.tolist() == list(range(1, 11)) and last.all() and not error.any()


@pytest.mark.parametrize("name", ["comb", "notch"])
def test_a_pipeline_still_takes_a_sample_a_clock(name):
    clocks = [
        stream(name, whole_frames(64, n), 64 * n, stalls=0, channels=64, pipelined=True)[1] for n in (3, 6)
    ]
    assert clocks[1] - clocks[0] == 3 * 64


def ports(folder):
    return set(re.findall(r"(?:in|out)put wire (?:\[\S+\] )?(\w+)", (folder / "top.v").read_text()))


def test_the_option_adds_five_ports_and_the_testbench_checks_them(tmp_path, brief):
    options = ["--name", "top", "--channels", 3, "--width", 12, "--fs", 250]
    export(tmp_path, "comb", *options)
    plain = ports(tmp_path)
    export(tmp_path, "comb", *options, "--framed", "--tuser-bits", 40)
    assert ports(tmp_path) ^ plain == {
        "s_axis_tlast",
        "s_axis_tuser",
        "m_axis_tid",
        "m_axis_tuser",
        "frame_error",
    }
    assert icarus(tmp_path, "top_tb.v", "top.v").stdout.startswith("PASS")
    verilog = (tmp_path / "top.v").read_text()
    for port in ("m_axis_tid", "m_axis_tuser", "frame_error"):
        (tmp_path / "spoilt.v").write_text(re.sub(f"assign {port} = [^;]*", f"assign {port} = 1", verilog))
        assert "FAIL: a wrong tid" in icarus(tmp_path, "top_tb.v", "spoilt.v").stdout


def test_tags_wait_for_a_filter_that_looks_ahead():
    p = find_filter("kalman-fir").parameters(fs=250, projection=True, **OPTIONS)
    words = whole_frames(2, p.lookahead + 2)
    (_, _, _, user, _), _ = stream("kalman-fir", words, 20, channels=2, projection=True)
    assert user.tolist() == list(range(1, 21))


@pytest.mark.parametrize(
    ("options", "message"),
    [("--tuser-bits 4", "add --framed"), ("--framed --tuser-bits 0", "--tuser-bits=0")],
)
def test_unusable_options_are_refused(options, message, tmp_path):
    result = run("export", "comb", "-o", tmp_path / "out", *options.split())
    assert result.status == 2 and message in result.err and not list(tmp_path.iterdir())
