"""The commands of OpenBCI's Cyton, with its answers."""

from __future__ import annotations

from unhum.hdl.io.ads1299 import chip
from unhum.hdl.io.ads1299.chip import Register
from unhum.hdl.io.ads1299.routines import ChipProgram
from unhum.hdl.io.controller.program import NEXT, POINTED, A, Byte, Operand
from unhum.hdl.io.link import cyton

_OFF, _ON = b"12345678", b"!@#$%^&*"
_TESTS = {  # the amplitude and frequency in CONFIG2, and the input
    "0": (0, chip.SHORTED),
    **{key: (bits, chip.TEST_SIGNAL) for key, bits in {"-": 0, "=": 1, "[": 4, "]": 5, "p": 7}.items()},
}
_PATIENCE = 5  # ticks, for the next byte of a command


class CytonProgram(ChipProgram):
    """As on a Cyton, nothing is answered during the stream."""

    def serve(self) -> None:
        self._key, self._left, self._index = self.variables(3)
        self._digits = self.variables(7)
        self._bits = self.constant(bytes(1 << channel for channel in range(8)))
        parts = self._dispatch, self._simple, self._modes, self._collect, self._set, self._helpers, self._dump
        for part in parts:
            part()

    def _text(self, text: str) -> None:
        self.point(self.constant(text.encode() + b"\0"))

    def _answer(self, text: str, label: str) -> None:
        self._text(text)
        self.jump(label)

    def _dispatch(self) -> None:
        self.label("command")
        self.call("next byte")
        self.store(self._key)
        labels = {"v": "greet", "b": "stream", "s": "stop", "d": "default", "D": "tell default", "?": "dump"}
        labels |= {"x": "channel", "z": "lead-off", "~": "rate", "/": "mode", "`": "marker"}
        self.branch({ord(key): label for key, label in labels.items()})

        ways = [(_OFF, chip.POWER_DOWN), (_ON, 0)]
        rows = [(keys[at], at, power) for keys, power in ways for at in range(self.setup.channels)]
        self._look_up(rows)
        self.jump("switch", unless="zero")
        self._look_up([(ord(key), chip.INTERNAL_TEST | bits, way) for key, (bits, way) in _TESTS.items()])
        self.jump("main", when="zero")

        self.store(self.test, NEXT)
        self.store(self.scratch, NEXT)
        self.point(self.channels[0])
        self.store(self._left, self.setup.channels)
        with self.repeat(until="zero"):
            self.store(NEXT, (POINTED & ~chip.INPUT) ^ self.scratch)
            self.increase(self._left, -1)
        self._answer("Success: Configured internal test signal.", "tell and apply")

        self.label("switch")
        self.store(self._index, NEXT)
        self.store(self.scratch, NEXT)
        self.call("choose channel")
        self.store(POINTED, (POINTED & ~chip.POWER_DOWN) ^ self.scratch)
        self.jump("apply", unless="negative")
        self._put_bits(self.lead_off_p, 0, 0)
        self.jump("apply")

    def _look_up(self, rows: list[tuple[int, int, int]]) -> None:
        """Points at the rest of the key's row. Gives zero if there is none."""
        self.point(self.constant(bytes([*(value for row in rows for value in row), 0])))
        self.call("look up")

    def _simple(self) -> None:
        self.label("greet")
        self.act("greet", "set_streaming")
        self.call("defaults")
        self._text(cyton.BANNER)
        self.call("print and end")
        self.jump("reset afresh")

        self.label("stream")
        self.load(1)
        self.label("stop")  # `a` is zero after a branch
        self.act("set_streaming")
        self.jump("main")

        self.label("default")
        self.call("defaults")
        self._text("updating channel settings to default")
        self.jump("tell and apply", unless="is_absent")
        self._text(cyton.NO_ADC)
        self.call("print and end")
        self.jump("apply")

        setup = self.setup
        self.label("tell default")
        switches = (int(setup.reference == it) for it in ("srb2", "srb1"))
        self._text("0{}01{}{}".format(chip.GAINS.index(setup.gain), *switches))  # and on to "tell"

        for label, following in [("tell", "main"), ("tell and apply", "apply")]:
            self.label(label)
            self.jump(following, when="is_streaming")
            self.call("print and end")
            self.jump(following)

    def _modes(self) -> None:
        """The rate is the build's, and the auxiliary bytes are taken."""
        self.label("rate")
        self.call("next byte")
        self.store(self._key)
        self._text(f"Success: Sample rate is {self.setup.fs:g}Hz")
        self.branch({ord("~"): "tell", ord("0") + chip.RATES.index(self.setup.fs): "tell"})
        self._text("Failure: invalid sample value")
        self.jump("tell", unless="zero", a=(self._key ^ ord("0")) & 0xF0)
        self._answer("Failure: sample value out of bounds", "tell")

        self.label("mode")
        self.call("next byte")
        self._text("Success: default")
        self.branch({ord("/"): "tell", ord("0"): "tell"})
        self._answer("Failure: invalid board mode value.", "tell")

        self.label("marker")
        self.call("next byte")
        self.jump("main")

    def _collect(self) -> None:
        """The digits of `x` and `z`, up to the same letter in upper case."""
        self.label("channel")
        self.load(4)
        self.label("lead-off")
        self.store(self._left, A + 3)
        self.increase(self._key, ord("X") - ord("x"))
        self.point(self._digits[0])
        with self.repeat(until="zero"):
            self.call("next byte")
            self.jump("too few", when="zero")
            self.jump("too few", when="zero", a=A ^ self._key)
            with self.only(when="negative", a=A ^ self._key ^ ord("0")):
                self.load(0x7F)
            self.store(NEXT)
            self.increase(self._left, -1)
        self.call("next byte")
        self.jump("set", when="zero", a=A ^ self._key)
        self._text("Failure: Err: 9th char not X")
        self.branch({ord("X"): "tell"}, a=self._key)
        self._answer("Failure: Err: 5th char not Z", "tell")
        self.label("too few")
        self._answer("Failure: too few chars", "tell")

    def _set(self) -> None:
        number, power, gain, way, bias, srb2, srb1 = self._digits
        self.label("set")
        self.point(number)
        self._require_below(self.setup.channels + 1, 2)
        self.store(self._index, number + -1)
        self.jump("refuse", when="negative")
        self.branch({ord("Z"): "set lead-off"}, a=self._key)

        self._require_below(len(chip.GAINS), 8, 2, 2, 2)
        self.call("choose channel")
        self.store(POINTED, power)
        for digit, bits in [(gain, 3), (srb2, 1), (way, 3)]:
            for _ in range(bits):
                self.increase(POINTED, A)
            self.increase(POINTED, digit)
        self._put_bits(self.bias, bias)
        with self.only(unless="zero", a=srb1):
            self.load(chip.SRB1)
        self.store(self.srb1)
        with self.only(when="zero", a=way ^ chip.TEST_SIGNAL):
            self.increase(self.test, (self.test ^ 0xFF) & chip.INTERNAL_TEST)
        self._answer("Success: Channel set for ", "confirm")

        self.label("set lead-off")
        positive, negative = power, gain
        self._require_below(2)
        self.call("choose channel")
        self._put_bits(self.lead_off_p, positive, negative)
        self._text("Success: Lead off set for ")
        self.label("confirm")
        self.jump("apply", when="is_streaming")
        self.call("print")
        self.act("emit", a=number ^ ord("0"))
        self._answer("", "tell and apply")

        self.label("require below")
        self.leave(when="negative", a=A + NEXT)
        self.label("refuse")
        self._answer("Failure: no such channel or setting", "tell")

    def _require_below(self, *limits: int) -> None:
        """Of the next digits."""
        for limit in limits:
            self.call("require below", a=-limit)

    def _put_bits(self, first: Operand, *values: Byte) -> None:
        """The chosen channel's, in masks that follow each other."""
        self.point(first)
        for value in values:
            self.call("put bit", a=value)

    def _helpers(self) -> None:
        self.label("choose channel")  # sets `bit`, and points at the channel's setting
        self.point(a=self._index + self._bits.at)
        self.store(self.bit, POINTED)
        self.point(a=self._index + self.channels[0].at)
        self.leave()

        self.label("put bit")
        with self.only(unless="zero"):
            self.load(0xFF)
        self.store(NEXT, ((A ^ POINTED) & self.bit) ^ POINTED)
        self.leave()

        self.label("next byte")  # or zero, if none comes
        self.load(-_PATIENCE)
        with self.repeat(until="zero", a=A + 1) as again:
            with self.only(when="has_byte"):
                self.act("take", a=self.input("from_host"))
                self.leave()
            self.jump(again, unless="has_ticked")
            self.act("clear_tick")
        self.leave()

        self.label("skip row")
        self.load(NEXT)
        self.load(NEXT)
        self.label("look up")
        self.leave(when="zero", a=NEXT)
        self.jump("skip row", unless="zero", a=A ^ self._key)
        self.leave(a=1)

        self.label("print")
        self.leave(when="zero", a=NEXT)
        self.act("emit")
        self.jump("print")

        self.label("print one")
        self.act("emit")
        self.label("print and end")
        self.jump("print one", unless="zero", a=NEXT)
        self.act("emit", a=ord("$"))
        self.act("emit")
        self.act("emit", "last")
        self.leave()

    def _dump(self) -> None:
        """A line for each register: its name and address, its value, and that bit by bit."""
        address, value, shifted, digit = self._digits[:4]
        self.label("dump")
        self.jump("main", when="is_streaming")
        self._text(cyton.NO_ADC)
        self.jump_unless_ready("tell")
        self.call("pause")
        lines = [f"\n{it.name}, {it.value:02X}, \0" for it in Register]
        self._text("".join(["\nBoard ADS Registers", *lines, "\n"]))
        self.store(address, 0)

        with self.repeat(until="zero", a=A ^ len(Register)):
            self.call("print")
            self.call("read register", a=address)
            self.store(shifted)
            self.store(value)
            for _ in range(2):
                self.call("print digit", a=0x08)
            self.store(shifted, value)
            self.store(self._left, 8)
            with self.repeat(until="zero"):
                for character in ", ":
                    self.act("emit", a=ord(character))
                self.call("print digit", a=0x40)
                self.increase(self._left, -1)
            self.increase(address, 1)
        self.call("print and end")
        self.jump("carry on")

        # Bits move in from the top of `shifted`, until the one that is set in `a` has reached the top.
        self.label("print digit")
        self.store(digit)
        with self.repeat(until="negative", a=digit):
            self.increase(digit, digit)
            with self.only(when="negative", a=shifted):
                self.increase(digit, 1)
            self.increase(shifted, shifted)
        with self.only(when="negative", a=A + (-0x80 - 10)):
            self.load(A + (ord("0") + 10 - ord("A")))
        self.act("emit", a=A + ord("A"))
        self.leave()
