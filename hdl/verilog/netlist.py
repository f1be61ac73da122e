"""From Amaranth's netlist to a `Circuit`. Only this file reads what is private to Amaranth."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

import amaranth
from amaranth.lib import wiring

from unhum.hdl.dsp.memories import ANY_TARGET
from unhum.hdl.verilog.circuit import Assignment, Bit, Bits, Circuit, Memory, Node, Register, Write
from unhum.hdl.verilog.logic import Logic

_KNOWN_SERIES = "0.5."  # its successor has no `Matches` or `PriorityMatch`


def _check_amaranth(component: wiring.Component) -> None:
    try:
        from amaranth.hdl._ir import PortDirection, build_netlist  # noqa: F401
        from amaranth.hdl._nir import Matches, PriorityMatch  # noqa: F401
    except ImportError:
        is_known = False
    else:
        is_known = amaranth.__version__.startswith(_KNOWN_SERIES)
    if not is_known:
        component._MustUse__silence = True  # or a warning that it was never used would follow the error
        raise ValueError(
            f"Amaranth {amaranth.__version__} has a netlist from which unhum cannot write Verilog: "
            f"install 'amaranth=={_KNOWN_SERIES}*'"
        )


def memories_of(component: wiring.Component) -> Iterator[tuple[int, int, Mapping[str, object]]]:
    """The width, depth and attributes of each. It makes no netlist, which is slow for a large RAM."""
    _check_amaranth(component)
    fragments = [amaranth.Fragment.get(component, None)]
    for fragment in fragments:
        fragments += [inner for inner, *_ in fragment.subfragments]
        if isinstance(fragment, amaranth.hdl.MemoryInstance):
            yield amaranth.Shape.cast(fragment._data.shape).width, fragment._data.depth, fragment._attrs


def lower(component: wiring.Component) -> Circuit:
    _check_amaranth(component)
    from amaranth.hdl._ir import PortDirection, build_netlist

    directions = {wiring.In: PortDirection.Input, wiring.Out: PortDirection.Output}
    ports = {
        "__".join(map(str, path)): (amaranth.Value.cast(value), directions[member.flow])
        for path, member, value in component.signature.flatten(component)
    }
    return _Reader(build_netlist(amaranth.Fragment.get(component, ANY_TARGET), ports)).circuit()


def _kind(cell: Any) -> str:
    return type(cell).__name__


class _Reader:
    def __init__(self, netlist: Any) -> None:
        self._netlist, self._logic = netlist, Logic()
        self._cells: dict[int, Bits] = {}
        self._stores: dict[int, Register | Memory] = {}

    def circuit(self) -> Circuit:
        netlist = self._netlist
        inputs = [Node("input", width, name=name) for name, (_, width) in netlist.top.ports_i.items()]
        self._cells[0] = (0, 1, *(bit for node in inputs for bit in node.bits))
        # Loops pass through these, so all must exist before any is connected.
        for index, cell in enumerate(netlist.cells):
            self._logic.scope = self._scope_of(cell)
            self._open(index, cell)
        for index, cell in enumerate(netlist.cells):
            self._logic.scope = self._scope_of(cell)
            self._connect(index, cell)
        outputs = {name: self._bits(value) for name, value in netlist.top.ports_o.items() if value}
        return Circuit([node for node in inputs if node.width], outputs, self._named_signals())

    def _scope_of(self, cell: Any) -> str:
        return "_".join(self._netlist.modules[cell.module_idx].name[1:])

    def _open(self, index: int, cell: Any) -> None:
        if _kind(cell) == "FlipFlop":
            assert cell.clk_edge == "pos" and cell.arst == 0, "only rising edges and synchronous resets"
            store: Register | Memory = Register("register", len(cell.data), init=cell.init)
        elif _kind(cell) == "SyncReadPort":
            memory = self._netlist.cells[cell.memory]
            store = Register("read register", cell.width, name=f"{memory.name}_data")
        elif _kind(cell) == "Memory":
            store = Memory("memory", cell.width, name=cell.name, words=cell.init, attributes=cell.attributes)
        else:
            return
        store.scope, self._stores[index], self._cells[index] = self._logic.scope, store, store.bits

    def _connect(self, index: int, cell: Any) -> None:
        store = self._stores.get(cell.memory if _kind(cell) == "SyncWritePort" else index)
        if _kind(cell) == "SyncWritePort":
            assert isinstance(store, Memory)
            store.writes += self._lanes(cell)
        elif isinstance(store, Register):
            store.clock = self._bit(cell.clk)
            store.assignments = self._updates(cell, store) if store.kind == "register" else self._fetch(cell)

    def _updates(self, cell: Any, register: Register) -> list[Assignment]:
        source = self._netlist.cells[cell.data[0].cell] if cell.data[0].is_cell else None
        if source and _kind(source) == "AssignmentList" and cell.data[0].bit == 0:
            is_whole = tuple(cell.data) == tuple(range(cell.data[0], cell.data[0] + len(source.default)))
            if is_whole:
                default = Assignment(1, 0, self._bits(source.default))
                return [default] * (default.value != register.bits) + self._assignments(source)
        return [Assignment(1, 0, self._bits(cell.data))]

    def _fetch(self, port: Any) -> list[Assignment]:
        enable, address = self._bit(port.en), self._bits(port.addr)
        assignments = [Assignment(enable, 0, self._read(port))]
        for write in (it for index in port.transparent_for for it in self._lanes(self._netlist.cells[index])):
            is_same = self._logic.operator("==", 1, address, write.address)
            assignments.append(
                Assignment(self._logic.all([enable, *write.enable, *is_same]), write.start, write.data)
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
            outer, self._logic.scope = self._logic.scope, self._scope_of(cell)
            self._cells[index], self._logic.scope = self._gates(cell), outer
        return self._cells[index]

    def _gates(self, cell: Any) -> Bits:
        logic, bits = self._logic, self._bits
        match _kind(cell):
            case "Operator":
                kind = "negate" if (cell.operator, len(cell.inputs)) == ("-", 1) else cell.operator
                return logic.operator(kind, cell.width, *map(bits, cell.inputs))
            case "Part":
                return logic.part(
                    bits(cell.value), cell.value_signed, bits(cell.offset), cell.stride, cell.width
                )
            case "Matches":
                return logic.matches(bits(cell.value), cell.patterns)
            case "PriorityMatch":
                # A default case is a constant. Its empty pattern differs from no other.
                patterns = [
                    self._netlist.cells[it.cell].patterns if it.is_cell else [""] for it in cell.inputs
                ]
                return logic.first_true(self._bit(cell.en), bits(cell.inputs), patterns)
            case "AssignmentList":
                return logic.choice(bits(cell.default), self._assignments(cell))
            case "AsyncReadPort":
                return self._read(cell)
        raise NotImplementedError(f"no Verilog is written for Amaranth's {_kind(cell)}")

    def _read(self, port: Any) -> Bits:
        operands = self._cells[port.memory][:1], self._bits(port.addr)
        return Node("read", port.width, operands, self._logic.scope).bits
