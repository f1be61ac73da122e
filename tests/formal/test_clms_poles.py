"""SymbiYosys: whatever the samples, stalls and resets, the CLMS core's poles stay inside the unit circle.

The denominator is `1 + b1/z + b2/z**2` with `b1 = a1 (1 + b2)/2`. By Jury's test its roots are inside
exactly if `|a1| < 2` and `|b2| < 1`. One word of RAM gives each, and the proofs show that what is
written for a word passes the test, and that what is read for it was written for it since reset. The RAM may
return anything, so no state and no sample is ruled out. With `paper`, only the step of `b2` is proved.
"""

from dataclasses import replace

import pytest
from amaranth import Const, Signal
from amaranth.hdl import Assert, Cover

from tests.formal.prover import ANY_PRODUCT, ANY_STATE, prove, prove_by_reaching_every_state, prove_for, tied
from tests.support import campaign
from unhum.hdl.clms.arithmetic import Variable
from unhum.hdl.clms.core import CompactClms
from unhum.model.clms import ClmsParameters

PARAMETERS = ClmsParameters(fs=500, width=16, channels=2, deviation=25)
TUNING, DAMPING = Variable("tuning"), Variable("damping", own=True)
RUNNING = tied(rst=0, i__valid=1, o__ready=1)


class Probed(CompactClms):
    def elaborate(self, platform):
        m = super().elaborate(platform)
        (self.write,), (self.read,) = m.submodules.ram.write_ports, m.submodules.ram.read_ports
        self.next_row, self.row = m.submodules.timetable.read_ports[0].addr, Signal(range(len(self._rows)))
        m.d.sync += self.row.eq(self.next_row)
        self.add_properties(m)
        return m

    def does(self, action, word):
        return self.row.matches(*(n for n, row in enumerate(self._rows) if row.get(action) == word))

    def written(self):
        """The word on its way to RAM, as the multiplier will take it, and the number one in that unit."""
        p = self.parameters
        one = Const(int(2**p.coefficient_bits / (2 if p.paper else p.gains.scale)))
        return self.write.data.shift_right(p.fraction_bits - p.coefficient_bits), one


class RadiusIsInside(Probed):
    def add_properties(self, m):
        word, one = self.written()
        b2 = one - (word << 1)
        with m.If(self.does("write", DAMPING) & self.does("stabilise", 1)):
            m.d.comb += [Assert(abs(b2) < one), Cover(b2 > one - (one >> 13)), Cover(b2 < (one >> 1))]


class BothAreInside(Probed):
    def add_properties(self, m):
        word, one = self.written()
        with m.If(self.does("write", TUNING)):
            m.d.comb += [
                Assert(abs((one << 1) + word) < (one << 1)),
                Cover(word != self.parameters.fixed_gains.tuning),
            ]
        with m.If(self.does("write", DAMPING)):
            m.d.comb += Assert(abs(one - (word << 1)) < one)


class ReadsWereWritten(Probed):
    def add_properties(self, m):
        for word in (TUNING, DAMPING):
            holds_word = Signal(m.submodules.ram.depth)
            with m.If(self.write.en):
                m.d.sync += holds_word.bit_select(self.write.addr, 1).eq(self.does("write", word))
            with m.If(self.does("read", word)):
                m.d.comb += [Assert(holds_word.bit_select(self.read.addr, 1), word.name), Cover(1)]


@pytest.mark.parametrize("paper", [False, *campaign(True)])
def test_b2_stays_inside_at_every_step(paper, tmp_path):
    prove(
        RadiusIsInside(replace(PARAMETERS, paper=paper)),
        tmp_path,
        engine="abc pdr",
        script=ANY_STATE + ANY_PRODUCT,
    )


@pytest.mark.campaign
def test_both_start_inside_and_a1_stays_there(tmp_path):
    """Bounded, as it needs the real multiplier: two frames, in which each program runs."""
    core = BothAreInside(PARAMETERS)
    prove_for(4 * core.latency, core, tmp_path, script=ANY_STATE + RUNNING)


@pytest.mark.campaign
def test_coefficients_are_read_where_they_were_written(tmp_path):
    prove_by_reaching_every_state(ReadsWereWritten(PARAMETERS), tmp_path, script=ANY_STATE + ANY_PRODUCT)


@pytest.mark.parametrize("design", [RadiusIsInside, *campaign(BothAreInside, ReadsWereWritten)])
def test_none_of_that_is_vacuous(design, tmp_path):
    core = design(PARAMETERS)
    prove(core, tmp_path, mode="cover", depth=4 * core.latency, script=ANY_STATE + ANY_PRODUCT + RUNNING)
