"""Wires against Python's own integers, and pipelines against loops that anyone can check by eye."""

import operator
import random

import numpy as np
import pytest
from amaranth import Module, Signal, signed
from amaranth.sim import Simulator

from unhum.hdl.dataflow import Pipeline, State, Wire, select, total
from unhum.hdl.dataflow.division import divide
from unhum.hdl.dataflow.graph import Graph
from unhum.hdl.dataflow.wire import port, wire
from unhum.model.base import Parameters
from unhum.sim.engine import RtlEngine


def clamp(value, bits):
    return max(-(1 << bits - 1), min(value, (1 << bits - 1) - 1))


def to_even(value, bits):
    whole, part = divmod(value, 1 << bits)
    return whole + (2 * part > 1 << bits or (2 * part == 1 << bits and whole % 2))


# On two operands and a count of bits: with wires, and with integers.
OPERATIONS = [
    *(
        (lambda a, b, _, it=it: it(a, b),) * 2
        for it in (operator.add, operator.sub, operator.mul, operator.lt)
    ),
    *((lambda a, _, n, it=it: it(a, n),) * 2 for it in (operator.lshift, operator.rshift)),
    (lambda a, *_: -a,) * 2,
    (lambda a, *_: a < 0,) * 2,
    (lambda a, b, n: a.times(b, n), lambda a, b, n: (2 * a * b + (1 << n)) >> n + 1),
    (lambda a, _, n: a.rounded_even(n), lambda a, _, n: to_even(a, n)),
    (lambda a, _, n: a.saturated(n + 1), lambda a, _, n: clamp(a, n + 1)),
    (lambda a, _, n: a.wrapped(signed(n)), lambda a, _, n: (a + (1 << n - 1)) % (1 << n) - (1 << n - 1)),
    (lambda a, b, _: a.at_least(b), lambda a, b, _: max(a, b)),
    (lambda a, b, _: a.at_most(b), lambda a, b, _: min(a, b)),
    (lambda a, b, n: select(a < b, a, n), lambda a, b, n: a if a < b else n),
    (lambda a, b, n: total([a, 0, -b, n, a]), lambda a, b, n: 2 * a - b + n),
]


def assert_wires_give(signals, columns, wires, expected):
    """A new row goes in on every clock."""
    m, graph = Module(), Graph(wires, 1)
    outputs, rows = graph.build(m), len(columns[0])

    async def bench(context):
        for clock in range(rows + graph.latency):
            if clock >= graph.latency:
                assert list(map(context.get, outputs)) == [it[clock - graph.latency] for it in expected]
            for signal, column in zip(signals, columns, strict=True):
                context.set(signal, column[clock % rows])
            await context.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(it, marks=pytest.mark.campaign) for it in range(2, 60))]
)
def test_any_arithmetic_is_exact_and_within_its_bounds(seed):
    dice, signals = random.Random(seed), [Signal(it) for it in (signed(5), 7, signed(18), 18, signed(37))]
    wires = [port(it, name="given") for it in signals]
    values = [[dice.choice([*it.bounds, 0, dice.randint(*it.bounds)]) for _ in range(30)] for it in wires]
    for number in (0, 1, -1, -8, 12, 3 << 20, -123_456_789):
        wires, values = [*wires, wire(number)], [*values, [number] * 30]
    while len(wires) < 160:
        (on_wires, on_integers), bits = dice.choice(OPERATIONS), dice.randint(1, 20)
        one, other = (int(len(wires) * dice.random() ** 2) for _ in range(2))
        result = on_wires(wires[one], wires[other], bits)
        if result.shape.width < 70:
            wires.append(result)
            values.append(
                [int(on_integers(*it, bits)) for it in zip(values[one], values[other], strict=True)]
            )
            assert result.bounds[0] <= min(values[-1]) and max(values[-1]) <= result.bounds[1]
    assert_wires_give(signals, values[: len(signals)], wires, values)


def test_division_is_the_middle_of_its_step_for_every_operand():
    signals = Signal(signed(6)), Signal(3)
    pairs = [(a, b) for a in range(-32, 32) for b in range(8)]
    expected = [2 * clamp(8 * a // (b | 1), 5) + 1 for a, b in pairs]
    quotient = divide(*(port(it, name="given") for it in signals), digits=5)
    assert_wires_give(signals, list(zip(*pairs, strict=True)), [quotient], [expected])


def test_a_condition_is_no_truth_value():
    with pytest.raises(TypeError, match="select"):
        max(port(Signal(4), name="one"), port(Signal(4), name="other"))


class Echo(Pipeline):
    """`y[n] = x[n] + y[n - 3] // 2`, with the first sample for all before it."""

    def filter(self, x: Wire, turns):
        past = State(turns, "y", signed(18), 3, first=x)
        past.store(y := select(turns.in_first_frame, x, x + (past.old >> 1)))
        return y.saturated(16)


@pytest.mark.parametrize("channels", [2, 9])
def test_a_pipeline_keeps_each_channels_past_at_full_speed_and_under_stalls(channels):
    x = np.random.default_rng(0).integers(-10_000, 10_000, (channels, 200))
    expected = x.copy()
    for n in range(1, 200):
        expected[:, n] += expected[:, max(n - 3, 0)] // 2
    core = Echo(Parameters(fs=1000, width=16, channels=channels))
    engine = RtlEngine(core)
    assert np.array_equal(engine.process(x), expected)
    # Read, choose the first, add, choose, write.
    assert core.loop_depth == max(channels, 5)
    assert engine.clocks == 199 * core.loop_depth + channels + core.latency
    engine.reset()
    engine.stalls = 0.6
    assert np.array_equal(engine.process(x), expected)
