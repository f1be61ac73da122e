"""The released ports of the cores and of the exported modules.

They are compared exactly: a new input would float in a user's design, so it needs a new option. A design
may connect a module by position, so the order of its ports is held too.
"""

import importlib
import json
import re

import pytest
from amaranth import signed, unsigned
from amaranth.lib.wiring import In, Out

from unhum._cli import main
from unhum._commands import export
from unhum.sim.timing import bound

TRACK = {"bypass": (In, 1), "frequency": (Out, 24), "locked": (Out, 1), "level": (Out, 24)}
SELECT = {"select": (In, 2)}

# The core, its parameters, and its ports beyond the streams.
CORES = [
    ("track.Track", {}, TRACK),
    ("track.Track", dict(mains=60, channels=8, harmonics=(1, 3, 5)), TRACK),
    ("track.Track", dict(pipelined=True, channels=16), TRACK),
    ("comb.Comb", dict(pipelined=True), {}),
    ("clms.Clms", dict(pipelined=True), {}),
    ("apalms.Apalms", dict(pipelined=True), {}),
    ("notch.Notch", dict(pipelined=True), {}),
    ("comb.Comb", dict(even=True, channels=3), {}),
    ("clms.Clms", dict(variant="pole-zero", reference=True, channels=2), {}),
    ("clms.Clms", dict(variant="fixed-zero"), {}),
    ("clms.Clms", dict(variant="fir"), {}),
    ("apalms.Apalms", {}, {}),
    *(("bands.Bands", dict(band=band), {}) for band in ["eeg", "eog", "ecg", "emg"]),
    ("bands.Bands", dict(switchable=True), SELECT),
    ("notch.Notch", {}, {}),
    ("cheby2.Cheby2", {}, {}),
    ("kalman_fir.KalmanFir", dict(projection=True), {}),
]

FRAMED = {
    **{"s_axis_tlast": (In, 1), "s_axis_tuser": (In, 3)},
    **{"m_axis_tid": (Out, 3), "m_axis_tuser": (Out, 3), "frame_error": (Out, 1)},
}
FRAMED_ALONE = FRAMED | {"s_axis_tuser": (In, 1), "m_axis_tid": (Out, 1), "m_axis_tuser": (Out, 1)}

# What follows `unhum export`, the module's name, the bits of tdata, and the ports beyond the streams.
EXPORTS = [
    ("track --fs 250 --width 12 --channels 2", "unhum_track", 16, TRACK),
    ("track --fs 250 --channels 5 --framed --tuser-bits 3 --name framed", "framed", 24, FRAMED | TRACK),
    ("ecg --width 17 --set switchable=true", "unhum_ecg", 24, SELECT),
    ("clms-fixed-zero --fs 250", "unhum_clms_fixed_zero", 24, {}),
    ("comb --width 8 --name my_comb", "my_comb", 8, {}),
    ("comb --width 8 --framed --set pipelined=true", "unhum_comb", 8, FRAMED_ALONE),
]


@pytest.mark.parametrize("width", [8, 24])
@pytest.mark.parametrize(("path", "settings", "further"), CORES, ids=[f"{it[0]} {it[1]}" for it in CORES])
def test_a_cores_ports(path, settings, further, width):
    module, name = path.split(".")
    parameter_class = getattr(importlib.import_module(f"unhum.model.{module}"), f"{name}Parameters")
    core_class = getattr(importlib.import_module(f"unhum.hdl.{module}"), name)
    core = core_class(parameter_class(fs=250, width=width, **settings))

    found = {
        ".".join(path): (port.flow, signal.shape()) for path, port, signal in core.signature.flatten(core)
    }
    bit = unsigned(1)
    assert found == {
        **{"i.payload": (In, signed(width)), "i.valid": (In, bit), "i.ready": (Out, bit)},
        **{"o.payload": (Out, signed(width)), "o.valid": (Out, bit), "o.ready": (In, bit)},
        **{port: (flow, unsigned(bits)) for port, (flow, bits) in further.items()},
    }


def ports_of(module, verilog):
    body = re.search(rf"^module {module}\b.*?^endmodule", verilog, re.MULTILINE | re.DOTALL)[0]
    body = re.sub(r"\bfunction\b.*?\bendfunction\b", "", body, flags=re.DOTALL)  # these have inputs too
    ports = re.findall(r"^ *(input|output|inout) (?:wire )?(?:\[(\d+):0\] )?([^\s,;]+)", body, re.MULTILINE)
    flows = {"input": In, "output": Out}
    return {name: (flows[direction], int(top or 0) + 1) for direction, top, name in ports}


@pytest.mark.parametrize(("line", "module", "bits", "further"), EXPORTS, ids=[it[1] for it in EXPORTS])
def test_an_exports_files_and_ports(tmp_path, capsys, monkeypatch, line, module, bits, further):
    monkeypatch.setattr(export, "measure_timing", lambda core, _: bound([core]))  # which needs no build
    assert main(["export", *line.split(), "-o", str(tmp_path), "--json"]) == 0
    results = json.loads(capsys.readouterr().out)
    files = {tmp_path / f"{module}{end}" for end in [".v", "_tb.v", "_input.hex", "_expected.hex", ".core"]}
    assert files <= set(tmp_path.iterdir())
    assert set(map(str, files)) <= set(results["files"])
    assert results["module"] == module and results["latency"] > 0

    ports = {
        **{"aclk": (In, 1), "aresetn": (In, 1)},
        **{"s_axis_tdata": (In, bits), "s_axis_tvalid": (In, 1), "s_axis_tready": (Out, 1)},
        **{"m_axis_tdata": (Out, bits), "m_axis_tvalid": (Out, 1), "m_axis_tready": (In, 1)},
        "m_axis_tlast": (Out, 1),
        **further,
    }
    inputs_first = sorted(ports.items(), key=lambda it: it[1][0] == Out)
    assert list(ports_of(module, (tmp_path / f"{module}.v").read_text()).items()) == inputs_first
