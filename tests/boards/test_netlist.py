"""The synthesised iCE40 netlist of each core equals the model, so DSP and RAM mapping are checked too."""

import pytest

from tests.support.cores import VARIANTS, assert_core_equals_model
from tests.support.netlist import ice40_netlist
from unhum._filters import find_filter

# `make test` has the netlist of an export, and in test_build.py that of a bitstream.
pytestmark = pytest.mark.campaign

SETTINGS = {
    "track": {"channels": 2},
    "comb": {"mains": 60, "channels": 2, "width": 16},
    "clms": {"width": 16},
    "apalms": {"channels": 8, "width": 16},
    "notch": {"channels": 8, "width": 16},
    "ecg": {"switchable": True, "width": 10},
    "kalman-fir": {"width": 16, "channels": 2},
}


@pytest.mark.parametrize("name", [*SETTINGS, *VARIANTS])
def test_netlist_equals_model(name, tmp_path):
    row = find_filter(name)
    options = {"fs": 250 if row.module != "bands" else row.usual_fs, **SETTINGS.get(name, {})}
    verilog, cells = ice40_netlist(row.core(row.parameters(**options)), tmp_path)
    assert any(cell.startswith("SB_RAM40") for cell in cells)
    assert ("SB_MAC16" in cells) == (name != "comb")
    assert_core_equals_model(name, verilog=verilog, **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("comb", {"channels": 67}),
        *(
            (name, {"channels": 67, "mains": 60})
            for name in ("comb", "apalms", "notch", "clms", "clms-fixed-zero", "clms-fir")
        ),
        ("track", {"channels": 2, "fs": 1200, "harmonics": 2}),
    ],
    ids=str,
)
def test_a_pipelines_netlist_equals_model(name, options, tmp_path):
    row, options = find_filter(name), {"fs": 500, "width": 16, "pipelined": True} | options
    verilog, cells = ice40_netlist(row.core(row.parameters(**options)), tmp_path)
    assert any(cell.startswith("SB_RAM40") for cell in cells)
    assert ("SB_MAC16" in cells) == (name != "comb" or "mains" in options)
    assert_core_equals_model(name, verilog=verilog, **options)
