"""A circuit as a Verilog module."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from itertools import groupby

from unhum.hdl.verilog.circuit import Bit, Bits, Circuit, Memory, Node, Register
from unhum.hdl.verilog.expressions import Expressions, declared, literal, selected
from unhum.hdl.verilog.names import Names

_COLUMNS = 110
_INDENT = "    "


def module_text(circuit: Circuit, nodes: list[Node], name: str) -> str:
    ports = [("input", node.width, node.name) for node in circuit.inputs]
    ports += [("output", len(bits), port) for port, bits in circuit.outputs.items()]
    names = Names([name, "unused", *(port for _, _, port in ports)])
    expressions = Expressions(circuit, nodes, names)
    stores = sorted(
        (node for node in nodes if isinstance(node, Register | Memory)), key=lambda it: (it.scope, it.name)
    )
    body = [line for store in stores for line in _declaration(store, expressions.name(store))]
    for scope, members in groupby(stores, key=lambda it: it.scope):
        body += ["", f"// {scope or name}"]
        for store in members:
            block = list(_always(store, expressions))
            body += [*expressions.new_wires(), *block]
    outputs = [f"assign {port} = {expressions.text(bits, port)};" for port, bits in circuit.outputs.items()]
    body += ["", *expressions.new_wires(), *outputs]
    if unread := ", ".join(expressions.unread()):
        body += ["", "// Bits that rounding drops, and the like. Linters know this name."]
        body += [f"wire unused = &{{1'b0, {unread}}};"]
    for store in stores:
        body += _contents(store, expressions.name(store))

    heading = ",\n".join(f"{_INDENT}{way} wire {declared(width, port)}" for way, width, port in ports)
    return "\n".join([f"module {name} (", heading, ");", *map(_wrapped, body), "endmodule", ""])


def _declaration(store: Register | Memory, name: str) -> Iterator[str]:
    if isinstance(store, Register):
        yield f"reg {declared(store.width, name)};"
        return
    if "ram_style" in store.attributes:
        yield '(* ram_style = "distributed" *)'
    if "no_rw_check" in store.attributes:
        yield '(* no_rw_check, ramstyle = "no_rw_check" *)'  # for Yosys, and for Quartus
    if "rom_style" in store.attributes:
        yield f'(* rom_style = "{store.attributes["rom_style"]}" *)'
    yield f"reg {declared(store.width, name)} [0:{len(store.words) - 1}];"


def _always(store: Register | Memory, expressions: Expressions) -> Iterator[str]:
    name = expressions.name(store)

    def statement(condition: Bit, target: str, value: Bits) -> str:
        test = "" if condition == 1 else f"if ({expressions.text((condition,), name)}) "
        return f"{test}{target} <= {expressions.text(value, name)};"

    def assignment(condition: Bit, start: int, value: Bits) -> str:
        return statement(condition, name + selected(store.width, start, len(value)), value)

    if isinstance(store, Memory):
        for clock, (enable,), address, data, start in store.writes:
            target = f"{name}[{expressions.text(address, f'{name}_address')}]"
            target += selected(store.width, start, len(data))
            yield f"always @(posedge {expressions.text(clock, name)}) {statement(enable, target, data)}"
        return
    lines = []
    for selector, group in groupby(store.within(store.width), key=lambda it: _as_case(it.condition)[0]):
        cases = list(group)
        by_label = {_as_case(it.condition)[1]: it for it in cases}
        if selector and len(by_label) == len(cases) > 2:
            lines.append(f"case ({expressions.text(selector, name)})")
            for label, (_, start, value) in by_label.items():
                lines.append(f"{_INDENT}{expressions.text(label, name)}: {assignment(1, start, value)}")
            lines += [f"{_INDENT}default: ;", "endcase"]
        else:
            lines += [assignment(*it) for it in cases]
    opening = f"always @(posedge {expressions.text((store.clock,), name)})"
    if len(lines) == 1:
        yield f"{opening} {lines[0]}"
    elif lines:
        yield from [f"{opening} begin", *(_INDENT + line for line in lines), "end"]


def _as_case(condition: Bit) -> tuple[Bits, Bits]:
    """What is compared with a constant, and that constant. Empty for any other condition."""
    if isinstance(condition, tuple) and condition[0].kind == "==":
        selector, label = condition[0].operands
        if all(isinstance(bit, int) for bit in label):
            return selector, label
    return (), ()


def _contents(store: Register | Memory, name: str) -> list[str]:
    if isinstance(store, Register):
        init = literal(store.init % (1 << store.width), store.width)
        return [f"initial {name} = {init};"] if store.kind == "register" else []
    if store.writes and not any(store.words):
        return []
    width, digits = store.width, -(-store.width // 4)
    words = [f"{name}[{at}] = {width}'h{it % (1 << width):0{digits}x};" for at, it in enumerate(store.words)]
    return ["initial begin", *(_INDENT + word for word in words), "end"]


def _wrapped(line: str) -> str:
    if len(line) + len(_INDENT) <= _COLUMNS:
        return line and _INDENT + line
    return textwrap.fill(
        line,
        _COLUMNS,
        initial_indent=_INDENT,
        subsequent_indent=3 * _INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )
