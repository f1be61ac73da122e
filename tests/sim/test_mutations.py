"""Checks the checks: Yosys puts faults into each core, and the bench must catch those that matter.

Only a wrong value or a broken handshake is a catch. A fault that survives must be listed in `SURVIVORS`, with
the reason why it does not show. It then meets a hundred times as many random samples, which show it only if
it is `RARE` or `STALE`.
"""

import re
from functools import partial

import pytest
from amaranth.lib.wiring import In

from tests.support.cores import Impostor, bench_steps, long_run
from tests.support.netlist import with_faults
from unhum._filters import find_filter
from unhum.sim.engine import RtlEngine
from unhum.sim.verification.bench_runner import run_bench
from unhum.sim.verification.compare import compare

FAULTS_EACH = 25
CORES = {
    "comb": {"fs": 250, "mains": 60},
    "track": {"fs": 500},
    "clms": {"fs": 500},
    "apalms": {"fs": 500},
    "notch": {"fs": 500, "harmonics": 2},
    "ecg": {"fs": 512, "switchable": True},
    "kalman-fir": {"fs": 250},
    "comb, pipelined": {"fs": 250, "mains": 60, "pipelined": True},
    "track, pipelined": {"fs": 1200, "harmonics": 2, "pipelined": True},
    "clms, pipelined": {"fs": 500, "pipelined": True},
    "apalms, pipelined": {"fs": 500, "pipelined": True},
    "notch, pipelined": {"fs": 500, "pipelined": True},
}


# Yosys's modes hold a bit at 0 or 1, invert it, or invert it while another bit is 0 or 1.
# An edit to a core draws other faults, whose survivors must then be explained afresh.
SAME_CONSTANT = "that bit of the constant has this value already"
DECIDED = "whenever the bit is inverted, the other bit decides the result"
UNREAD = "nothing reads that bit of the product"
RARE = "a true fault, but so small that it seldom tips a rounding"
STALE = "a true fault, which hdl/test_track.py catches: two sums outlive a reset"
SURVIVORS = {
    "comb": {"inv B[2] of $385": "every read and write moves by half the ring"},
    "track": {
        "const1 Y[0] of $57": "the RAM also reads while it is written, and nothing uses that word",
        "const1 Y[1] of sequencer.$139": STALE,
    },
    "clms": {
        "cnot0 Q[20] of multiplier.$68 by bit 37": UNREAD,
        "cnot0 A[14] of multiplier.$45 by bit 18": UNREAD,
        "cnot1 Q[9] of multiplier.$60 by bit 15": UNREAD,
    },
    "apalms": {
        "inv A[1] of $procmux$31": "the three channels are counted as 0, 3, 2, which serves as well",
        "const0 D[44] of multiplier.$28": UNREAD,
        "const0 A[0] of $124": "a true fault, but only for an amplitude beyond twice full scale",
    },
    "notch": {"cnot1 A[0] of $procmux$44_CMP0 by bit 1": DECIDED},
    "ecg": {
        "const0 Y[1] of cascade.$procmux$176": SAME_CONSTANT,
        "const1 B[0] of canceller.$procmux$96_CMP0": SAME_CONSTANT,
        "const0 A[3] of canceller.$procmux$128_CMP0": "it also matches clock 30, which never comes",
        "inv B[0] of $45": "the cascade lets go of its result a clock later, in good time",
    },
    "kalman-fir": {
        "cnot1 A[2] of $64 by bit 44": RARE,
    },
    "comb, pipelined": {
        "const0 B[3] of $362": SAME_CONSTANT,
        "const1 Q[2] of $auto$ff.cc:337:slice$167": "it only slows the core, which other tests count",
    },
    "apalms, pipelined": {"cnot0 Q[6] of $1402 by bit 13": UNREAD},
}


class Mutants:
    """A core with switchable faults, numbered from 1. Each check gives an `Outcome`."""

    def __init__(self, name, folder):
        row = find_filter(name.partition(",")[0])
        parameters = row.parameters(channels=3, **CORES[name])
        self.core, self.new_model = row.core(parameters), partial(row.model, parameters)
        self.verilog, self.names = with_faults(self.core, folder, FAULTS_EACH, seed=1)
        self.steps = list(bench_steps(self.core, self.new_model))

    def in_engine(self, fault, steps=None):
        engine = RtlEngine(Impostor(self.core, fault=In(8)), stalls=0.3, verilog=self.verilog)
        engine.controls["fault"] = fault
        return compare(engine, steps or self.steps)

    def under_cocotb(self, fault):
        """Slower, but it also resets in mid-stream and times the results."""
        chosen = 'reg [7:0] fault; initial if (!$value$plusargs("fault=%d", fault)) $stop;'
        source = re.sub(r"input \[7:0\] fault;\s*wire \[7:0\] fault;", lambda _: chosen, self.verilog)
        source = re.sub(r", fault(?=[,)])", "", source, count=1)
        return run_bench(self.core, self.steps, verilog=source, plusargs={"fault": fault})

    def at_length(self, fault, **run):
        return self.in_engine(fault, long_run(self.core, self.new_model, **run))


@pytest.mark.campaign
@pytest.mark.parametrize("name", CORES)
def test_the_bench_catches_every_fault_but_the_listed_ones(name, tmp_path):
    mutants = Mutants(name, tmp_path)
    checks = [mutants.in_engine, mutants.under_cocotb, mutants.at_length]
    assert len(set(mutants.names)) == FAULTS_EACH
    assert [check(0).failure for check in checks] == [None] * len(checks)

    survivors = {
        title: fault
        for fault, title in enumerate(mutants.names, 1)
        if not any(check(fault).mismatch for check in checks)
    }
    print(f"{name}: {FAULTS_EACH - len(survivors)} of {FAULTS_EACH} caught", *survivors, sep="\n")
    assert survivors.keys() == SURVIVORS.get(name, {}).keys()

    samples = 10 * sum(step.samples.size for step in mutants.steps)
    for title, fault in survivors.items():
        shows = any(mutants.at_length(fault, samples=samples, seed=seed).mismatch for seed in range(10))
        assert shows == (SURVIVORS[name][title] in (RARE, STALE)), title
