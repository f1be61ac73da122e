"""Verilog expressions in which every operand has the width of its operator, so that none is implied."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from unhum.hdl.verilog.circuit import Bits, Circuit, Memory, Node, Register, shortened
from unhum.hdl.verilog.names import Names

_LONGEST_INLINE = 72  # characters
_FORMS = {
    **{it: f"{{}} {it} {{}}" for it in ("+", "-", "*", "&", "|", "^", "<<", "==", "!=")},
    **{f"u{it}": f"{{}} {it} {{}}" for it in ("<", ">", "<=", ">=", ">>")},
    **{f"s{it}": f"$signed({{}}) {it} $signed({{}})" for it in ("<", ">", "<=", ">=", "*")},
    **{"~": "~{}", "negate": "-{}", "b": "|{}", "r|": "|{}", "r&": "&{}", "r^": "^{}"},
    **{"s>>": "$unsigned($signed({}) >>> {})", "m": "{} ? {} : {}", "read": "{}[{}]"},
}
_NOUNS = {"+": "sum", "-": "difference", "*": "product", "m": "choice", "negate": "negated", "read": "word"}
_NOUNS |= dict.fromkeys(("<<", "u>>", "s>>"), "shifted")


class _Run(NamedTuple):
    """Neighbouring bits of a node, or one of them `repeats` times. Without a node, `start` is a number."""

    node: Node | None
    start: int
    width: int
    repeats: int = 1


class Expressions:
    """A result that has no name and one reader is written in place. The others become wires.

    A wire without a name is called after the first thing that reads it.
    """

    def __init__(self, circuit: Circuit, nodes: list[Node], names: Names) -> None:
        self._names = names
        self._called = {node: node.name for node in circuit.inputs}
        for node in nodes:
            if isinstance(node, Register | Memory):
                self._called[node] = names.new(f"{node.scope}_{node.name}")
        self._wishes: dict[Node, str] = {}
        for name, bits in circuit.signals:
            if bits and isinstance(bits[0], tuple) and bits[: (node := bits[0][0]).width] == node.bits:
                self._wishes.setdefault(node, name)
        self._readers: Counter[Node | None] = Counter()
        for bits in [*circuit.outputs.values(), *(it for node in nodes for it in _form(node)[1])]:
            for run in _runs(bits):
                self._readers[run.node] += 1 if run.node and run.width == run.node.width else 2
        self._read: defaultdict[Node, set[int]] = defaultdict(set)
        self._wires: list[str] = []

    def name(self, node: Node) -> str:
        return self._called[node]

    def text(self, bits: Bits, reader: str, around: str = "{}") -> str:
        """`new_wires` must be declared before it. `around` is the form for an operator."""
        parts = [self._run(run, reader) for run in reversed(list(_runs(bits)))]
        if len(parts) != 1:
            return "{" + ", ".join(text for text, _ in parts) + "}" if parts else "1'b0"
        text, is_operator = parts[0]
        return around.format(text) if is_operator else text

    def new_wires(self) -> list[str]:
        wires, self._wires = self._wires, []
        return wires

    def unread(self) -> Iterable[str]:
        for node in list(self._called):
            if node.kind != "memory":
                spare = tuple(bit for at, bit in enumerate(node.bits) if at not in self._read[node])
                yield from (self._run(run, "")[0] for run in _runs(spare))

    def _run(self, run: _Run, reader: str) -> tuple[str, bool]:
        node, start, width, repeats = run
        if node is None:
            return literal(start, width), False
        if node not in self._called:
            # A read stays in its register's statement, which is the form that tools make block RAM of.
            name = None if node.kind == "read" else self._wishes.get(node)
            form, operands = _form(node)
            # The form has brackets of its own around some operands, and a chain of choices needs none.
            is_bare = [before.endswith(("(", "[", ": ")) for before in form.split("{}")[:-1]]
            # Braces keep a factor from growing to the product's width.
            brackets = "{{{}}}" if node.kind == "*" else "({})"
            pairs = zip(operands, ("{}" if it else brackets for it in is_bare), strict=True)
            text = form.format(*(self.text(bits, name or reader, around) for bits, around in pairs))
            # A product takes its width from what it is assigned to.
            is_brief = node.kind == "read" or (node.kind != "*" and len(text) <= _LONGEST_INLINE)
            if not name and (self._readers[node] == 1 or _tests_a_state(node)) and is_brief:
                return (f"{{{repeats}{{{text}}}}}", False) if repeats > 1 else (text, node.kind != "read")
            noun = _NOUNS.get(node.kind, "condition" if node.width == 1 else "bits")
            self._called[node] = self._names.new(name or f"{reader}_{noun}")
            self._wires.append(f"wire {declared(node.width, self._called[node])} = {text};")
        self._read[node].update(range(start, start + width))
        text = self._called[node] + ("" if node.kind == "memory" else selected(node.width, start, width))
        return (f"{{{repeats}{{{text}}}}}" if repeats > 1 else text), False


def declared(width: int, name: str) -> str:
    return f"[{width - 1}:0] {name}" if width > 1 else name


def selected(whole: int, start: int, width: int) -> str:
    return "" if width == whole else f"[{start}]" if width == 1 else f"[{start + width - 1}:{start}]"


def literal(number: int, width: int) -> str:
    return f"1'b{number}" if width == 1 else f"{width}'d{number}" if number < 4096 else f"{width}'h{number:x}"


def _tests_a_state(node: Node) -> bool:
    """A register against a constant, which says more in place than any name for it."""
    sources = {bit[0] for operand in node.operands for bit in operand if isinstance(bit, tuple)}
    return node.kind == "==" and len(sources) == 1 and isinstance(sources.pop(), Register)


def _form(node: Node) -> tuple[str, tuple[Bits, ...]]:
    """Synthesis fits a product to DSP blocks by its operands, so those are written without extension."""
    operands = node.needs(node.width)
    if node.kind == "*":
        ways = {
            _FORMS["s*" if signed else "*"]: tuple(shortened(it, signed=signed) for it in operands)
            for signed in (False, True)
        }
        return min(ways.items(), key=lambda way: sum(map(len, way[1])))
    return "" if isinstance(node, Register | Memory) or node.kind == "input" else _FORMS[node.kind], operands


def _runs(bits: Bits) -> Iterator[_Run]:
    run = None
    for bit in bits:
        node, index = bit if isinstance(bit, tuple) else (None, bit)
        is_same = run is not None and run.node is node
        if run and is_same and node is None:
            run = run._replace(start=run.start | index << run.width, width=run.width + 1)
        elif run and is_same and run.repeats == 1 and index == run.start + run.width:
            run = run._replace(width=run.width + 1)
        elif run and is_same and (run.start, run.width) == (index, 1):
            run = run._replace(repeats=run.repeats + 1)
        else:
            yield from [run] if run else []
            run = _Run(node, index, 1)
    yield from [run] if run else []
