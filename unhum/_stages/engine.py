"""The stage that filters counts. Every engine has the interface of a model."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, cast

from unhum._filters import Filter
from unhum.model.base import Counts, MainsParameters, Mask, Model, Parameters, check_choice
from unhum.sim.waveform import Waveform

ENGINES = ("model", "rtl", "c", "avr", "board")


def check_engine(engine: str, waveform: Waveform | None, port: str | None) -> None:
    check_choice("engine", engine, ENGINES)
    if waveform is not None and engine != "rtl":
        raise ValueError(f"engine={engine!r} cannot write a waveform: use engine 'rtl'")
    if (port is None) == (engine == "board"):
        raise ValueError("engine 'board' and a serial port go together: give both or neither")


def check_marks(names: Iterable[str], row: Filter, engine: str) -> None:
    for name in names:
        if name not in row.marks:
            raise ValueError(f"{row.name} has no input {name}: use the filter track, or leave {name} out")
        if engine == "board":
            raise ValueError(f"the link to a board does not carry {name}: use engine 'model', 'rtl' or 'c'")


@dataclass
class Engine:
    """Runs a filter on the engine of this name. `model` is what runs it now."""

    name: str
    row: Filter
    parameters: Parameters
    waveform: Waveform | None
    port: str | None
    left_open: str | None  # the parameter for which a board may have a value of its own
    spare: Collection[str]  # marks that get a port unasked: they may come at any time, and it changes nothing

    def __post_init__(self) -> None:
        self.model = self._start()
        self.parameters = self.parameters if self.spare else self.model.parameters

    @property
    def told_mains(self) -> float | None:
        """None for a filter that ignores the mains, or picks it and so also knows to coast through a gap."""
        return cast(MainsParameters, self.parameters).mains if self.row.needs_mains else None

    def check(self, marks: Collection[str]) -> None:
        check_marks(marks, self.row, self.name)
        if missing := [name for name in marks if name not in self.model.controls]:
            raise ValueError(f"this core has no port {missing[0]}: make the Cleaner with {missing[0]}=True")

    def process(self, x: Counts, marks: dict[str, Mask]) -> Counts:
        self.model.controls.update(dict.fromkeys(self.model.parameters.marks, 0) | marks)
        return self.model.process(x)

    def restart(self, **changes: Any) -> None:
        if changes:
            self.parameters = replace(self.parameters, **changes)
        controls = self.model.settable
        self.model.close()
        self.model = self._start()
        self.model.set_controls(controls)

    def _start(self) -> Model[Any]:
        ports: dict[str, Any] = dict.fromkeys(self.spare, True)
        p = replace(self.parameters, **ports) if ports else self.parameters
        if self.name == "rtl":
            from unhum.sim.engine import RtlEngine

            return RtlEngine(self.row.core(p), waveform=self.waveform)
        if self.name == "c":
            from unhum.sim.c.engine import CEngine

            return CEngine(p)
        if self.name == "avr":
            from unhum.sim.avr.engine import AvrEngine

            return AvrEngine(p)
        if self.name == "board" and self.port is not None:
            from unhum.sim.board.engine import BoardEngine

            return BoardEngine(p, self.row.model(p), self.port, self.left_open)
        return self.row.model(p)
