"""The pipelines whose integers are those of the compact cores: equal to the model, at a sample a clock."""

from functools import partial

import numpy as np
import pytest
from amaranth.lib.wiring import Out

import unhum
from tests.support.cores import bench_steps
from tests.support.random_cases import restless
from unhum._filters import find_filter
from unhum.hdl.comb import Comb
from unhum.hdl.io.link.wire_format import describe
from unhum.hdl.verilog import to_verilog
from unhum.model.comb import CombParameters
from unhum.sim.engine import RtlEngine
from unhum.sim.verification.compare import compare

NAMES = ["comb", "apalms", "notch", "clms", "clms-fixed-zero", "clms-fir"]
CHANNELS = [1, 2, 3, 67, 1024]
USUAL = {"fs": 500, "mains": 60, "width": 16}
QUICK = [
    ("comb", {"channels": 1024}),
    ("comb", {"channels": 1, "fs": 400, "stages": 2, "even": True}),
    ("apalms", {"channels": 67}),
    ("notch", {"channels": 2, "harmonics": 3, "width": 24}),
    ("clms", {"channels": 3}),
    ("clms-fir", {"channels": 2, "paper": True, "reference": True}),
]
SLOW = [
    ("clms-fixed-zero", {"channels": 2, "paper": True}),
    ("clms-fir", {"channels": 67, "reference": True, "fs": 1000}),
    *((name, {"channels": channels}) for name in NAMES for channels in CHANNELS),
    *(
        (name, {"channels": 64, "fs": fs, "width": width})
        for name in NAMES
        for fs, width in [(125, 8), (48_000, 24)]
    ),
    ("comb", {"channels": 64, "fs": 2000, "stages": 4, "even": True, "k": 1 - 2**-10, "width": 24}),
    ("comb", {"channels": 64, "mains": 50, "output": "hum", "k": 0}),
    ("apalms", {"channels": 64, "paper": True}),
    ("apalms", {"channels": 64, "interpolate": False, "table_size": 1000}),
    ("notch", {"channels": 64, "harmonics": True, "fs": 1000}),
    *(
        (name, {"channels": 64, "reference": reference, **form})
        for name in NAMES[3:]
        for reference in (False, True)
        for form in ({}, {"paper": True}, {"steps": (0.002, 0.004)})
    ),
]


@pytest.mark.parametrize(
    ("name", "options"),
    [*QUICK, *(pytest.param(*it, marks=pytest.mark.campaign) for it in SLOW if it not in QUICK)],
    ids=str,
)
def test_a_pipeline_equals_the_compact_cores_model_and_takes_a_sample_a_clock(name, options):
    row = find_filter(name)
    p = row.parameters(**USUAL | options)
    core = row.core(row.parameters(**USUAL | options, pipelined=True))
    engine = RtlEngine(core, stalls=0.3)
    assert compare(engine, bench_steps(core, partial(row.model, p))).failure is None

    # Stalls would hide a state that is read a clock too soon.
    engine.reset()
    engine.stalls, start, x = 0, engine.clocks, restless(p, 300, seed=1)
    assert np.array_equal(engine.process(x), row.model(p).process(x))
    frame_clocks = p.channels if p.channels >= 64 else core.loop_depth
    assert frame_clocks <= max(p.channels, 64)
    assert engine.clocks - start == 299 * frame_clocks + p.channels + core.latency


def test_clean_takes_the_option_with_either_engine():
    x = restless(CombParameters(**USUAL, channels=1024), 50, seed=0)
    options = {"filter": "comb", "mains": 60, "width": 16, "axis": 1}
    for engine in ("model", "rtl"):
        y = unhum.clean(x, 500.0, engine=engine, pipelined=True, **options)
        assert np.array_equal(y, unhum.clean(x, 500, **options))


@pytest.mark.parametrize("pipelined", [False, True])
@pytest.mark.parametrize("name", ["comb", "apalms", "notch", "clms-fir", "track"])
def test_either_form_is_of_the_class_that_was_called_even_a_subclass(name, pipelined):
    row = find_filter(name)
    p = row.parameters(**USUAL, pipelined=pipelined, **{"harmonics": 1} if name == "track" else {})
    plain = row.core(p)
    assert type(plain).__name__ == row.stem

    class Watched(type(plain)):
        def __init__(self, parameters, label):
            super().__init__(parameters, asked=Out(1))
            self.label = label

        def elaborate(self, platform):
            m = super().elaborate(platform)
            m.d.comb += self.asked.eq(self.o.ready)
            return m

    watched = Watched(p, "mine")
    assert (type(watched), watched.label, watched.latency) == (Watched, "mine", plain.latency)
    assert "assign asked = o__ready;" in to_verilog(watched)


def test_the_compact_form_is_the_default_and_boards_describe_it_as_before():
    compact, pipelined = CombParameters(fs=500), CombParameters(fs=500, pipelined=True)
    assert Comb(compact).most_clocks_per_sample > Comb(pipelined).most_clocks_per_sample
    assert (
        "pipelined" not in describe(compact)["parameters"] and describe(pipelined)["parameters"]["pipelined"]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filter": "cheby2", "pipelined": True}, "cheby2 has no parameter 'pipelined'"),
        ({"filter": "comb", "pipelined": "yes"}, "pipelined='yes' is not possible"),
        ({"channels": 1025}, "from 1 to 1024"),
    ],
)
def test_what_cannot_be_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        unhum.Cleaner(500, mains=50, **options)
