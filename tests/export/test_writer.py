"""The Verilog writer, on random circuits, against Amaranth's own simulator."""

import operator
import random

import amaranth
import pytest
from amaranth import Array, Cat, Const, Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from tests.support.exports import icarus, lint
from unhum._cli import main
from unhum.hdl.verilog import to_verilog

BINARY = [getattr(operator, it) for it in "add sub mul and_ or_ xor eq ne lt le gt ge".split()]  # noqa: SIM905
UNARY = [operator.neg, operator.invert, abs, *map(operator.methodcaller, ["any", "all", "xor", "as_signed"])]
INPUT_BITS, OUTPUTS, CLOCKS = 40, 60, 200


class Tangle(wiring.Component):
    """Every output is a random expression of the input, of registers and of memories."""

    def __init__(self, seed):
        self.dice = dice = random.Random(seed)
        outputs = {f"y{n}": Out(dice.randint(1, 20)) for n in range(OUTPUTS)}
        super().__init__({"x": In(INPUT_BITS), **outputs})
        self.outputs = [getattr(self, name) for name in outputs]

    def shape(self):
        return Shape(self.dice.choice([1, 1, 2, 3, 5, 8, 13]), signed=self.dice.random() < 0.5)

    def value(self, depth):
        dice = self.dice
        if not depth:
            return (
                dice.choice(self.known) if dice.random() < 0.8 else Const(dice.randint(-9, 9), self.shape())
            )
        a, b, c = (self.value(dice.randrange(depth)) for _ in range(3))
        few, start = b.as_unsigned()[:3], dice.randrange(len(a))
        return dice.choice(
            [
                *[lambda: dice.choice(BINARY)(a, b)] * 8,
                *[lambda: dice.choice(UNARY)(a)] * 3,
                lambda: a << few,
                lambda: a >> few,
                lambda: a[start : dice.randint(start + 1, len(a))],
                # Past a value's end, Amaranth's simulator reads stray bits unless an operator comes first.
                lambda: (a | 0).bit_select(few, dice.randint(1, 4)),
                lambda: (a | 0).word_select(few, dice.randint(1, 3)),
                lambda: Cat(a, b),
                lambda: Mux(c, a, b),
                lambda: Array([a, b, c, Const(5)])[Cat(few, 0)[:2]] + 0,
            ]
        )()

    def drive(self, m, domain, target):
        def assign():
            start = self.dice.choice([0, 0, self.dice.randrange(len(target))])
            m.d[domain] += target[start:].eq(self.value(2))

        with m.If(self.value(2).as_unsigned()):
            assign()
        with m.Elif(self.value(1).as_unsigned()):
            with m.Switch(Cat(self.value(1), 0, 0)[:3]):
                for patterns in self.dice.sample([[0], [1], [2], [5], [3, 4], ["1-0"], ["--1"]], 4):
                    with m.Case(*patterns):
                        assign()
                if self.dice.random() < 0.5:
                    with m.Default():
                        assign()

    def elaborate(self, platform):
        m, dice = Module(), self.dice
        # All have one name, which is a keyword.
        shapes = [self.shape() for _ in range(8)]
        registers = [Signal(it, init=Const(dice.getrandbits(13), it).value, name="reg") for it in shapes]
        self.known = [*registers, self.x[0], self.x[1:4], self.x[4:12].as_signed(), self.x[12:]]
        for is_transparent in (False, True):
            in_lanes = dice.random() < 0.5
            m.submodules += (ram := Memory(shape=6 if in_lanes else self.shape(), depth=4, init=[]))
            ram.init = [Const(dice.getrandbits(13) | 1, ram.shape).value for _ in range(4)]
            writer = ram.write_port(granularity=2 if in_lanes else None)
            readers = ram.read_port(transparent_for=[writer] * is_transparent), ram.read_port(domain="comb")
            m.d.comb += [port.eq(self.value(1)) for port in (writer.en, writer.addr, writer.data)]
            m.d.comb += [reader.addr.eq(self.value(1)) for reader in readers]
            # A read's register has no initial value.
            has_read = Signal(reset_less=True)
            m.d.comb += readers[0].en.eq(self.value(1))
            m.d.sync += has_read.eq(has_read | readers[0].en)
            self.known += [Mux(has_read, readers[0].data, 0), readers[1].data]
        for _ in range(6):
            self.drive(m, "comb", wire := Signal(self.shape()))
            self.known.append(wire)
        for register in registers:
            self.drive(m, "sync", register)
        m.d.comb += [output.eq(self.value(3)) for output in self.outputs]
        return m


def simulated(design, inputs):
    rows = []

    async def bench(ctx):
        for x in inputs:
            ctx.set(design.x, x)
            rows.append([ctx.get(it) for it in design.outputs])
            await ctx.tick()

    simulator = Simulator(design)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return rows


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(it, marks=pytest.mark.campaign) for it in range(2, 100))]
)
def test_the_verilog_behaves_as_the_design_and_has_no_warnings(seed, tmp_path):
    dice = random.Random(seed)
    inputs = [dice.getrandbits(INPUT_BITS) for _ in range(CLOCKS)]
    # Some random comparisons really are constant.
    assert [it for it in lint(tmp_path, to_verilog(Tangle(seed))) if "is constant" not in it] == []
    show = f'$display("{"%0d " * OUTPUTS}", {", ".join(f"it.y{n}" for n in range(OUTPUTS))});'
    steps = "".join(f"x = {INPUT_BITS}'d{x}; #1 {show} clk = 1; #1 clk = 0;\n" for x in inputs)
    (tmp_path / "bench.v").write_text(
        f"module bench; reg clk = 0; reg [{INPUT_BITS - 1}:0] x; top it(.clk(clk), .rst(1'b0), .x(x));\n"
        f"initial begin #1 {steps} end endmodule"
    )
    rows = [list(map(int, line.split())) for line in icarus(tmp_path, "bench.v", "top.v").stdout.splitlines()]
    assert rows == simulated(Tangle(seed), inputs)
    assert sum(len(set(column)) > 1 for column in zip(*rows, strict=True)) > OUTPUTS / 4


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setattr(amaranth, "__version__", "0.6.0.dev1"),
        lambda patch: patch.delattr("amaranth.hdl._nir.Matches"),
    ],
    ids=["a later version", "another netlist"],
)
def test_an_unknown_amaranth_is_refused_by_name(change, monkeypatch, tmp_path, capsys):
    change(monkeypatch)
    assert main(["export", "comb", "-o", str(tmp_path)]) == 2
    message = capsys.readouterr().err
    assert f"Amaranth {amaranth.__version__}" in message and "amaranth==0.5.*" in message
    assert list(tmp_path.iterdir()) == []
