"""Decides at which stage each wire is worked out, and builds the pipeline."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from graphlib import TopologicalSorter

import numpy as np
from amaranth import Const, Module, Signal, Value

from unhum.hdl.dataflow.wire import Wire

_Constraint = tuple[Mapping[Hashable, int], int]  # a weighted sum of unknowns, and the least that it may be


class Graph:
    """All that `outputs` depend on. They appear together, `latency` clocks after the ports are read.

    The stages never stall. A memory is written before its next use only if a channel's samples are at least
    `loop_depth` clocks apart, which is the least that the feedback allows, or else `channels`.

    The stages come from a linear program (Leiserson and Saxe, "Retiming Synchronous Circuitry"): first the
    shallowest loops, then the least latency, and then the fewest flip-flops in delays.
    """

    def __init__(self, outputs: Iterable[Wire], channels: int) -> None:
        self._outputs = list(outputs)
        self._wires = _in_order(self._outputs)
        constraints: list[_Constraint] = [*self._constraints(), ({"loop depth": 1}, channels)]
        for name in ("loop depth", "latency"):
            constraints.append(({name: -1}, -_minimise({name: 1}, constraints)[name]))
        flip_flops: dict[Hashable, int] = {}
        for wire in self._wires:
            flip_flops |= {(wire, "last use"): wire.shape.width, wire: -wire.shape.width}
        self._starts = _minimise(flip_flops, constraints)
        self.loop_depth, self.latency = self._starts["loop depth"], self._starts["latency"]

    def _constraints(self) -> Iterable[_Constraint]:
        """A wire stands for the stage at which its inputs are read."""
        for wire in self._wires:
            if not wire.inputs:
                yield {wire: -1}, 0
            yield {(wire, "last use"): 1, wire: -1}, wire.clocks
            for source in _variables(wire.inputs):
                yield {wire: 1, source: -1}, source.clocks
                yield {(source, "last use"): 1, wire: -1}, 0
            for store in wire.stores:
                yield {"loop depth": 1, wire: 1, store: -1}, 1
        for wire in _variables(self._outputs):
            yield {"latency": 1, wire: -1}, wire.clocks
            yield {(wire, "last use"): 1, "latency": -1}, 0

    def build(self, m: Module) -> list[Value]:
        """Gives the outputs."""
        lines: dict[Wire, list[Value]] = {}

        def at(stage: int, wire: Wire) -> Value:
            if wire.constant is not None:
                return Const(wire.constant, wire.shape)
            line, age = lines[wire], stage - self._starts[wire] - wire.clocks
            while len(line) <= age:
                name = f"{wire.name}_at_{stage - age + len(line)}"
                line.append(Signal(wire.shape, name=name, reset_less=not wire.has_reset))
                m.d.sync += line[-1].eq(line[-2])
            return line[age]

        for wire in self._wires:
            value = wire.build(m, *(at(self._starts[wire], source) for source in wire.inputs))
            if value.shape() != wire.shape:
                fitted = Signal(wire.shape, name=wire.name)
                m.d.comb += fitted.eq(value)
                value = fitted
            lines[wire] = [value]
        return [at(self.latency, wire) for wire in self._outputs]


def _variables(wires: Iterable[Wire]) -> list[Wire]:
    return [wire for wire in wires if wire.constant is None]


def _in_order(outputs: list[Wire]) -> list[Wire]:
    sources: dict[Wire, list[Wire]] = {}
    waiting = _variables(outputs)
    while waiting:
        if (wire := waiting.pop()) not in sources:
            sources[wire] = _variables(wire.inputs)
            waiting += sources[wire] + wire.stores
    return list(TopologicalSorter(sources).static_order())


def _minimise(cost: Mapping[Hashable, int], constraints: list[_Constraint]) -> dict[Hashable, int]:
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import csr_matrix

    columns: defaultdict[Hashable, int] = defaultdict(lambda: len(columns))
    entries = [
        (weight, row, columns[unknown])
        for row, (terms, _) in enumerate(constraints)
        for unknown, weight in terms.items()
    ]
    weights, rows, at = np.array(entries, np.int32).T
    least = LinearConstraint(csr_matrix((weights, (rows, at))), [bound for _, bound in constraints])
    found = milp([cost.get(unknown, 0) for unknown in columns], constraints=least, integrality=1)
    return {unknown: round(value) for unknown, value in zip(columns, found.x, strict=True)}
