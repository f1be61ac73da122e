"""A cocotb bench for the soft core with the firmware in it. It plays the ADC and reads the TXD pin."""

import json
import os

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, Timer, with_timeout

PERIOD_NS = 10
OUTPUTS = ["port_b__o", "port_b__oe", "port_d__o", "port_d__oe", "converter__sample", "asleep"]


async def receive(dut, clocks_per_bit):
    def txd():
        return (int(dut.port_d__o.value) | ~int(dut.port_d__oe.value)) >> 1 & 1

    while txd():
        await dut.port_d__o.value_change
    bits = []
    for wait in [0.5, *[1] * 9]:
        await Timer(round(wait * clocks_per_bit) * PERIOD_NS, "ns")
        bits.append(txd())
    assert (bits[0], bits[9]) == (0, 1)
    return sum(bit << index for index, bit in enumerate(bits[1:9]))


async def play(dut, job, sample, select, result):
    dut.port_c__i.value = select << 4
    await RisingEdge(dut.converter__sample)
    dut.converter__code.value = sample + 512
    first, second = [await receive(dut, job["clocks_per_bit"]) for _ in range(2)]
    assert (first, second) == (0x80 | select << 3 | result >> 7 & 7, result & 0x7F)
    assert int(dut.port_d__o.value) & 0xFC | int(dut.port_b__o.value) & 3 == result // 4 + 128


@cocotb.test()
async def firmware_equals_model(dut):
    job = json.loads(os.environ["UNHUM_JOB"])
    Clock(dut.clk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    dut.port_b__i.value = dut.port_c__i.value = dut.port_d__i.value = dut.converter__code.value = 0
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0
    assert all(getattr(dut, name).value.is_resolvable for name in OUTPUTS)
    dut.port_c__i.value = job["steps"][0][1] << 4
    await with_timeout(RisingEdge(dut.converter__sample), 100_000 * PERIOD_NS, "ns")  # this one is discarded
    for step in job["steps"]:
        await with_timeout(play(dut, job, *step), 100_000 * PERIOD_NS, "ns")
