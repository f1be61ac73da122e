"""Drives an exported module with cocotbext-axi. It runs inside the simulator, in the export's folder."""

import itertools
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

CHANNELS = 2


@cocotb.test(timeout_time=10, timeout_unit="ms")
async def frames_equal_the_vectors(dut):
    inputs, expected = (
        [int(word, 16) for word in Path(f"top_{name}.hex").read_text().split()]
        for name in ("input", "expected")
    )
    dut.aresetn.value, dut.bypass.value = 0, 0
    Clock(dut.aclk, 10, "ns").start(start_high=False)
    await ClockCycles(dut.aclk, 2)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.aclk, byte_lanes=1)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.aclk, byte_lanes=1)
    source.set_pause_generator(itertools.cycle([0, 1, 1, 0, 0]))
    sink.set_pause_generator(itertools.cycle([1, 1, 0]))
    dut.aresetn.value = 1
    # Up to the frame by which the core has changed a hundred samples.
    last = [at for at, (x, y) in enumerate(zip(inputs, expected, strict=True)) if x != y][99]
    await source.send(inputs[: last + CHANNELS])
    for at in range(0, last + 1, CHANNELS):
        assert list((await sink.recv()).tdata) == expected[at : at + CHANNELS]
