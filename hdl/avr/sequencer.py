"""The program counter, and what each instruction does on each of its clocks."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.avr import instruction as isa
from unhum.hdl.avr.bus import FLASH_PORT, INTERRUPTS
from unhum.hdl.avr.instruction import Action, Addressing, AluOperation, Destination, JumpTarget, Source

_ENTER_INTERRUPT = {
    "action": Action.INTERRUPT,
    "target": JumpTarget.VECTOR,
    "source": Source.HELD,
    "destination": Destination.DATA,
    "operation": AluOperation.CLEAR_FLAGS,
    "flags": isa.flag_mask("I"),
}
_WAKING_CLOCKS = 4


class InstructionSequencer(wiring.Component):
    """As on the chip, the word after the running instruction is already at the flash's output.

    `pc` is that word's address. On the running instruction's `last` clock the word, `decoded`, takes its
    place, unless a skip or an interrupt puts something else there. Reset is a jump to word 0.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "flash": Out(FLASH_PORT),
                "interrupts": In(INTERRUPTS),
                "decoded": In(isa.INSTRUCTION),
                "two_words": In(1),
                "sleep_enabled": In(1),
                "sreg": In(8),
                "next_sreg": In(8),
                "pointer": In(16),
                "result": In(8),  # the ALU's
                "instruction": Out(isa.INSTRUCTION, init={"action": Action.JUMP}),
                "last": Out(1),
                "commit": Out(1),  # store the ALU's result and flags
                "addressing": Out(Addressing),  # address the data space for the next clock
                "held": Out(8),
                "asleep": Out(1),
            }
        )
        self._step = Signal(range(_WAKING_CLOCKS + 1), name="step")
        self._pc = Signal.like(self.flash.address, name="pc")
        self._next_pc = Signal.like(self._pc, name="next_pc")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += [self._next_pc.eq(self._pc), self.flash.address.eq(self._next_pc)]
        m.d.sync += self._pc.eq(self._next_pc)
        with m.If(~self.asleep):
            m.d.sync += self._step.eq(self._step + 1)
        with m.Switch(self.instruction.action):
            self._data_steps(m)
            self._flow_steps(m)
        with m.If(self.last):
            self._begin_next(m)
        return m

    def _end_at(self, m: Module, step: int) -> None:
        with m.If(self._step == step):
            m.d.comb += [self.last.eq(1), self.commit.eq(1)]

    def _data_steps(self, m: Module) -> None:
        addressing = self.instruction.addressing
        with m.Case(Action.COMPUTE, Action.COPY_PAIR, Action.SKIP):
            self._end_at(m, 0)
        with m.Case(Action.MODIFY_IO, Action.MULTIPLY):
            self._end_at(m, 1)
        with m.Case(Action.COMPUTE_PAIR):
            m.d.comb += self.commit.eq(1)
            self._end_at(m, 1)
        with m.Case(Action.PASS_TWO_WORDS):
            m.d.comb += self._next_pc.eq(self._pc + 1)
            self._end_at(m, 1)
        with m.Case(Action.ACCESS):
            with m.If(self._step == 0):
                m.d.comb += self.addressing.eq(addressing)
                with m.If(addressing == Addressing.DIRECT):
                    m.d.comb += self._next_pc.eq(self._pc + 1)
            self._end_at(m, 1)
        with m.Case(Action.READ_FLASH):
            odd = Signal(reset_less=True)
            with m.If(self._step == 0):
                m.d.comb += [self.addressing.eq(addressing), self.flash.address.eq(self.pointer[1:])]
                m.d.sync += odd.eq(self.pointer[0])
            with m.If(self._step == 1):
                m.d.sync += self.held.eq(self.flash.word.word_select(odd, 8))
            self._end_at(m, 2)

    def _flow_steps(self, m: Module) -> None:
        instruction, pc = self.instruction, self._pc
        direct = Mux(instruction.target == JumpTarget.VECTOR, 0, pc) + instruction.constant
        jump = self._next_pc.eq(Mux(instruction.target == JumpTarget.POINTER, self.pointer, direct))

        with m.Case(Action.JUMP):
            with m.If(self._step == 0):
                m.d.comb += jump
            self._end_at(m, 1)
        with m.Case(Action.BRANCH):
            with m.If((self._step == 0) & (self.sreg.bit_select(instruction.bit, 1) != instruction.if_zero)):
                m.d.comb += jump
            with m.Else():
                m.d.comb += self.last.eq(1)
        for action, first in [(Action.CALL, 0), (Action.INTERRUPT, 1)]:
            with m.Case(action):
                with m.If(self._step == first):
                    m.d.comb += self.addressing.eq(Addressing.PUSH)
                    m.d.sync += self.held.eq(pc[:8])
                with m.If(self._step == first + 1):
                    m.d.comb += [self.commit.eq(1), self.addressing.eq(Addressing.PUSH), jump]
                    m.d.sync += self.held.eq(pc[8:])
                self._end_at(m, first + 2)
        with m.Case(Action.RETURN):
            with m.If(self._step < 2):
                m.d.comb += self.addressing.eq(Addressing.POP)
            with m.If(self._step == 1):
                m.d.sync += self.held.eq(self.result)
            with m.If(self._step == 2):
                m.d.comb += self._next_pc.eq(Cat(self.result, self.held))
            self._end_at(m, 3)
        with m.Case(Action.SLEEP):
            with m.If(self._step == 0):
                m.d.comb += self.last.eq(~self.sleep_enabled)
                m.d.comb += self.asleep.eq(self.sleep_enabled & ~self.interrupts.request)
            self._end_at(m, _WAKING_CLOCKS)

    def _begin_next(self, m: Module) -> None:
        instruction, interrupts = self.instruction, self.interrupts
        m.d.comb += self._next_pc.eq(self._pc + 1)
        m.d.sync += [self._step.eq(0), instruction.eq(self.decoded)]

        skips = Signal()
        m.d.comb += skips.eq(
            (instruction.action == Action.SKIP) & ((self.result == 0) == instruction.if_zero)
        )
        with m.If(skips):
            self._replace(m, {})
            with m.If(self.two_words):
                m.d.sync += instruction.action.eq(Action.PASS_TWO_WORDS)
        # I must be set both before and after: one more instruction runs after SEI or RETI, none after CLI.
        with m.Elif(interrupts.request & self.sreg[isa.I] & self.next_sreg[isa.I]):
            self._replace(m, {**_ENTER_INTERRUPT, "constant": interrupts.vector})
            m.d.sync += self._pc.eq(self._pc)  # the word put aside is the one to return to
            m.d.comb += interrupts.taken.eq(1)

    def _replace(self, m: Module, fields: dict[str, Any]) -> None:
        """Begin this, not the decoded instruction. Fields that then have no effect are left as decoded."""
        nothing = {"action": Action.COMPUTE, "source": Source.REGISTER, "destination": Destination.NONE}
        fields = {**nothing, "flags": 0, **fields}
        m.d.sync += [self.instruction[name].eq(value) for name, value in fields.items()]
