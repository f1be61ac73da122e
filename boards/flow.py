"""From a top to a bitstream, with the tools that pip installs."""

from __future__ import annotations

import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from amaranth import vendor
from amaranth.lib import wiring

from unhum.boards import gowin, yowasp
from unhum.boards.catalog import Board
from unhum.boards.cost import FAMILIES, Family, Use, read_uses
from unhum.boards.fitting import BlockRams
from unhum.boards.pinout import Pinout
from unhum.hdl.io.ethernet.sender import RMII_HZ

_PACKAGES = {"iceprog": "fpga-icestorm", "openFPGALoader": "openfpgaloader"}
_SMALL_BLOCK = [(16 >> step, 256 << step) for step in range(4)]
_LARGE_BLOCK = [(36 >> step, 512 << step) for step in range(6)]
_LUT_RAM_BITS = 1024
_NEARLY_FULL = 0.05  # of the logic cells, either way


class DoesNotFitError(ValueError):
    """The chip has too little of something."""

    def __init__(self, chip: str, shortages: list[str]) -> None:
        super().__init__(f"the design does not fit the {chip}: it needs {', and '.join(shortages)}")
        self.lacks_only_memory = all("block RAMs" in shortage for shortage in shortages)
        self.lacks_dsps = any("DSPs" in shortage for shortage in shortages)


class TimingError(RuntimeError):
    def __init__(self, fmax_mhz: float, clock_mhz: float) -> None:
        super().__init__(
            f"timing is missed: the design reaches {fmax_mhz:.1f} MHz and the clock is {clock_mhz:.4g} MHz"
        )
        self.fmax_mhz = fmax_mhz


class _Recipe(NamedTuple):
    family: Family
    chip: str
    synth: str
    route: str
    pack: str
    bitstream: str
    memory: BlockRams
    squeeze: str = ""  # saves some 2 % of the cells, but takes minutes over a large design, or crashes


def _recipe(platform: Any) -> _Recipe:
    """Amaranth's own scripts are not used: they need a shell, and have old flags for Gowin."""
    if isinstance(platform, vendor.SiliconBluePlatform):
        device = platform.device.removeprefix("iCE40").lower()
        recipe = _Recipe(
            FAMILIES["ice40"],
            platform.device,
            FAMILIES["ice40"].synth,
            f"--{device} --package {platform.package.lower()} --pcf top.pcf --asc routed",
            "icepack routed top.bin",
            "top.bin",
            BlockRams(30, _SMALL_BLOCK, True),
        )
        if device.startswith("up"):
            return recipe
        return recipe._replace(synth="synth_ice40", memory=BlockRams(16, _SMALL_BLOCK), squeeze="-dff")
    if isinstance(platform, vendor.LatticePlatform):
        size = platform.device.rpartition("-")[2].replace("F", "k")
        package = platform.package.replace("BG", "CABGA")
        return _Recipe(
            FAMILIES["ecp5"],
            platform.device,
            FAMILIES["ecp5"].synth,
            f"--{size} --package {package} --speed {platform.speed} --lpf top.lpf --textcfg routed",
            "ecppack --compress --input routed --bit top.bit",
            "top.bit",
            BlockRams({"45k": 108, "85k": 208}.get(size, 56), _LARGE_BLOCK, in_logic_bits=_LUT_RAM_BITS),
        )
    die = platform.family.replace("GW1NR", "GW1N")  # the R is a RAM chip in the same package
    return _Recipe(
        FAMILIES["gowin"],
        platform.family,
        FAMILIES["gowin"].synth,
        f"--device {platform.part} --vopt family={die} --vopt cst=top.cst --write routed",
        f"gowin_pack -d {die} --sspi_as_gpio --mspi_as_gpio -o top.fs routed",
        "top.fs",
        BlockRams(26, _LARGE_BLOCK, in_logic_bits=_LUT_RAM_BITS),
    )


def block_rams(board: Board) -> BlockRams:
    return _recipe(board.platform()).memory


def build(
    board: Board,
    top: wiring.Component,
    clock_hz: float,
    folder: Path,
    *,
    facts: dict[str, Any],
    progress: Callable[[str], object],
) -> dict[str, Any]:
    """Put the bitstream, the tools' logs and report.json in `folder`, and return the report.

    The report starts with `facts`.
    """
    platform = board.platform()
    recipe = _recipe(platform)
    packer, *packer_arguments = recipe.pack.split()
    for tool in ("yosys", recipe.family.router, packer):
        yowasp.command(tool)  # a missing one is named before any work is done
    pinout = Pinout(board, platform, top, clock_hz)
    with _prepared(platform, pinout) as work:
        progress(f"[1/3] synthesising for the {recipe.chip}")
        _synthesise(recipe, work)
        progress("[2/3] placing and routing")
        figures = _route(recipe, clock_hz / 1e6, work)
        if recipe.family is FAMILIES["gowin"]:
            gowin.mend_carries(work / "routed")
            gowin.check_carries(work / "routed")
        progress("[3/3] packing the bitstream")
        yowasp.run(packer, packer_arguments, work)
        for name in (recipe.bitstream, "yosys.log", "nextpnr.log"):
            shutil.copyfile(work / name, folder / name)

    pins = [pin._asdict() for pin in pinout.table]
    report = {**facts, "chip": recipe.chip, **figures, "bitstream": recipe.bitstream, "pins": pins}
    (folder / "report.json").write_text(json.dumps(report, indent=2) + "\n")
    return report


def check_memory_roughly(board: Board, core: wiring.Component) -> None:
    """Refuses what is far too large, which simulation and synthesis would take long over."""
    recipe = _recipe(board.platform())
    if (blocks := recipe.memory.needed_by(core)) > 2 * recipe.memory.blocks:
        raise DoesNotFitError(recipe.chip, [f"about {blocks} block RAMs and has {recipe.memory.blocks}"])


def check_room(board: Board, top: wiring.Component, clock_hz: float) -> None:
    """Raises `DoesNotFitError` as `build` would, but places nothing."""
    platform = board.platform()
    recipe = _recipe(platform)
    with _prepared(platform, Pinout(board, platform, top, clock_hz)) as work:
        _synthesise(recipe, work)
        if shortages := _shortages(_packed(recipe, work)):
            raise DoesNotFitError(recipe.chip, shortages)


@contextmanager
def _prepared(platform: Any, pinout: Pinout) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="unhum-") as scratch:
        work = Path(scratch)
        for name, content in platform.prepare(pinout, "top").files.items():
            (work / name).write_bytes(content.encode() if isinstance(content, str) else content)
        yield work


def _synthesise(recipe: _Recipe, work: Path) -> None:
    script = f"read_rtlil top.il; {yowasp.synthesis(f'{recipe.synth} -top top')}; write_json top.json"
    yowasp.run("yosys", ["-q", "-l", "yosys.log", "-p", script], work)
    if recipe.squeeze and any(
        kind == "logic cells" and abs(used / there - 1) < _NEARLY_FULL
        for kind, used, there in _packed(recipe, work)
    ):
        _synthesise(recipe._replace(synth=f"{recipe.synth} {recipe.squeeze}", squeeze=""), work)


def _packed(recipe: _Recipe, work: Path) -> list[Use]:
    device = re.sub(r" --(asc|textcfg|write) routed", "", recipe.route).split()
    done = yowasp.run(recipe.family.router, [*device, "--json", "top.json", "--pack-only"], work)
    return _uses(recipe, done.stdout)


def _route(recipe: _Recipe, clock_mhz: float, work: Path) -> dict[str, Any]:
    family = recipe.family
    arguments = f"{recipe.route} --json top.json --report timing.json --freq {clock_mhz} --timing-allow-fail"
    done = yowasp.run(family.router, [*arguments.split(), "--seed", "1"], work, check=False)
    (work / "nextpnr.log").write_text(done.stdout)
    if done.returncode:
        raise _routing_error(recipe, done.stdout)
    timing = json.loads((work / "timing.json").read_text())
    reached = {name: clock["achieved"] for name, clock in timing["fmax"].items()}
    of_rmii = [reached.pop(name) for name in list(reached) if "rmii" in name]
    fmax = min(reached.values())
    for achieved, needed in [(fmax, clock_mhz), *((it, RMII_HZ / 1e6) for it in of_rmii)]:
        if achieved < needed:
            raise TimingError(achieved, needed)
    if "Hold/min time violation" in done.stdout:
        raise RuntimeError("timing is missed: a hold time is broken")

    uses = read_uses(done.stdout)
    return {
        **family.counts(uses),
        "logic_cells_available": sum(use.available for use in uses if use.cell in family.logic_cells),
        "fmax_mhz": round(fmax, 2),
        "clock_mhz": clock_mhz,
        **({"rmii_fmax_mhz": round(min(of_rmii), 2)} if of_rmii else {}),
    }


def _uses(recipe: _Recipe, log: str) -> list[Use]:
    family = recipe.family
    kinds = {"logic cells": family.logic_cells, "DSPs": family.dsps, "block RAMs": family.block_rams}
    words = {cell: kind for kind, cells in kinds.items() for cell in cells}
    return [use._replace(cell=words.get(use.cell, use.cell)) for use in read_uses(log)]


def _shortages(uses: list[Use]) -> list[str]:
    return [f"{used} {kind} and has {there}" for kind, used, there in uses if used > there]


def _routing_error(recipe: _Recipe, log: str) -> Exception:
    uses = _uses(recipe, log)
    shortages = _shortages(uses)
    if not shortages and re.search("ERROR: (Unable to|Failed to) .*place", log):
        plentiful = [use for use in uses if use[2] > 1]  # a chip's one ground is always "full"
        kind, used, there = max(plentiful, key=lambda use: use[1] / use[2], default=("", 0, 0))
        shortages = [f"{used} of its {there} {kind}, too many to place"] if used > 0.8 * there else []
    if shortages:
        return DoesNotFitError(recipe.chip, shortages)
    errors = [line for line in log.splitlines() if "ERROR" in line] or log.splitlines()[-1:]
    return RuntimeError(f"{recipe.family.router} failed: {' '.join(errors[:1])}")


def check_loader(board: Board) -> None:
    tool = board.loader[0]
    if shutil.which(tool) is None:
        raise ValueError(f"--program needs {tool} on PATH: install it (on Debian, package {_PACKAGES[tool]})")


def program(board: Board, bitstream: Path) -> None:
    check_loader(board)
    command = [*board.loader, str(bitstream.absolute())]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as loader:
        sys.stderr.writelines(loader.stdout or [])
    if loader.returncode:
        raise RuntimeError(f"{command[0]} could not load {bitstream}: is the board plugged in?")
