"""The controller's program, which finds the chip and sets it up, and does so again whenever it is lost."""

from __future__ import annotations

from unhum.hdl.io.controller.program import A, ControllerProgram, Operand
from unhum.hdl.io.rhd2000 import chip
from unhum.hdl.io.rhd2000.words import DELAYS

_NONE = -1


class StartUp(ControllerProgram):
    """`ask` sends the byte from `set_high` and `a` as one command, and lasts until that is answered.

    `set_delay` takes twice the delay, since the controller cannot halve.
    """

    def __init__(self, part: chip.Chip) -> None:
        super().__init__(["is_running"], ["high", "low", "low_of_b"], ["set_high", "ask", "set_delay", "run"])
        self._part = part
        delay, first, last, left = self.variables(4)
        self.label("start")
        self.call("pause")
        self._find_delay(delay, first, last)
        for register, value in enumerate(part.registers):
            self._ask(chip.write(register, value))
            self._expect("start", high=0xFF, low=value)
        self.call("pause")  # the references take 100 µs
        self._ask(chip.CALIBRATE)
        self.call("pause")
        self.act("run")
        self.jump(self.label(), when="is_running")
        self.jump("start")

        self.label("pause")  # about a millisecond
        self.store(left, 0)
        with self.repeat(until="zero"):
            self._ask(chip.read(chip.CHIP_ID))
            self.increase(left, -1)
        self.leave()

    def _find_delay(self, delay: Operand, first: Operand, last: Operand) -> None:
        """Takes the middle of the delays at which the ROM reads as it should."""
        self.store(delay, 0)
        self.store(first, _NONE)
        with self.repeat(until="zero", a=A ^ DELAYS):
            self.act("set_delay", a=delay + delay)
            self._check_identity("wrong")
            self.store(last, delay)
            with self.only(when="negative", a=first):
                self.store(first, delay)
            self.label("wrong")
            self.increase(delay, 1)
        self.jump("start", when="negative", a=first)
        self.act("set_delay", a=A + last)

    def _check_identity(self, otherwise: str) -> None:
        for register, value in [*enumerate(b"INTAN", chip.COMPANY), (chip.CHIP_ID, self._part.identity)]:
            self._ask(chip.read(register))
            self._expect(otherwise, high=0, low=value)
        if self._part.channels > chip.HALF:
            self._ask(chip.read(chip.HALF_MARK))
            self._expect(otherwise, low=53, low_of_b=58)

    def _ask(self, command: int) -> None:
        self.act("set_high", a=command >> 8)
        self.act("ask", a=command & 0xFF)

    def _expect(self, otherwise: str, **answer: int) -> None:
        for name, value in answer.items():
            self.jump(otherwise, unless="zero", a=self.input(name) ^ value)
