# amaranth: UnusedElaboratable=no
"""The controller: an 8-bit accumulator `a`, a pointer, and one return address."""

from __future__ import annotations

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.dsp.delay import delayed
from unhum.hdl.dsp.memories import RamWithConstants, rom
from unhum.hdl.io.controller.program import (
    FROM_A,
    AluFunction,
    ControllerProgram,
    Instruction,
    Opcode,
    Origin,
)


class Controller(wiring.Component):
    """Runs `program`, at two clocks an instruction. Each name of the program's is a port.

    An action is high from its first clock, which `starts` marks, until a later one without `hold`.
    With `is_fast`, the second clock has a copy of the instruction, and need not wait for the block RAM.
    """

    def __init__(self, program: ControllerProgram, *, is_fast: bool = False) -> None:
        self._program, self._is_fast = program, is_fast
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
        early = code.data
        late = delayed(m, early, "instruction") if self._is_fast else early
        operation, mode, operand = late.operation, late.mode, late.operand

        is_fetched = Signal()  # the ROM's register has no reset, so the first instruction takes a clock more
        ends = Signal()
        is_late = Signal(init=1)
        m.d.comb += [self.starts.eq(~is_late), ends.eq(is_late & is_fetched & ~self.hold)]
        m.d.sync += [is_fetched.eq(1), is_late.eq(is_fetched & ~ends)]

        pointer = Signal(range(len(contents)), reset_less=True)
        source, function = mode[:2], mode[2:]
        read_at, write_at = (Mux(it.mode[:2] == Origin.POINTED, pointer, it.operand) for it in (early, late))
        inputs = Array(getattr(self, name) for name in program.inputs[: program.inputs_read])
        outside = Mux(source == Origin.INPUT, inputs[operand[: (len(inputs) - 1).bit_length()]], operand[:8])
        b = Mux(source.matches(Origin.DIRECT, Origin.POINTED), data.word, outside)[:8]
        # In a STORE, LOAD means the sum and ADD means `a`, so that these four take one LUT a bit.
        adds = function == Mux(operation == Opcode.STORE, AluFunction.LOAD, AluFunction.ADD)
        result = Mux(adds, a + b, Array([b, a, a & b, a ^ b])[function])
        m.d.comb += [data.read_at.eq(read_at), data.write_at.eq(write_at), data.new_word.eq(result)]
        m.d.comb += data.writes.eq(ends & (operation == Opcode.STORE))

        computes, number = ends & operation.matches(Opcode.COMPUTE, Opcode.STORE), Cat(operand, mode)
        with m.If(computes):
            m.d.sync += a.eq(result)
        with m.If(ends & (operation == Opcode.POINT)):
            m.d.sync += pointer.eq(Mux(number & FROM_A, a, number))
        with m.If(computes & (source == Origin.POINTED) & operand[0]):
            m.d.sync += pointer.eq(pointer + 1)
        acts = is_fetched & (early.operation == Opcode.ACT)
        for bit, name in enumerate(program.actions):
            m.d.comb += getattr(self, name).eq(acts & Cat(early.operand, early.mode)[bit])

        conditions = Array([1, a == 0, a[7], *(getattr(self, name) for name in program.conditions)])
        is_true = Signal(reset_less=True)  # a register, since the first clock has time for it
        m.d.sync += is_true.eq(conditions[early.mode])
        is_taken = is_fetched & (is_true ^ (operation == Opcode.UNLESS))
        jumps = is_taken & operation.matches(Opcode.WHEN, Opcode.UNLESS, Opcode.CALL, Opcode.RETURN)
        following, caller = Signal.like(code.addr), Signal.like(code.addr, reset_less=True)
        target = Mux(operation == Opcode.RETURN, caller, operand)
        m.d.comb += [code.addr.eq(Mux(jumps, target, following)), code.en.eq(ends | ~is_fetched)]
        with m.If(code.en):
            m.d.sync += following.eq(code.addr + 1)
        with m.If(ends & (operation == Opcode.CALL)):
            m.d.sync += caller.eq(following)
        return m
