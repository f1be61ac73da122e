"""The ADC models, driven by hand: they answer as the data sheets say, and object when a rule is broken."""

from dataclasses import dataclass

import numpy as np
import pytest
from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tests.support import campaign
from unhum.sim.board.simulator import SimulatedBoard


class Wires(wiring.Component):
    def __init__(self):
        outputs = {name: Out(1) for name in ("adc_cs_n", "adc_sclk", "adc_din")}
        super().__init__({"button": In(1), "select": In(2), **outputs})

    def elaborate(self, platform):
        m = Module()
        m.d.comb += Cat(self.adc_cs_n, self.adc_sclk, self.adc_din).eq(Cat(~self.button, self.select))
        m.d.sync += Signal().eq(1)  # a top needs a clock
        return m


@dataclass
class Hand:
    """Times in nanoseconds. DIN changes `setup` before the edge that latches it."""

    adc: str
    half: int = 500
    setup: int = 200
    cs_hold: int = 2000
    cs_high: int = 10_000

    def __post_init__(self):
        self.board = SimulatedBoard(Wires(), 20e6, None, np.array([[-300, 5], [345, 6]]))
        self.board.pins.select, self.board.pins.button = 0, self.adc == "ads1299"
        self.board.run(1e-7)
        self.board.plug(self.adc)
        if self.adc == "ads1299":  # all pins are low while its supplies rise
            self.board.run(0.051)
            self.board.pins.button = 0
            self.board.run(2e-6)

    def hold(self, nanoseconds, sclk, din):
        self.board.pins.select = sclk | din << 1
        self.board.run(nanoseconds / 1e9)

    def transfer(self, bits):
        self.board.pins.button, idle, din, read = 1, int(self.adc == "ads1299"), 0, ""
        self.hold(50, 0, 0)
        for bit in map(int, bits):
            self.hold(self.half - self.setup, idle, din)
            self.hold(self.setup, idle, din := bit)
            read += str(self.board.pins.adc_dout)
            self.hold(self.half, 1 - idle, din)
        self.hold(self.cs_hold, 0, din)
        self.board.pins.button = 0
        self.hold(self.cs_high, 0, 0)
        return read

    def command(self, text):
        data = bytes.fromhex(text)
        return int(self.transfer("".join(f"{byte:08b}" for byte in data)), 2).to_bytes(len(data)).hex(" ")


@pytest.mark.parametrize(("adc", "bits"), [("mcp3008", 10), ("mcp3208", 12)])
def test_mcp3x08_gives_a_zero_and_then_the_code(adc, bits):
    hand = Hand(adc)
    for request, value in [("11001", 345), ("0011000", -300), ("11001", 6)]:
        read = hand.transfer(request + "0" * (2 + bits))
        assert read == "1" * (len(request) + 1) + f"0{value + (1 << bits - 1):0{bits}b}"


@pytest.mark.parametrize(
    ("adc", "timing", "clocks", "rule"),
    [
        ("mcp3008", {"half": 350}, 17, "SCLK period"),
        ("mcp3208", {"half": 450}, 19, "SCLK period"),
        ("mcp3208", {"cs_high": 450}, 19, "CS high time"),
        ("mcp3008", {"setup": 0}, 17, "DIN set-up"),
        ("mcp3008", {"half": 70_000}, 17, "leaked away"),
        ("mcp3208", {}, 17, "during a conversion"),
    ],
)
def test_mcp3x08_objects(adc, timing, clocks, rule):
    hand = Hand(adc, **timing)
    with pytest.raises(RuntimeError, match=rule):
        for _ in range(2):
            hand.transfer("11".ljust(clocks, "0"))


@pytest.mark.parametrize(("wait", "commands"), [*campaign((2, [])), (0.1, ["06"]), (1.9, ["06"])])
def test_an_ads1299_needs_a_reset_once_vcap1_is_up(wait, commands):
    hand = Hand("ads1299")
    hand.board.run(wait)
    for command in ("11", *commands, "11", "43 00 e0"):
        hand.command(command)
    hand.board.run(0.16)
    with pytest.raises(RuntimeError, match="no RESET since VCAP1"):
        hand.command("08")


@pytest.mark.parametrize(("button", "select"), [(0, 0), (1, 1), (1, 2)])
def test_an_ads1299_wants_its_inputs_low_while_the_supplies_rise(button, select):
    hand = Hand("ads1299")
    hand.board.plug("ads1299")
    hand.board.pins.button, hand.board.pins.select = button, select
    with pytest.raises(RuntimeError, match="while the supplies rise"):
        hand.board.run(0.001)


def test_ads1299_gives_its_id_and_a_frame():
    hand = Hand("ads1299")
    hand.board.run(1.95)
    for command in ("11", "06", "11"):
        hand.command(command)
    assert hand.command("20 01 00 00") == "00 00 3e 96"
    hand.command("43 03 e0 00 60 60")
    hand.board.run(0.15)
    for command in ("08", "10"):
        hand.command(command)
    hand.board.run(0.0159)
    assert hand.board.pins.adc_drdy_n
    hand.board.run(0.0002)
    assert not hand.board.pins.adc_drdy_n
    assert hand.command("00" * 9) == "c0 00 00 ff fe d4 00 01 59"
    hand.half = 50_000
    hand.board.run(0.004)
    with pytest.raises(RuntimeError, match="ran into the next conversion"):
        hand.command("00" * 9)


@pytest.mark.parametrize(
    ("wait", "timing", "commands", "rule"),
    [
        (0.07, {}, ["11"], "power-up"),
        (0.129, {}, ["20 00 00"], "only SDATAC"),
        (0.129, {"cs_hold": 1000}, ["11"], "CS hold"),
        (0.129, {"cs_high": 900}, ["11", "11"], "CS high time"),
        (0.129, {"cs_high": 2000}, ["11", "06", "11"], "after RESET"),
        (0.129, {"half": 100, "setup": 50}, ["11", "20 00 00"], "decode time"),
        (0.129, {}, ["11", "41 00 06"], "reserved bits"),
        (0.129, {}, ["11", "41 01 96"], "middle of a command"),
        (0.129, {}, ["11", "45 00 70"], "reserved gain"),
        (1.95, {}, ["11", "06", "11", "43 00 e0", "08"], "reference"),
    ],
)
def test_ads1299_objects(wait, timing, commands, rule):
    hand = Hand("ads1299", **timing)
    hand.board.run(wait)
    with pytest.raises(RuntimeError, match=rule):
        for command in commands:
            hand.command(command)
