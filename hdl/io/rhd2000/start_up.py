"""The controller's program, which finds the chip and sets it up, and does so again whenever it is lost."""

from __future__ import annotations

from unhum.hdl.io.controller.program import Program
from unhum.hdl.io.rhd2000 import chip
from unhum.hdl.io.rhd2000.words import DELAYS

_NONE = -1


class StartUp(Program):
    """`ask` sends the byte from `set_high` and `a` as one command, and lasts until that is answered.

    `set_delay` takes twice the delay, since the controller cannot halve.
    """

    def __init__(self, part: chip.Chip) -> None:
        super().__init__(["is_running"], ["high", "low", "low_of_b"], ["set_high", "ask", "set_delay", "run"])
        self._part = part
        self.label("start")
        self.call("pause")
        self._find_delay()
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
        self.store(left := self.variable(), 0)
        again = self.label()
        self._ask(chip.read(chip.CHIP_ID))
        self.increase(left, -1)
        self.jump(again, unless="zero")
        self.leave()

    def _find_delay(self) -> None:
        """Takes the middle of the delays at which the ROM reads as it should."""
        delay, first, last = (self.variable() for _ in range(3))
        self.store(delay, 0)
        self.store(first, _NONE)
        self.label("try")
        self.load(delay)
        self.add(delay)
        self.act("set_delay")
        self._check_identity("wrong")
        self.store(last, delay)
        self.load(first)
        with self.only(when="negative"):
            self.store(first, delay)
        self.label("wrong")
        self.increase(delay, 1)
        self.xor(DELAYS)
        self.jump("try", unless="zero")
        self.load(first)
        self.jump("start", when="negative")
        self.add(last)
        self.act("set_delay")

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
            self.load(self.input(name))
            self.xor(value)
            self.jump(otherwise, unless="zero")
