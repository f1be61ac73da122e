"""Starts what runs a filter. Every engine has the interface of a model."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from unhum._filters import Filter
from unhum.model.base import Model, Parameters, check_choice

ENGINES = ("model", "rtl", "avr", "board")


def check_engine(engine: str, vcd: Path | None, port: str | None) -> None:
    check_choice("engine", engine, ENGINES)
    if vcd is not None and engine != "rtl":
        raise ValueError(f"engine={engine!r} cannot write a waveform: use engine 'rtl'")
    if (port is None) == (engine == "board"):
        raise ValueError("engine 'board' and a serial port go together: give both or neither")


def start_engine(
    engine: str, row: Filter, parameters: Parameters, vcd: Path | None, port: str | None
) -> Model[Any]:
    if engine == "rtl":
        from unhum.sim.engine import RtlEngine

        return RtlEngine(row.core(parameters), vcd=vcd)
    if engine == "avr":
        from unhum.sim.avr.engine import AvrEngine

        return AvrEngine(parameters)
    if engine == "board" and port is not None:
        from unhum.sim.board.engine import BoardEngine

        return BoardEngine(parameters, row.model(parameters), port)
    return row.model(parameters)
