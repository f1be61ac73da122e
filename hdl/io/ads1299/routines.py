"""The part of the driver's program that powers the chip up, watches it and writes its registers."""

from __future__ import annotations

from unhum.hdl.io.ads1299 import chip
from unhum.hdl.io.ads1299.chip import Register, Setup
from unhum.hdl.io.controller.program import NEXT, Place, Program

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


class ChipProgram(Program):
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
        self.test, self.srb1 = self.variable(), self.variable()  # as in CONFIG2 and MISC1
        self.bias, self.lead_off_p, self.lead_off_n = (self.variable() for _ in range(3))  # a bit a channel
        self.channels = self.variable(8)  # as in CHnSET
        self.is_changed = self.variable()  # for a subclass to set
        self.bit, self.scratch = self.variable(), self.variable()
        self._step, self._powered, self._request = (self.variable() for _ in range(3))
        for part in (
            self._main,
            self._power_up,
            self._apply,
            self._read_register,
            self._write,
            self._defaults,
        ):
            part()
        self.serve()

    def serve(self) -> None:
        """With no host, there is never a byte."""
        self.label("command")

    def send(self, *values: Place | int) -> None:
        for value in values:
            self.act("exchange", a=value)

    def end_command(self) -> None:
        """An exchange without SCLK lasts the four periods that the chip needs before and after CS rises."""
        self.act("exchange", "quietly")
        self.act("exchange", "quietly", "deselect")

    def _finish(self, last: int) -> None:
        self.load(last)
        self.call("finish")

    def jump_unless_ready(self, label: str) -> None:
        """Ready is past its reset, so that its registers may be written and read."""
        self.load(self._step)
        self.add(-_RESET)
        self.jump(label, when="negative")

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
        self.load(self._step)
        self.branch({_RUNNING: "watch"})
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
        self.read(Register.ADS_ID)
        self.mask(0b11111)
        self.branch({code: "mark" for code, channels in _IDS.items() if channels >= self.setup.channels})
        self.load(1)
        self.jump("send reset")
        self.label("mark")
        self.send(chip.WREG | Register.CONFIG3, 0)
        self._finish(_REFERENCE_AND_BIAS_ON)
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
        self._finish(chip.RESET)
        for _ in range(3):  # with the end of the command, over 18 periods
            self.act("exchange", "quietly")
        self.load(self.scratch)
        self.jump("lost", unless="zero")
        self._finish(chip.SDATAC)
        self.call("write")
        self.jump("main")

        self.label("start")
        self.check_power()
        self.jump("lost", unless="zero")
        self._finish(chip.START)
        self.jump("carry on")

    def _apply(self) -> None:
        self.label("apply")
        self.jump_unless_ready("main")
        self.call("pause")
        self.check_power()  # or the writing would hide that it was lost
        self.jump("lost", unless="zero")
        self.call("write")
        self.label("carry on")
        self.load(self._step)
        self.xor(_RUNNING)
        self.jump("main", unless="zero")
        for _ in range(_SETTLING_FRAMES):
            self.call("await a conversion")
        self.act("restart")
        self.call("end command")  # time for the restart to show
        self.wait("is_idle")
        self.call("await a conversion")  # RDATAC must keep clear of the next
        self._finish(chip.RDATAC)
        self.act("set_running", a=1)
        self.jump("main")

        self.label("pause")
        self.act("set_running", a=0)
        self.wait("is_idle")
        self.leave()

        self.label("await a conversion")
        self.act("clear_converted", a=0)
        again = self.label()
        self.leave(when="has_converted")
        self.jump(again, unless="has_ticked")
        self.act("clear_tick")
        self.xor(1)
        self.jump(again, unless="zero")
        self.jump("lost")  # at the second tick

    def check_power(self) -> None:
        """Gives zero if the chip still has what was written to it."""
        self.read(Register.CONFIG3)
        self.xor(_REFERENCE_AND_BIAS_ON)
        self.mask(0xFE)

    def read(self, register: Place | int) -> None:
        self.load(register)
        self.call("read register")

    def _read_register(self) -> None:
        self.label("read register")
        self.xor(chip.RREG)
        self.store(self._request)
        self.end_command()  # CS has rested low, and only its rise clears the chip's serial port
        self.send(chip.SDATAC)  # in RDATAC, in which it also wakes, the chip is deaf to register commands
        self.end_command()
        self.send(self._request, 0)
        self.act("exchange")
        self.load(self.input("from_chip"))
        self.jump("end command")

    def _write(self) -> None:
        """A channel that is off is shorted, and leaves SRB2, the bias loop and the lead-off current."""
        setup, powered = self.setup, self._powered
        self.label("write")
        self.send(chip.WREG | Register.CONFIG1, Register.LOFF_SENSN - Register.CONFIG1)
        self.send(0x90 | chip.RATES.index(setup.fs), self.test, _REFERENCE_AND_BIAS_ON, _LEAD_OFF_CURRENT)
        self.store(powered, 0)
        self.store(self.bit, 1)
        self.point(self.channels)
        channel = self.label()
        self.store(self.scratch, NEXT)
        with self.only(unless="negative"):
            self.increase(powered, self.bit)
        self.load(self.scratch)
        with self.only(when="negative"):
            self.mask(chip.GAIN)
            self.xor(chip.POWER_DOWN | chip.SHORTED)
        self.act("exchange")
        self.increase(self.bit, self.bit)
        self.jump(channel, unless="zero")

        for wish in (self.bias, None, self.lead_off_p, self.lead_off_n):
            if wish:
                self.load(wish)
            else:
                # With SRB1, the negative inputs are all one electrode, which would outweigh the others.
                self.load(self.srb1)
                self.xor(chip.SRB1)
                with self.only(unless="zero"):
                    self.load(self.bias)
            self.mask(powered)
            self.act("exchange")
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
        for channel in range(8):
            self.store(
                self.channels.plus(channel), chip.POWER_DOWN if channel == self.setup.channels else None
            )
        self.leave()
