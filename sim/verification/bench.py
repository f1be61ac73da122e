"""The cocotb bench that every core shares. It runs inside the simulator; `bench_runner` starts it."""

from __future__ import annotations

import json
import os
import random
from collections import deque
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles, First, RisingEdge, Timer

PERIOD_NS = 10


class Mismatch(Exception):
    pass


class Bench:
    def __init__(self, dut: Any, job: dict[str, Any]) -> None:
        self.dut, self.job = dut, job
        self.edge = RisingEdge(dut.clk)
        self.dice = random.Random(job["seed"])
        self.compared = self.latency = self.waits = 0
        self.where = "reset"

    def read(self, name: str) -> int:
        value = getattr(self.dut, name).value
        if not value.is_resolvable:
            raise Mismatch(f"{self.where}: {name} is {value}")
        bits, width = int(str(value), 2), len(str(value))
        return bits - (bits >> (width - 1) << width) if name in self.job["signed"] else bits

    def expect(self, name: str, wanted: int) -> None:
        if (got := self.read(name)) != wanted:
            subject = "the core gave" if name == "o__payload" else f"the core's {name} is"
            raise Mismatch(f"{self.where}: {subject} {got}, the model {wanted}")

    async def reset(self, *, in_mid_stream: bool) -> None:
        """One clock of reset, which may land on a sample under way or on a result not yet taken."""
        dut = self.dut
        if in_mid_stream:
            dut.i__valid.value, dut.o__ready.value = 1, self.dice.random() < 0.5
            dut.i__payload.value = self.dice.getrandbits(self.job["width"])
            await ClockCycles(dut.clk, self.dice.randint(1, min(2 * self.job["latency"] + 2, 400)))
        dut.rst.value, dut.i__valid.value, dut.o__ready.value, dut.i__payload.value = 1, 0, 0, 0
        await self.edge
        dut.rst.value = 0

    async def play(self, step: dict[str, Any]) -> None:
        dut, dice, channels, width = self.dut, self.dice, self.job["channels"], self.job["width"]
        samples, results = deque(step["samples"]), step["results"]
        taken_at: deque[float] = deque()
        received, offering, held, last_transfer = 0, False, False, get_sim_time("ns")
        can_take = 1

        while samples or received < len(results):
            sample, channel = divmod(step["first_result"] * channels + received, channels)
            self.where = f"{step['stimulus']}, sample {sample}, channel {channel}"
            # The source dithers only while it is wanted, or a slow core would never have to wait for it.
            offering = offering or (bool(samples and can_take) and dice.random() >= step["stalls"])
            ready = dice.random() >= step["stalls"]
            dut.i__valid.value, dut.o__ready.value = offering, ready
            dut.i__payload.value = samples[0] % (1 << width) if offering else dice.getrandbits(width)
            for name, values in step["by_word"].items():
                getattr(dut, name).value = values[-len(samples)] if offering else dice.getrandbits(1)
            await self.edge
            now, can_take, valid = get_sim_time("ns"), self.read("i__ready"), self.read("o__valid")

            if offering and can_take:
                samples.popleft()
                taken_at.append(now)
                offering, last_transfer = False, now
            if valid:
                if received == len(results) or not (taken_at or self.job["lookahead"]):
                    raise Mismatch(f"{self.where}: the core gave a result that no input called for")
                self.expect("o__payload", results[received])
                if received >= len(results) - channels:
                    for name, values in step["status"].items():
                        self.expect(name, values[channel])
                if ready:
                    if not self.job["lookahead"]:
                        waited = round((now - taken_at.popleft()) / PERIOD_NS)
                        self.latency = max(self.latency, 0 if step["stalls"] else waited)
                    received, last_transfer = received + 1, now
                    self.compared += 1
            elif held:
                raise Mismatch(f"{self.where}: the core withdrew a result before it was taken")
            held = bool(valid) and not ready
            self.waits += held

            patience_ns = self.job["patience"] * PERIOD_NS
            if now - last_transfer >= patience_ns:
                raise Mismatch(f"{self.where}: the core hung")
            if now > last_transfer and not valid and not (samples and can_take):
                # Sleep through the core's own work: Python at every clock would be ten times slower.
                await First(RisingEdge(dut.i__ready), RisingEdge(dut.o__valid), Timer(patience_ns, "ns"))
        dut.i__valid.value = 0


@cocotb.test()
async def core_equals_model(dut: Any) -> None:
    folder = Path(os.environ["UNHUM_BENCH"])
    job = json.loads((folder / "job.json").read_text())
    bench, mismatch = Bench(dut, job), None
    Clock(dut.clk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    try:
        for index, step in enumerate(job["steps"]):
            for name, value in step["controls"].items():
                getattr(dut, name).value = value
            if step["reset"]:
                await bench.reset(in_mid_stream=index > 0)
            await bench.play(step)
        if bench.latency > job["latency"]:
            mismatch = f"a result took {bench.latency} clocks, but the core states {job['latency']}"
    except Mismatch as error:
        mismatch = str(error)
    found = bench.compared, bench.latency, bench.waits > 0, mismatch
    (folder / "outcome.json").write_text(json.dumps(found))
    assert mismatch is None, mismatch
