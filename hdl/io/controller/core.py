# amaranth: UnusedElaboratable=no
"""The controller: an 8-bit accumulator `a`, a pointer, and one return address."""

from __future__ import annotations

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.dsp.memories import RamWithConstants, rom
from unhum.hdl.io.controller.program import FROM_A, Function, Instruction, Operation, Program, Source


class Controller(wiring.Component):
    """Runs `program`, at two clocks an instruction. Each name of the program's is a port.

    An action is high from its first clock, which `starts` marks, until a later one without `hold`.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        ports = {"a": Out(8), "starts": Out(1), "hold": In(1)}
        ports |= dict.fromkeys(program.conditions, In(1)) | dict.fromkeys(program.inputs, In(8))
        super().__init__(ports | dict.fromkeys(program.actions, Out(1)))

    def elaborate(self, platform: object) -> Module:
        m, program, a = Module(), self._program, self.a
        words, contents = program.words(), list(program.contents)
        code = rom(m, "code", Instruction, words)
        m.submodules.data = data = RamWithConstants(
            8, len(contents), program.VARIABLES, contents[program.VARIABLES :]
        )
        operation, mode, operand = code.data.operation, code.data.mode, code.data.operand

        is_fetched = Signal()  # the ROM's register has no reset, so the first instruction takes a clock more
        ends = Signal()
        is_late = Signal(init=1)
        m.d.comb += [self.starts.eq(~is_late), ends.eq(is_late & is_fetched & ~self.hold)]
        m.d.sync += [is_fetched.eq(1), is_late.eq(is_fetched & ~ends)]

        pointer = Signal(range(len(contents)), reset_less=True)
        source, function = mode[:2], mode[2:]
        address = Mux(source == Source.POINTED, pointer, operand)
        inputs = Array(getattr(self, name) for name in program.inputs[: program.inputs_read])
        outside = Mux(source == Source.INPUT, inputs[operand[: (len(inputs) - 1).bit_length()]], operand[:8])
        b = Mux(source.matches(Source.DIRECT, Source.POINTED), data.word, outside)[:8]
        # In a STORE, LOAD means the sum and ADD means `a`, so that these four take one LUT a bit.
        adds = function == Mux(operation == Operation.STORE, Function.LOAD, Function.ADD)
        result = Mux(adds, a + b, Array([b, a, a & b, a ^ b])[function])
        m.d.comb += [data.read_at.eq(address), data.write_at.eq(address), data.new_word.eq(result)]
        m.d.comb += data.writes.eq(ends & (operation == Operation.STORE))

        computes, number = ends & operation.matches(Operation.COMPUTE, Operation.STORE), Cat(operand, mode)
        with m.If(computes):
            m.d.sync += a.eq(result)
        with m.If(ends & (operation == Operation.POINT)):
            m.d.sync += pointer.eq(Mux(number & FROM_A, a, number))
        with m.If(computes & (source == Source.POINTED) & operand[0]):
            m.d.sync += pointer.eq(pointer + 1)
        for bit, name in enumerate(program.actions):
            m.d.comb += getattr(self, name).eq(is_fetched & (operation == Operation.ACT) & number[bit])

        conditions = Array([1, a == 0, a[7], *(getattr(self, name) for name in program.conditions)])
        is_true = Signal(reset_less=True)  # a register, since the first clock has time for it
        m.d.sync += is_true.eq(conditions[mode])
        is_taken = is_fetched & (is_true ^ (operation == Operation.UNLESS))
        jumps = is_taken & operation.matches(
            Operation.WHEN, Operation.UNLESS, Operation.CALL, Operation.RETURN
        )
        following, caller = Signal.like(code.addr), Signal.like(code.addr, reset_less=True)
        target = Mux(operation == Operation.RETURN, caller, operand)
        m.d.comb += [code.addr.eq(Mux(jumps, target, following)), code.en.eq(ends | ~is_fetched)]
        with m.If(code.en):
            m.d.sync += following.eq(code.addr + 1)
        with m.If(ends & (operation == Operation.CALL)):
            m.d.sync += caller.eq(following)
        return m
