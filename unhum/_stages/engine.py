"""The stage that filters counts. Every engine has the interface of a model."""

from __future__ import annotations

import dataclasses
from typing import Any, cast

from unhum._filters import Filter
from unhum.model.base import MainsParameters, Model, Parameters, check_choice
from unhum.sim.waveform import Waveform

ENGINES = ("model", "rtl", "c", "avr", "board")


def check_engine(engine: str, waveform: Waveform | None, port: str | None) -> None:
    check_choice("engine", engine, ENGINES)
    if waveform is not None and engine != "rtl":
        raise ValueError(f"engine={engine!r} cannot write a waveform: use engine 'rtl'")
    if (port is None) == (engine == "board"):
        raise ValueError("engine 'board' and a serial port go together: give both or neither")


class Engine:
    """Runs a filter on the engine of this name. `model` is what runs it now.

    A board may have its own value for the parameter that is `left_open`.
    """

    def __init__(
        self,
        name: str,
        row: Filter,
        parameters: Parameters,
        waveform: Waveform | None,
        port: str | None,
        left_open: str | None,
    ) -> None:
        self._name, self._row, self._waveform, self._port = name, row, waveform, port
        self.parameters, self._left_open = parameters, left_open
        self.model = self._start()
        self.parameters = self.model.parameters

    @property
    def told_mains(self) -> float | None:
        """None for a filter that ignores the mains, or picks it and so also knows to coast through a gap."""
        return cast(MainsParameters, self.parameters).mains if self._row.needs_mains else None

    def restart(self, **changes: Any) -> None:
        if changes:
            self.parameters = dataclasses.replace(self.parameters, **changes)
        controls = self.model.controls
        self.model.close()
        self.model = self._start()
        self.model.set_controls(controls)

    def _start(self) -> Model[Any]:
        if self._name == "rtl":
            from unhum.sim.engine import RtlEngine

            return RtlEngine(self._row.core(self.parameters), waveform=self._waveform)
        if self._name == "c":
            from unhum.sim.c.engine import CEngine

            return CEngine(self.parameters)
        if self._name == "avr":
            from unhum.sim.avr.engine import AvrEngine

            return AvrEngine(self.parameters)
        if self._name == "board" and self._port is not None:
            from unhum.sim.board.engine import BoardEngine

            return BoardEngine(self.parameters, self._row.model(self.parameters), self._port, self._left_open)
        return self._row.model(self.parameters)
