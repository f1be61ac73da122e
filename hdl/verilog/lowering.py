"""From Amaranth's netlist to a `Circuit`. That netlist is private to Amaranth; only this file reads it."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from functools import reduce
from itertools import groupby, pairwise
from typing import Any

from amaranth import Fragment, Value
from amaranth.hdl import _ir, _nir
from amaranth.lib import wiring

from unhum.hdl.dsp.memories import ANY_TARGET
from unhum.hdl.verilog.circuit import (
    Assignment,
    Bit,
    Bits,
    Circuit,
    Memory,
    Node,
    Register,
    Write,
    as_bits,
    shortened,
)

_ORDERS = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
_DIRECTIONS = {wiring.In: _ir.PortDirection.Input, wiring.Out: _ir.PortDirection.Output}


def lower(component: wiring.Component) -> Circuit:
    ports = {
        "__".join(map(str, path)): (Value.cast(value), _DIRECTIONS[member.flow])
        for path, member, value in component.signature.flatten(component)
    }
    return _Lowering(_ir.build_netlist(Fragment.get(component, ANY_TARGET), ports)).circuit()


class _Lowering:
    def __init__(self, netlist: Any) -> None:
        self._netlist, self._scope = netlist, ""
        self._cells: dict[int, Bits] = {}
        self._operators: dict[object, Node] = {}
        self._stores: dict[int, Register | Memory] = {}

    def circuit(self) -> Circuit:
        netlist = self._netlist
        inputs = [Node("input", width, name=name) for name, (_, width) in netlist.top.ports_i.items()]
        self._cells[0] = (0, 1, *(bit for node in inputs for bit in node.bits))
        # Loops pass through these, so all must exist before any is connected.
        for index, cell in enumerate(netlist.cells):
            self._scope = self._scope_of(cell)
            self._open(index, cell)
        for index, cell in enumerate(netlist.cells):
            self._scope = self._scope_of(cell)
            self._connect(index, cell)
        outputs = {name: self._bits(value) for name, value in netlist.top.ports_o.items() if value}
        return Circuit([node for node in inputs if node.width], outputs, self._named_signals())

    def _scope_of(self, cell: Any) -> str:
        return "_".join(self._netlist.modules[cell.module_idx].name[1:])

    def _open(self, index: int, cell: Any) -> None:
        if isinstance(cell, _nir.FlipFlop):
            assert cell.clk_edge == "pos" and cell.arst == 0, "only rising edges and synchronous resets"
            store: Register | Memory = Register("register", len(cell.data), init=cell.init)
        elif isinstance(cell, _nir.SyncReadPort):
            memory = self._netlist.cells[cell.memory]
            store = Register("read register", cell.width, name=f"{memory.name}_data")
        elif isinstance(cell, _nir.Memory):
            store = Memory("memory", cell.width, name=cell.name, words=cell.init, attributes=cell.attributes)
        else:
            return
        store.scope, self._stores[index], self._cells[index] = self._scope, store, store.bits

    def _connect(self, index: int, cell: Any) -> None:
        store = self._stores.get(cell.memory if isinstance(cell, _nir.SyncWritePort) else index)
        if isinstance(cell, _nir.SyncWritePort):
            assert isinstance(store, Memory)
            store.writes += self._lanes(cell)
        elif isinstance(store, Register):
            store.clock = self._bit(cell.clk)
            store.assignments = self._updates(cell, store) if store.kind == "register" else self._fetch(cell)

    def _updates(self, cell: Any, register: Register) -> list[Assignment]:
        source = self._netlist.cells[cell.data[0].cell] if cell.data[0].is_cell else None
        if isinstance(source, _nir.AssignmentList) and cell.data[0].bit == 0:
            is_whole = tuple(cell.data) == tuple(range(cell.data[0], cell.data[0] + len(source.default)))
            if is_whole:
                default = Assignment(1, 0, self._bits(source.default))
                return [default] * (default.value != register.bits) + self._assignments(source)
        return [Assignment(1, 0, self._bits(cell.data))]

    def _fetch(self, port: Any) -> list[Assignment]:
        enable, address = self._bit(port.en), self._bits(port.addr)
        assignments = [Assignment(enable, 0, self._read(port))]
        for write in (it for index in port.transparent_for for it in self._lanes(self._netlist.cells[index])):
            is_same = self._operator("==", 1, address, write.address)
            assignments.append(
                Assignment(self._all([enable, *write.enable, *is_same]), write.start, write.data)
            )
        return assignments

    def _lanes(self, port: Any) -> Iterator[Write]:
        """A write for each run of bits with one enable."""
        for enable, lane in groupby(range(len(port.en)), key=port.en.__getitem__):
            places = list(lane)
            nets = [port.clk], [enable], port.addr, [port.data[at] for at in places]
            yield Write._make([*map(self._bits, nets), places[0]])

    def _assignments(self, cell: Any) -> list[Assignment]:
        found = [
            Assignment(self._bit(it.cond), it.start, self._bits(it.value)[: len(cell.default) - it.start])
            for it in cell.assignments
            if it.start < len(cell.default)
        ]
        return [it for it in found if it.condition != 0 and it.value]

    def _named_signals(self) -> list[tuple[str, Bits]]:
        """A register takes the name of the signal that it drives directly."""
        netlist, direct = self._netlist, {}
        for late, net in netlist.connections.items():
            if net.is_cell and net.cell:
                signal, _ = netlist.late_to_signal[late]
                direct[id(signal)] = signal, self._scope_of(netlist.cells[net.cell])
                if (store := self._stores.get(net.cell)) and not store.name:
                    store.name = signal.name
        named = ((it, scope) for it, scope in direct.values() if it.name not in ("", "$signal"))
        return [(f"{scope}_{it.name}", self._bits(netlist.signals[it])) for it, scope in named]

    def _bits(self, nets: Any) -> Bits:
        return tuple(map(self._bit, nets))

    def _bit(self, net: Any) -> Bit:
        return int(net) if net.is_const else self._cell(net.cell)[net.bit]

    def _cell(self, index: int) -> Bits:
        if index not in self._cells:
            cell = self._netlist.cells[index]
            outer, self._scope = self._scope, self._scope_of(cell)
            self._cells[index], self._scope = self._logic(cell), outer
        return self._cells[index]

    def _logic(self, cell: Any) -> Bits:
        if isinstance(cell, _nir.Operator):
            kind = "negate" if (cell.operator, len(cell.inputs)) == ("-", 1) else cell.operator
            return self._operator(kind, cell.width, *map(self._bits, cell.inputs))
        if isinstance(cell, _nir.Part):
            return self._part(cell)
        if isinstance(cell, _nir.Matches):
            found = (self._matches(self._bits(cell.value), pattern) for pattern in cell.patterns)
            return reduce(lambda one, other: self._operator("|", 1, one, other), found, (0,))
        if isinstance(cell, _nir.PriorityMatch):
            return self._first_true(cell)
        if isinstance(cell, _nir.AssignmentList):
            return self._choice(self._bits(cell.default), self._assignments(cell))
        if isinstance(cell, _nir.AsyncReadPort):
            return self._read(cell)
        raise NotImplementedError(f"no Verilog is written for Amaranth's {type(cell).__name__}")

    def _read(self, port: Any) -> Bits:
        operands = self._cells[port.memory][:1], self._bits(port.addr)
        return Node("read", port.width, operands, self._scope).bits

    def _part(self, cell: Any) -> Bits:
        value, offset = self._bits(cell.value), self._bits(cell.offset)
        value += (value[-1] if cell.value_signed else 0,) * (cell.width - len(value))
        if cell.stride > 1:
            offset += (0,) * cell.stride.bit_length()
            offset = self._operator("*", len(offset), offset, as_bits(cell.stride, len(offset)))
        return self._operator("s>>" if cell.value_signed else "u>>", len(value), value, offset)[: cell.width]

    def _matches(self, value: Bits, pattern: str) -> Bits:
        fixed = [(bit, int(digit)) for bit, digit in zip(value, pattern[::-1], strict=True) if digit != "-"]
        return self._operator("==", 1, tuple(bit for bit, _ in fixed), tuple(digit for _, digit in fixed))

    def _first_true(self, cell: Any) -> Bits:
        """A case need not rule out an earlier one that cannot match with it."""
        enable, cases = self._bit(cell.en), self._bits(cell.inputs)
        # A default case is a constant. Its empty pattern differs from no other.
        patterns = [self._netlist.cells[net.cell].patterns if net.is_cell else [""] for net in cell.inputs]

        def may_both_match(one: int, other: int) -> bool:
            pairs = (zip(a, b, strict=False) for a in patterns[one] for b in patterns[other])
            return any(all({*digits} != {"0", "1"} for digits in pair) for pair in pairs)

        def none_before(at: int) -> list[Bit]:
            return [self._operator("~", 1, (cases[it],))[0] for it in range(at) if may_both_match(it, at)]

        return tuple(self._all([enable, *none_before(at), case]) for at, case in enumerate(cases))

    def _choice(self, default: Bits, assignments: list[Assignment]) -> Bits:
        """Multiplexers, for each run of bits that are assigned together."""
        edges = {0, len(default), *(it.start + end for it in assignments for end in (0, len(it.value)))}
        result: Bits = ()
        for low, high in pairwise(sorted(edges)):
            part = default[low:high]
            for condition, start, value in assignments:
                if start <= low < start + len(value):
                    chosen = value[low - start : high - start]
                    part = self._operator("m", high - low, (condition,), chosen, part)
            result += part
        return result

    def _all(self, conditions: list[Bit]) -> Bit:
        return reduce(lambda one, other: self._operator("&", 1, (one,), (other,))[0], conditions)

    def _operator(self, kind: str, width: int, *operands: Bits) -> Bits:
        if (known := _without_logic(kind, width, operands)) is not None:
            return known
        if kind == "==" and operands[1] == (0,):
            return self._operator("~", 1, operands[0])
        return self._operators.setdefault((kind, operands), Node(kind, width, operands, self._scope)).bits


def _without_logic(kind: str, width: int, operands: tuple[Bits, ...]) -> Bits | None:
    """The result, where it is a constant or an operand."""
    one, other = operands[0], operands[-1]
    if not one:
        return as_bits(kind in ("==", "r&", "u<=", "u>="), width)
    if kind == "m":
        if operands[1:] == ((1,), (0,)):
            return one
        return other if one == (0,) else operands[1] if one == (1,) or operands[1] == other else None
    if kind in ("<<", "u>>", "s>>"):
        return None if any(other) else one
    if kind in ("b", "r|", "r&", "r^"):
        return one if len(one) == 1 else None
    if kind in ("~", "==", "!=") and all(isinstance(bit, int) for bit in one + other):
        return tuple(int(not bit) for bit in one) if kind == "~" else (int((one == other) == (kind == "==")),)
    if kind in ("&", "|", "^", "+") or (kind == "==" and len(one) == 1):
        neutral = as_bits(-(kind in ("&", "==")), width)
        if kind in ("&", "|") and (dominant := as_bits(-(kind == "|"), width)) in operands:
            return dominant
        return one if other == neutral else other if one == neutral else None
    if order := _ORDERS.get(kind[1:]):
        ends = [_bounds(it, signed=kind[0] == "s") for it in operands]
        results = {int(order(a, b)) for a in ends[0] for b in ends[1]}
        return tuple(results) if len(results) == 1 else None
    return None


def _bounds(bits: Bits, *, signed: bool) -> tuple[int, int]:
    bits = shortened(bits, signed=signed)
    low = high = 0
    for index, bit in enumerate(bits):
        weight = -(1 << index) if signed and index == len(bits) - 1 else 1 << index
        terms = [weight * bit] if isinstance(bit, int) else [0, weight]
        low, high = low + min(terms), high + max(terms)
    return low, high
