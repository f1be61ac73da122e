"""The part of the driver's program that powers the chip up, watches it and writes its registers."""

from __future__ import annotations

from unhum.hdl.io.ads1299 import chip
from unhum.hdl.io.ads1299.chip import Register, Setup
from unhum.hdl.io.controller.program import NEXT, A, Byte, ControllerProgram

TICK_SECONDS = 0.1

# Steps of the power-up, in ticks.
_PROBE = 3  # a tick for the supplies, and then 2**18 periods of the clock. Until then the SPI pins are low
_RESET = _PROBE + 24  # VCAP1, whose 100 uF may take 2 s to reach 1.1 V
_RUNNING = _RESET + 3  # the reference's 150 ms. The first of these ticks may come at once
START_UP_SECONDS = _RUNNING * TICK_SECONDS

_REFERENCE_AND_BIAS_ON = 0xEC  # in CONFIG3, whose bit 0 is a status that cannot be written
_LEAD_OFF_CURRENT = 0x02  # in LOFF: 6 nA at 31.2 Hz, as on a Cyton
_IDS = {0b11100: 4, 0b11101: 6, 0b11110: 8}  # and their channels. The top three bits are the revision
_SETTLING_FRAMES = 3  # of the chip's decimation filter


class ChipProgram(ControllerProgram):
    """A subclass adds what the host may ask. That starts at "command" and ends at "main" or one of these:

    - "apply" writes the settings to the chip, and starts the filter afresh.
    - "reset afresh" resets the chip first.
    - "carry on" follows a call of "pause".

    The settings are kept here, so that a chip that has lost its power gets them back.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(
            conditions=["has_byte", "has_ticked", "has_converted", "is_idle", "is_streaming", "is_absent"],
            inputs=["from_chip", "from_host", "flags"],
            actions=[
                *("exchange", "quietly", "deselect", "emit", "last", "take", "clear_tick", "clear_converted"),
                *("set_running", "set_streaming", "restart", "greet", "lose"),
            ],
        )
        self.setup = setup
        self.test, self.srb1 = self.variables(2)  # as in CONFIG2 and MISC1
        self.bias, self.lead_off_p, self.lead_off_n = self.variables(3)  # a bit a channel
        self.channels = self.variables(8)  # as in CHnSET
        self.is_changed, self.bit, self.scratch = self.variables(3)  # the first is for a subclass to set
        self._step, self._powered, self._request = self.variables(3)
        for part in self._main, self._power_up, self._apply, self._read_register, self._write, self._defaults:
            part()
        self.serve()

    def serve(self) -> None:
        """With no host, there is never a byte."""
        self.label("command")

    def send(self, *values: Byte) -> None:
        for value in values:
            self.act("exchange", a=value)

    def end_command(self) -> None:
        """An exchange without SCLK lasts the four periods that the chip needs before and after CS rises."""
        self.act("exchange", "quietly")
        self.act("exchange", "quietly", "deselect")

    def jump_unless_ready(self, label: str) -> None:
        """Ready is past its reset, so that its registers may be written and read."""
        self.jump(label, when="negative", a=self._step + -_RESET)

    def _main(self) -> None:
        self.call("defaults")
        self.jump("wait for power")
        self.label("lost")
        self.call("pause")
        self.act("lose")
        self.label("wait for power")
        self.store(self._step, 0)
        self.label("main")
        with self.only(unless="has_ticked"):
            self.jump("command", when="has_byte")
            self.jump("main")
        self.act("clear_tick")
        self.branch({_RUNNING: "watch"}, a=self._step)
        self.increase(self._step, 1)
        self.branch({_PROBE: "probe", _RESET: "reset", _RUNNING: "start"})
        self.jump("main")

        self.label("watch")
        self.jump("lost", unless="has_converted")
        self.act("clear_converted")
        self.jump("main")

    def _power_up(self) -> None:
        # A register that holds from here until the reset shows that the chip had power throughout.
        self.label("probe")
        self.call("read register", a=Register.ADS_ID)
        enough = [code for code, channels in _IDS.items() if channels >= self.setup.channels]
        self.branch(dict.fromkeys(enough, "mark"), a=A & 0b11111)
        self.jump("send reset", a=1)
        self.label("mark")
        self.send(chip.WREG | Register.CONFIG3, 0)
        self.call("finish", a=_REFERENCE_AND_BIAS_ON)
        self.jump("main")

        self.label("reset afresh")
        self.jump_unless_ready("main")
        self.call("pause")
        self.store(self._step, _RESET)
        # A chip that has not answered is reset too, since it need not work before that.
        self.label("reset")
        self.check_power()
        self.label("send reset")
        self.store(self.scratch)
        self.call("finish", a=chip.RESET)
        for _ in range(3):  # with the end of the command, over 18 periods
            self.act("exchange", "quietly")
        self.jump("lost", unless="zero", a=self.scratch)
        self.call("finish", a=chip.SDATAC)
        self.call("write")
        self.jump("main")

        self.label("start")
        self.check_power()
        self.jump("lost", unless="zero")
        self.call("finish", a=chip.START)
        self.jump("carry on")

    def _apply(self) -> None:
        self.label("apply")
        self.jump_unless_ready("main")
        self.call("pause")
        self.check_power()  # or the writing would hide that it was lost
        self.jump("lost", unless="zero")
        self.call("write")
        self.label("carry on")
        self.jump("main", unless="zero", a=self._step ^ _RUNNING)
        for _ in range(_SETTLING_FRAMES):
            self.call("await a conversion")
        self.act("restart")
        self.call("end command")  # time for the restart to show
        self.wait("is_idle")
        self.call("await a conversion")  # RDATAC must keep clear of the next
        self.call("finish", a=chip.RDATAC)
        self.act("set_running", a=1)
        self.jump("main")

        self.label("pause")
        self.act("set_running", a=0)
        self.wait("is_idle")
        self.leave()

        self.label("await a conversion")
        self.act("clear_converted", a=0)
        with self.repeat(until="zero", a=A ^ 1) as again:
            self.leave(when="has_converted")
            self.jump(again, unless="has_ticked")
            self.act("clear_tick")
        self.jump("lost")  # at the second tick

    def check_power(self) -> None:
        """Gives zero if the chip still has what was written to it."""
        self.call("read register", a=Register.CONFIG3)
        self.load((A ^ _REFERENCE_AND_BIAS_ON) & 0xFE)

    def _read_register(self) -> None:
        self.label("read register")
        self.store(self._request, A ^ chip.RREG)
        self.end_command()  # CS has rested low, and only its rise clears the chip's serial port
        self.send(chip.SDATAC)  # in RDATAC, in which it also wakes, the chip is deaf to register commands
        self.end_command()
        self.send(self._request, 0)
        self.act("exchange")
        self.jump("end command", a=self.input("from_chip"))

    def _write(self) -> None:
        """A channel that is off is shorted, and leaves SRB2, the bias loop and the lead-off current."""
        setup, powered = self.setup, self._powered
        self.label("write")
        self.send(chip.WREG | Register.CONFIG1, Register.LOFF_SENSN - Register.CONFIG1)
        self.send(0x90 | chip.RATES.index(setup.fs), self.test, _REFERENCE_AND_BIAS_ON, _LEAD_OFF_CURRENT)
        self.store(powered, 0)
        self.store(self.bit, 1)
        self.point(self.channels[0])
        with self.repeat(until="zero"):
            self.store(self.scratch, NEXT)
            with self.only(unless="negative"):
                self.increase(powered, self.bit)
            with self.only(when="negative", a=self.scratch):
                self.load((A & chip.GAIN) ^ (chip.POWER_DOWN | chip.SHORTED))
            self.act("exchange")
            self.increase(self.bit, self.bit)

        self.send(self.bias & powered)
        # With SRB1, the negative inputs are all one electrode, which would outweigh the others.
        with self.only(unless="zero", a=self.srb1 ^ chip.SRB1):
            self.load(self.bias)
        self.send(A & powered, self.lead_off_p & powered, self.lead_off_n & powered)
        self.end_command()
        self.send(chip.WREG | Register.MISC1, 0)
        self.load(self.srb1)
        self.label("finish")
        self.act("exchange")
        self.label("end command")
        self.end_command()
        self.leave()

    def _defaults(self) -> None:
        self.label("defaults")
        self.store(self.test, chip.NO_TEST)
        self.store(self.srb1, chip.SRB1 * (self.setup.reference == "srb1"))
        self.store(self.bias, 0xFF)
        self.store(self.lead_off_p, 0)
        self.store(self.lead_off_n)
        self.store(self.is_changed)
        self.load(self.setup.channel_setting)
        for channel, setting in enumerate(self.channels):
            self.store(setting, chip.POWER_DOWN if channel == self.setup.channels else A)
        self.leave()
