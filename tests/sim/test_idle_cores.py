"""A wire, and a core that stops adapting, fail both `unhum verify` and the exported testbench."""

import json
import re

import numpy as np
import pytest
from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.memory import Memory

from tests.export.clocked import run_clocked
from tests.support.cores import Impostor
from unhum._cli import main
from unhum._filters import FILTERS, Filter
from unhum.hdl.dsp.channels import take_turns
from unhum.model.base import MAX_CHANNELS, MAX_FS
from unhum.model.track import TrackModel

LAP_SECONDS = 0.1  # whole cycles of both 50 and 60 Hz
LOWEST_FS = 110


class Wire(Impostor):
    def elaborate(self, platform):
        m, busy = Module(), Signal()
        m.d.comb += [self.i.ready.eq(~busy), self.o.valid.eq(busy)]
        m.d.sync += busy.eq(Mux(busy, ~self.o.ready, self.i.valid))
        with m.If(~busy):
            m.d.sync += self.o.payload.eq(self.i.payload)
        return m


class StopsAdapting(Impostor):
    """The real core, until it has been at work for two laps. Then it subtracts that last lap's hum for good.

    Its handshake and status stay right, and it stops by its own clock, whatever the stimuli are.
    """

    def elaborate(self, platform):
        m, p = Module(), self.parameters
        m.submodules.core = core = self.core
        wiring.connect(m, wiring.flipped(self.i), core.i)
        wiring.connect(m, core.o, wiring.flipped(self.o))
        m.d.comb += [port.eq(getattr(self, name)) for name, port in core.controls.items()]
        m.d.comb += [getattr(self, name).eq(port) for name, port in core.status.items()]

        given = self.o.valid & self.o.ready
        m.submodules.inputs = inputs = SyncFIFO(width=p.width, depth=core.latency + 2)
        m.d.comb += [inputs.w_data.eq(self.i.payload), inputs.w_en.eq(self.i.valid & self.i.ready)]
        m.d.comb += inputs.r_en.eq(given)
        x, lap = inputs.r_data.as_signed(), round(LAP_SECONDS * p.fs) * p.channels

        m.submodules.hum = hum = Memory(shape=signed(p.width + 1), depth=lap, init=[])
        write, read = hum.write_port(), hum.read_port(domain="comb")
        place, _ = take_turns(m, lap, given)
        laps_at_work, is_at_work = Signal(2), Signal()
        m.d.comb += [write.addr.eq(place), read.addr.eq(place), write.data.eq(x - core.o.payload)]
        with m.If(laps_at_work == 2):
            m.d.comb += self.o.payload.eq(x - read.data)
        with m.Elif(given):
            m.d.comb += write.en.eq(1)
            m.d.sync += is_at_work.eq(is_at_work | write.data.any())
            with m.If(place == lap - 1):
                m.d.sync += laps_at_work.eq(laps_at_work + is_at_work)
        return m


def corners():
    """Every pair of extremes of rate, width and channels, and for `track` every triple.

    At the top rate, more than 256 channels would take hours.
    """
    for name in FILTERS:
        cases = [(LOWEST_FS, 24, 1), (LOWEST_FS, 8, MAX_CHANNELS), (MAX_FS, 8, 1), (MAX_FS, 24, 256)]
        if name == "track":
            cases += [(fs, 32 - width, channels) for fs, width, channels in cases]
        if name == "kalman-fir":
            # A clock a tap: at the top rate on every channel, one second of signal takes 10**11 clocks.
            cases[-1:] = [(1000, 24, 256)]
        yield from (pytest.param(name, *case, marks=pytest.mark.campaign) for case in cases)


@pytest.mark.parametrize("impostor", [Wire, StopsAdapting])
@pytest.mark.parametrize(
    ("name", "fs", "width", "channels"),
    [("track", 500, 16, 2), pytest.param("track", 2000, 24, 32, marks=pytest.mark.campaign), *corners()],
)
def test_both_checks_fail(name, fs, width, channels, impostor, monkeypatch, tmp_path, capsys, brief_cocotb):
    real = Filter.core
    monkeypatch.setattr(Filter, "core", lambda row, parameters: impostor(real(row, parameters)))
    if impostor is Wire:
        monkeypatch.setattr(TrackModel, "status", lambda _: {})  # so that only its samples can betray it
    options = [name, "--fs", str(fs), "--width", str(width), "--channels", str(channels), "--json"]
    if (name, fs) == ("kalman-fir", MAX_FS):
        options += ["--set", "schedule=false"]  # its start-up ROM would take minutes to compile
    # Up to here the impostor is right, so a failure before it would be this test's own fault.
    first = round(2 * LAP_SECONDS * fs) * (impostor is StopsAdapting)

    assert main(["verify", *options]) == 1
    mismatch = json.loads(capsys.readouterr().out)[name]["mismatch"]
    assert int(re.search(r"sample (\d+), channel \d+: the core gave -?\d+, the model", mismatch)[1]) >= first

    assert main(["export", *options, "-o", str(tmp_path), "--name", "top"]) == 0
    given, expected = (
        np.array((tmp_path / f"top_{it}.hex").read_text().split()) for it in ("input", "expected")
    )
    assert np.mean(given != expected) >= 0.2
    assert sum(path.stat().st_size for path in tmp_path.glob("*.hex")) < 50e6
    done = run_clocked(tmp_path)
    assert done.returncode and "PASS" not in done.stdout
    assert int(re.search(r"FAIL: a wrong result.* at sample (\d+)", done.stdout)[1]) >= first
