"""Your own cocotb bench around exported Verilog, with the golden model as its scoreboard. It needs Icarus."""

import random
import subprocess
import sys
import tempfile
from pathlib import Path

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge
from cocotb_tools.runner import get_results, get_runner

import unhum

FS, CHANNELS, BITS = 500, 2, 16


async def send(dut, samples):
    for sample in samples:
        dut.s_axis_tdata.value, dut.s_axis_tvalid.value = sample, 1
        await RisingEdge(dut.aclk)
        while not dut.s_axis_tready.value:
            await RisingEdge(dut.aclk)
    dut.s_axis_tvalid.value = 0


async def receive(dut):
    while True:
        dut.m_axis_tready.value = random.random() < 0.7  # a sink that is sometimes late
        await RisingEdge(dut.aclk)
        if dut.m_axis_tvalid.value and dut.m_axis_tready.value:
            return dut.m_axis_tdata.value.to_signed()


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def the_core_equals_the_model(dut):
    noise = np.random.default_rng(0).integers(-500, 500, (CHANNELS, 100))
    x = noise + np.rint(8000 * np.sin(2 * np.pi * 50 * np.arange(100) / FS)).astype(int)
    expected = unhum.clean(x, FS, "comb", mains=50, width=BITS)  # integers in, the core's integers out

    dut.aresetn.value = dut.s_axis_tvalid.value = dut.m_axis_tready.value = 0
    Clock(dut.aclk, 10, "ns").start(start_high=False)
    await RisingEdge(dut.aclk)
    dut.aresetn.value = 1

    cocotb.start_soon(send(dut, x.T.ravel().tolist()))  # the channels take turns
    for place, wanted in enumerate(expected.T.ravel()):
        assert await receive(dut) == wanted, f"frame {place // CHANNELS}, channel {place % CHANNELS}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        export = f"export comb --fs {FS} --mains 50 --channels {CHANNELS} --width {BITS}"
        subprocess.run([sys.executable, "-m", "unhum", *export.split(), "-o", folder], check=True)
        runner = get_runner("icarus")
        sources = [Path(folder, "unhum_comb.v")]
        runner.build(sources=sources, hdl_toplevel="unhum_comb", build_dir=folder, timescale=("1ns", "1ns"))
        # By default cocotb rewrites the assertions of every library that is imported, which is slow.
        only_this = {"COCOTB_REWRITE_ASSERTION_FILES": Path(__file__).name}
        results = runner.test(Path(__file__).stem, "unhum_comb", seed=0, extra_env=only_this)
        tests, failures = get_results(results)
    assert (tests, failures) == (1, 0)
    print("The Verilog equals the model.")
