"""Plays frames into the manual's `intan_unhum` with Intan's timing. It runs inside the simulator."""

import json
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, RisingEdge, Timer

SLOTS, SLOT_CLOCKS, PERIOD_NS = 35, 80, 10


async def collect(dut, results):
    while True:
        await RisingEdge(dut.out_strobe)
        await FallingEdge(dut.clk)
        results[-1].append([int(dut.out_word.value), int(dut.out_last.value)])


@cocotb.test()
async def play(dut):
    results, clock, rest = [], Timer(PERIOD_NS, "ns"), Timer((SLOT_CLOCKS - 2) * PERIOD_NS, "ns")
    dut.running.value = dut.strobe.value = 0
    Clock(dut.clk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    cocotb.start_soon(collect(dut, results))
    for run in json.loads(Path("runs.json").read_text()):
        dut.running.value, dut.rate.value, dut.stimulating.value = 0, run["rate"], run["ttl"][0]
        await rest
        results.append([])
        dut.running.value = 1
        for at, word in enumerate(run["words"]):
            dut.strobe.value, dut.slot.value, dut.word.value = 1, at % SLOTS, word
            await clock
            dut.strobe.value = 0
            await clock
            dut.stimulating.value = run["ttl"][min(at + 1, len(run["ttl"]) - 1)]
            await rest
        await Timer(9 * SLOT_CLOCKS * PERIOD_NS, "ns")
    Path("results.json").write_text(json.dumps(results))
