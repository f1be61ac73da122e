"""SymbiYosys proofs of the pipelines' streams. docs/verification.md says what each one covers."""

import pytest
from amaranth import Cat, Module, Mux, Signal
from amaranth.hdl import Assert, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from tests.formal.properties import past
from tests.formal.prover import ANY_PRODUCT, ANY_STATE, prove, prove_by_reaching_every_state
from tests.support import campaign
from unhum._filters import find_filter
from unhum.hdl.dataflow import Pipeline, State, core
from unhum.hdl.dataflow.wire import stage
from unhum.model.base import Parameters

# However long the learner takes, and whatever it finds.
ABSTRACT = [*ANY_PRODUCT, *ANY_STATE, "cutpoint w:*learner_* w:*branches w:*sequencer.choice"]
SLOW = pytest.mark.campaign


class Streams(wiring.Component):
    """Under any stalls and resets: no result is lost, made up, withdrawn or late, and input is taken."""

    valid: In(1)
    ready: In(1)
    sample: In(8)

    def __init__(self, core):
        self.core = core
        super().__init__()

    def elaborate(self, platform):
        m, core = Module(), self.core
        m.submodules.core = core
        m.d.comb += [core.i.valid.eq(self.valid), core.i.payload.eq(self.sample), core.o.ready.eq(self.ready)]
        self.taken, self.given = core.i.valid & core.i.ready, core.o.valid & core.o.ready
        self.inside, self.was_refused = Signal(range(core.latency + 3)), past(m, core.o.valid & ~core.o.ready)
        m.d.sync += self.inside.eq(self.inside + self.taken - self.given)

        owed_for = Signal(range(core.latency + 1))
        m.d.sync += owed_for.eq(Mux(self.inside.any() & ~core.o.valid, owed_for + 1, 0))
        m.d.comb += [
            Assert(Mux(core.o.valid, self.inside.any(), ~self.was_refused)),
            Assert(owed_for < core.latency),
            Cover(self.was_refused & self.given & (self.inside > 1)),
        ]
        if not core.longest_stall:
            shut_for = Signal(range(core.loop_depth + 1))
            m.d.sync += shut_for.eq(Mux(self.inside.any() | core.i.ready, 0, shut_for + 1))
            m.d.comb += Assert(shut_for < core.loop_depth)
        return m


class InOrder(Streams):
    """For `Passage`: each result is its own sample's, and stands still until it is taken."""

    def elaborate(self, platform):
        m, core = super().elaborate(platform), self.core
        sent, received = Signal(2), Signal(2)
        m.d.sync += [sent.eq(sent + self.taken), received.eq(received + self.given)]
        m.d.comb += [core.i.payload.eq(sent), Assert(~core.o.valid | (core.o.payload == Cat(received)))]
        return m


class Passage(Pipeline):
    """Does nothing, in `stages` stages, around a loop of as many."""

    def __init__(self, channels, stages):
        self.stages = stages
        super().__init__(Parameters(fs=500, width=8, channels=channels))

    def filter(self, x, turns):
        state = State(turns, "state", x.shape)
        looped = state.old
        for _ in range(self.stages):
            looped = stage("looped", x.bounds, lambda new, _: new, x, looped)
        state.store(looped)
        return looped


def make(name, channels):
    row, options = find_filter(name), {"harmonics": 3} if name == "track" else {}
    return row.core(row.parameters(fs=500, mains=50, width=8, channels=channels, pipelined=True, **options))


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("comb", 64),
        ("apalms", 2),
        *(
            pytest.param(name, 2, marks=SLOW)
            for name in ("comb", "notch", "clms", "clms-fixed-zero", "clms-fir")
        ),
        pytest.param("track", 1, marks=SLOW),
    ],
)
def test_each_sample_gets_one_result_in_time(name, channels, tmp_path):
    prove_by_reaching_every_state(Streams(make(name, channels)), tmp_path, script=ABSTRACT)


@pytest.mark.parametrize(("channels", "stages"), [(1, 1), (2, 4), *campaign((8, 1))])
def test_results_keep_their_order_and_stand_still(channels, stages, tmp_path):
    prove_by_reaching_every_state(InOrder(Passage(channels, stages)), tmp_path)


def test_that_is_not_vacuous(tmp_path):
    prove(InOrder(Passage(8, 1)), tmp_path, mode="cover", depth=20)


def test_a_queue_with_too_little_room_fails_the_proof(tmp_path, monkeypatch):
    queue = core.SyncFIFO
    monkeypatch.setattr(core, "SyncFIFO", lambda width, depth: queue(width=width, depth=depth - 2))
    with pytest.raises(AssertionError, match="FAIL"):
        prove_by_reaching_every_state(InOrder(Passage(8, 1)), tmp_path)
