"""`unhum firmware`: the .hex for an ATmega8."""

import shlex
import shutil
from argparse import Namespace
from typing import Any

from unhum._commands.options.common import core_parameters, say, show, table
from unhum._filters import find_filter
from unhum._formats.atomic import whole_folder
from unhum.firmware.build import HEX_NAME, SLOWEST_CLOCK_HZ, Firmware, build_firmware
from unhum.firmware.constants import BAUD, CAN_DO, RATES, WIDTH
from unhum.model.bands import BANDS
from unhum.sim.avr.figures import Figures, NoSimulatorError, measure

_FLASH_BYTES, _RAM_BYTES = 8192, 1024
_FASTEST_CHIP_MHZ = 16
# A new chip runs at 1 MHz, and SCK must be under a quarter of that. -B is its period in microseconds.
_AVRDUDE = ["avrdude", "-p", "m8", "-c", "usbasp", "-B", "8"]
# A crystal at full swing, and the longest start-up. Reset and serial programming stay enabled.
_FUSES = ["-U", "lfuse:w:0xff:m", "-U", "hfuse:w:0xc9:m"]


def run(args: Namespace) -> int:
    firmware = _build(args)
    hex_file = args.output.absolute() / HEX_NAME
    with whole_folder(args.output) as folder:
        figures = _figures(firmware)
        shutil.copyfile(firmware.folder / HEX_NAME, folder / HEX_NAME)
        (folder / "source").mkdir()
        for source in firmware.folder.glob("*.[chS]"):
            shutil.copyfile(source, folder / "source" / source.name)
    command = shlex.join([*_AVRDUDE, "-U", f"flash:w:{hex_file}:i", *_FUSES])
    report = {"hex": str(hex_file), **figures, "avrdude": command}
    show(args, report, _summary(report))
    return 0


def _build(args: Namespace) -> Firmware:
    row, slowest = find_filter(args.filter), SLOWEST_CLOCK_HZ / 1e6
    if row.name not in BANDS:
        raise ValueError(f"the ATmega8 cannot run {row.name}: {CAN_DO}")
    if args.fs not in (None, row.usual_fs):
        raise ValueError(f"the ATmega8 cannot run {row.name} at fs={args.fs:g}: {CAN_DO}")
    if not slowest <= args.clock <= _FASTEST_CHIP_MHZ:
        remedy = f"use {slowest:g} to {_FASTEST_CHIP_MHZ} MHz"
        raise ValueError(f"--clock {args.clock:g} is not possible: {remedy}")
    parameters = core_parameters(row, args, width=WIDTH, switchable=True, rates=RATES)
    if parameters.channels != 1:
        raise ValueError(f"the ATmega8 filters one channel, not {parameters.channels}: leave `channels` out")
    return build_firmware(parameters, args.clock * 1e6)


def _figures(firmware: Firmware) -> dict[str, Any]:
    figures = {
        "mains_hz": firmware.parameters.mains,
        "clock_mhz": firmware.clock_hz / 1e6,
        "baud": BAUD,
        "flash_bytes": len(firmware.program),
        "static_ram_bytes": firmware.static_ram_bytes,
    }
    say("running the firmware on the soft core")
    try:
        return figures | vars(measure(firmware))
    except NoSimulatorError as error:  # the .hex does not need one
        say("the firmware is not compared with the model")
        say(f"rates, cycles and stack are not measured: {error}")
        return figures | dict.fromkeys(Figures.__annotations__)


def _summary(report: dict[str, Any]) -> str:
    rows = [
        ("built for", "{mains_hz:g} Hz mains, a crystal of {clock_mhz:g} MHz, {baud} baud".format(**report)),
        ("flash", f"{report['flash_bytes']} of {_FLASH_BYTES} bytes"),
        ("static RAM", f"{report['static_ram_bytes']} of {_RAM_BYTES} bytes"),
    ]
    if report["rates_hz"]:
        period = report["clock_mhz"] * 1e6 / max(report["rates_hz"].values())
        rows += [
            ("stack", f"{report['stack_bytes']} bytes"),
            ("worst sample", f"{report['worst_cycles']} of {period:.0f} cycles"),
        ]
        for band, rate in report["rates_hz"].items():
            rows.append((f"{band} rate", f"{rate:.2f} Hz ({rate / find_filter(band).usual_fs - 1:+.3%})"))
    advice = "With a USBasp. Fit the crystal first: after these fuses the chip will not start without it."
    return f"{table(['hex', report['hex']], rows)}\n\n{advice}\n{report['avrdude']}"
