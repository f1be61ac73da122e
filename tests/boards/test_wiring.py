# amaranth: UnusedElaboratable=no
"""Walks the manual's wiring tables through the ADS1299's multiplexer. The facts are SBAS499C's."""

import itertools
import random
import re

import pytest

from tests.boards.test_ads1299_commands import running
from tests.support import ROOT
from tests.support.boards import SETTINGS, frame
from unhum.hdl.io.ads1299.chip import REFERENCES

PAGE = (ROOT / "docs" / "wiring.md").read_text()
PINOUT = """
IN8N IN8P IN7N IN7P IN6N IN6P IN5N IN5P IN4N IN4P IN3N IN3P IN2N IN2P IN1N IN1P
SRB1 SRB2 AVDD AVSS AVDD AVDD AVSS VREFP VREFN VCAP4 NC VCAP1 NC VCAP2 RESV1 AVSS
DGND DIN PWDN RESET CLK START CS SCLK DAISY_IN GPIO1 DOUT GPIO2 GPIO3 GPIO4 DRDY DVDD
DGND DVDD DGND CLKSEL AVSS1 AVDD1 VCAP3 AVDD AVSS AVSS AVDD BIASREF BIASINV BIASIN BIASOUT Reserved
"""
PINS = dict(enumerate(PINOUT.split(), 1))
ANALOGUE = {it for it in PINS.values() if it.startswith(("IN", "SRB", "BIAS"))}
# Every other pin counts as a supply, and so do the voltages that the chip can switch in itself.
SUPPLIES = {*PINS.values(), "inside"} - ANALOGUE
CONFIG3, LOFF, CH1SET, MISC1 = 3, 4, 5, 0x15


def table(text):
    """What each pin goes to."""
    found = {}
    for names, numbers, target in re.findall(r"^\| (`.*?) \| ([\d, ]+) \| (.*?) \|", text, re.MULTILINE):
        pins = re.findall(r"`(\w+)`", names)
        if " to " in names:
            first, last = (int(re.search(r"\d", it)[0]) for it in pins)
            pins = [re.sub(r"\d", str(n), pins[0]) for n in range(first, last + 1)]
        numbers = list(map(int, numbers.split(",")))
        assert list(dict.fromkeys(PINS[it] for it in numbers)) == pins, names
        assert sorted(numbers) == [n for n, pin in PINS.items() if pin in pins], names
        assert not found.keys() & pins
        found |= dict.fromkeys(pins, target)
    return found


def arrangement(reference):
    """The number of channels in its command, and its pins."""
    for section in re.split(r"^#+ ", PAGE, flags=re.MULTILINE):
        command = re.search(r"unhum build .*--channels (\d)(?: --reference (\w+))?", section)
        if command and (command[2] or "differential") == reference:
            return int(command[1]), table(section)
    raise AssertionError(f"the page has no table for {reference}")


def wires(pins):
    for pin, target in pins.items():
        others = re.findall(r"`(\w+)`", target)
        if "electrode" in target:
            assert target.endswith("through R"), f"{pin} has no safety resistor"
            others.append(f"electrode on {pin}")
        assert others or target == "Open", f"{pin} goes to something that this test cannot follow"
        yield from ((pin, it) for it in others)


def switches(n, setting, srb1, measures_bias, amplifier):
    """Those that are closed in channel `n`: figure 18. `amplifier` names its two inputs."""
    positive, negative, (plus, minus), way = f"IN{n}P", f"IN{n}N", amplifier, setting & 7
    if setting & 8:
        yield positive, "SRB2"
    if way in (0, 6, 7):
        yield from [(positive, plus), ("SRB1" if srb1 else negative, minus)]
    elif way != 2:
        yield from [("inside", plus), ("inside", minus)]
    elif measures_bias:
        yield from [("BIASIN", plus), ("BIASREF", minus), ("inside", minus)]
    if way in (6, 7):
        yield "BIASIN", positive if way == 6 else negative


def reached(start, links):
    found, links = {start}, [set(it) for it in links]
    while more := {node for link in links if link & found for node in link} - found:
        found |= more
    return found


def exposed(pins):
    """The electrodes that some setting joins to a supply.

    Each channel is in all its settings at once, with an amplifier for each. That has every path that any
    registers can make, and so every path of a build option or a command.
    """
    links = list(wires(pins))
    for state in itertools.product(range(1, 9), range(16), (0, 1), (0, 1)):
        links += switches(*state, amplifier=(f"+{state}", f"-{state}"))
    live = reached("inside", [*links, *(("inside", it) for it in SUPPLIES)])
    return {it for it in live if it.startswith("electrode")}


@pytest.mark.parametrize("reference", REFERENCES)
def test_no_setting_joins_an_electrode_to_a_supply(reference):
    common = table(PAGE[: PAGE.index("## Electrodes")])
    _, pins = arrangement(reference)
    assert pins.keys() == ANALOGUE and common.keys() == set(PINS.values()) - ANALOGUE
    assert not ANALOGUE & set(re.findall(r"\w+", " ".join(common.values())))
    assert exposed(pins) == set()


@pytest.mark.parametrize(
    ("reference", "pin", "supply"),
    [
        ("srb2", "IN1P", "AVDD"),
        ("srb1", "IN1N", "AVDD"),
        ("differential", "IN8P", "AVDD"),
        ("differential", "IN8N", "DGND"),
        ("srb1", "SRB2", "AVSS"),
        ("srb2", "BIASIN", "AVSS"),
    ],
)
def test_the_walk_finds_a_pin_that_is_tied(reference, pin, supply):
    _, pins = arrangement(reference)
    assert exposed(pins | {pin: f"`{supply}`"})


@pytest.mark.parametrize(
    "reference", [pytest.param(it, marks=[pytest.mark.campaign] * (it != "srb1")) for it in REFERENCES]
)
def test_each_channel_measures_its_electrodes_also_after_a_hosts_command(reference):
    channels, pins = arrangement(reference)
    board = running(channels=channels, reference=reference)

    def measured():
        links, srb1 = list(wires(pins)), board.registers[MISC1]
        for n in range(1, 9):
            links += switches(n, board.registers[CH1SET + n - 1], srb1, False, (f"+{n}", f"-{n}"))
        inputs = (reached(f"{sign}{n}", links) for n in range(1, channels + 1) for sign in "+-")
        return [" ".join(it.split()[-1] for it in nodes if it.startswith("electrode")) for nodes in inputs]

    pair = {"differential": "IN{0}P IN{0}N", "srb1": "IN{0}P SRB1", "srb2": "SRB2 IN{0}N"}[reference]
    expected = [it for n in range(1, channels + 1) for it in pair.format(n).split()]
    assert measured() == expected
    ending = re.search(rf"^\| `{reference}` .* `(\d+X)` \|$", PAGE, re.MULTILINE)[1]
    for command in ["x1060110X", "".join(f"x{n}060{ending}" for n in range(1, channels + 1))]:
        assert b"Success" in board.run(0.3, command.encode())
        assert measured() == expected, command


def test_no_request_raises_the_lead_off_current_or_wakes_a_channel_that_was_not_built():
    board, rng = running(1000, 3, 4e6), random.Random(0)
    for payload in [bytes(13), b"\xff" * 13, *(rng.randbytes(13) for _ in range(20))]:
        assert board.run(0.03, frame(SETTINGS, 0, payload))
        assert (board.registers[CONFIG3], board.registers[LOFF]) == (0xEC, 0x02)
        assert set(board.registers[CH1SET + 3 : CH1SET + 8]) == {0x81}
