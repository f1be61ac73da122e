"""Pipelines, written as arithmetic on wires. Each operation becomes a stage of logic and a register."""

from unhum.hdl.dataflow.core import Pipeline
from unhum.hdl.dataflow.state import State, Turns
from unhum.hdl.dataflow.wire import Operand, Wire, select, total

__all__ = ["Operand", "Pipeline", "State", "Turns", "Wire", "select", "total"]
