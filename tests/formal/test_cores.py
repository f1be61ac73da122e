"""SymbiYosys proofs for every filter core. docs/verification.md says what each one covers."""

import re

import pytest
from amaranth import Assert, Module
from amaranth.lib import wiring
from amaranth.sim import Simulator

from tests.formal.properties import (
    Arithmetic,
    AroundCore,
    ChannelsKeepApart,
    OneResultForEachSample,
    ResultsHold,
    TrackServesTheRightChannel,
)
from tests.formal.prover import ANY_PRODUCT, ANY_STATE, prove, prove_by_reaching_every_state, prove_for, tied
from tests.support import campaign
from tests.support.cores import Broken
from unhum._filters import find_filter
from unhum.model.comb import CombParameters

CORES = {
    "track": {"fs": 500, "mains": 50, "harmonics": 1},
    "comb": {"fs": 250, "mains": 60},
    "clms": {"fs": 250},
    "clms-fixed-zero": {"fs": 250},
    "clms-fir": {"fs": 250},
    "apalms": {"fs": 250},
    "notch": {"fs": 250},
    "cheby2": {"fs": 250, "order": 2},
    "eeg": {"fs": 128},
    "ecg": {"fs": 512, "switchable": True},
    "kalman-fir": {"fs": 250, "bandwidth": 25},
}
PLAIN = [name for name in CORES if name != "track"]
QUICK = ["comb", "clms"]
EACH = [*QUICK, *campaign(*(it for it in PLAIN if it not in QUICK))]

ABSTRACT = [*ANY_PRODUCT, *ANY_STATE, "cutpoint w:*datapath.result w:*branches"]  # the last two are track's


def make(name, channels=2, **options):
    row = find_filter(name)
    return row.core(row.parameters(width=8, channels=channels, **CORES[name] | options))


def one_for_each(core):
    return OneResultForEachSample(core, ready_within=core.longest_stall + 200 if core.status else 60)


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        *((name, 2) for name in QUICK),
        ("track", 1),
        *campaign(*((name, 2) for name in CORES if name not in QUICK)),
    ],
)
def test_each_sample_gets_one_result_in_time(name, channels, tmp_path):
    prove_by_reaching_every_state(one_for_each(make(name, channels)), tmp_path, script=ABSTRACT)


@pytest.mark.parametrize("name", EACH)
def test_that_is_not_vacuous(name, tmp_path):
    core = make(name)
    depth = 2 * core.latency + 20
    prove(one_for_each(core), tmp_path, mode="cover", depth=depth, script=ABSTRACT + tied(rst=0, valid=1))


def test_nor_are_the_proofs_of_track():
    """Its second sample comes too late for a solver, so a simulation shows that the proofs get there."""
    around = AroundCore(make("track"))  # no assertions, which a simulator's intermediate values would trip

    async def bench(context):
        context.set(around.valid, 1)
        seen = set()
        for _ in range(1000):
            context.set(around.ready, context.get(around.was_refused))
            await context.tick()
            seen.add(tuple(map(context.get, (around.channel, around.owes, around.was_refused))))
        assert {(1, 1, 0), (1, 1, 1)} <= seen

    simulator = Simulator(around)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize("name", EACH)
def test_a_result_holds_until_it_is_taken(name, tmp_path):
    prove(ResultsHold(make(name)), tmp_path, engine="abc pdr", script=ABSTRACT)


def side_by_side(name, channels):
    whole_delay = {"fs": 240} if name == "comb" else {}  # its bit-serial all-pass is beyond the solver
    design = ChannelsKeepApart(*(make(name, channels, **whole_delay) for _ in range(2)), frames=3)
    if name.startswith("clms") and channels > 1:
        # Its first frame is short, which would leave time for a fourth. That one is beyond the solver.
        design.clocks -= design.cores[0].latency
    return design


def keep_apart(name, design, folder):
    """XOR stands in for each product: it depends on both factors, and is cheap to solve.

    The LMS cores keep their multipliers, because with XOR no state reaches their output.
    """
    product = [] if "lms" in name else ["chtype -map $mul $xor"]
    prove_for(design.clocks, design, folder, script=[*tied(rst=0), *product])


def assert_mixing_is_found(name, design, folder):
    with pytest.raises(AssertionError, match="bmc: FAIL") as failure:
        keep_apart(name, design, folder)
    # At the last clock, the proof would also fail for too few results.
    assert int(re.search(r"asserted in frame (\d+)", str(failure.value))[1]) < design.clocks - 1


@pytest.mark.parametrize("name", ["comb", *campaign(*(it for it in PLAIN if it != "comb"))])
def test_channels_keep_apart_for_three_frames(name, tmp_path):
    keep_apart(name, side_by_side(name, 3), tmp_path)


@pytest.mark.campaign
@pytest.mark.parametrize("name", PLAIN)
def test_channels_that_share_their_state_fail_that_proof(name, tmp_path):
    """A core of one channel is fed three. So state does reach the output within the proof's bound."""
    assert_mixing_is_found(name, side_by_side(name, 1), tmp_path)


def test_a_core_that_mixes_channels_fails_that_proof(tmp_path):
    cores = (Broken(CombParameters(fs=500, width=8, channels=3), "mixes") for _ in range(2))
    assert_mixing_is_found("comb", ChannelsKeepApart(*cores, frames=3), tmp_path)


def test_track_works_on_each_sample_in_its_own_channel(tmp_path):
    any_program = [*ABSTRACT, "cutpoint t:$mem_v2"]
    prove(TrackServesTheRightChannel(make("track", 3)), tmp_path, engine="abc pdr", script=any_program)


class FailsInItsFortiethClock(wiring.Component):
    clock: wiring.Out(8)

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.clock.eq(self.clock + 1)
        m.d.comb += Assert(self.clock != 39)
        return m


def test_a_bounded_proof_reaches_its_last_clock(tmp_path):
    prove_for(39, FailsInItsFortiethClock(), tmp_path)
    with pytest.raises(AssertionError, match="bmc: FAIL"):
        prove_for(40, FailsInItsFortiethClock(), tmp_path)


def test_saturation_and_rounding(tmp_path):
    prove_for(2, Arithmetic(), tmp_path)  # it has no state but its input
    prove(Arithmetic(), tmp_path, mode="cover", depth=2)


@pytest.mark.parametrize("fault", ["ignores stalls", "hangs"])
def test_a_broken_core_fails_its_proof(fault, tmp_path):
    core = Broken(CombParameters(fs=500, width=8), fault)
    with pytest.raises(AssertionError, match="FAIL"):
        prove_by_reaching_every_state(one_for_each(core), tmp_path, script=ABSTRACT)


@pytest.mark.parametrize("mode", ["prove", "cover"])
def test_a_design_with_nothing_to_check_is_refused(mode, tmp_path):
    with pytest.raises(RuntimeError, match="Assertion failed: selection contains 0 elements"):
        prove(make("comb"), tmp_path, mode=mode)
