"""A program of `track`, decoded into text."""

from __future__ import annotations

from collections.abc import Iterator

from unhum.hdl.track.processor.assembler import REACHED, Program
from unhum.hdl.track.processor.isa import WRITE, Join, Place, Port, Term
from unhum.model.track.formats import OCTAVE

_LEGEND = f"""\
Each line has an address, the idle clocks after the instruction, and the instruction.
times(a, b, n) is a * b / 2**n, in which b gives its low 16 bits. scale(a, b) is about a * 2**(b / {OCTAVE}),
and log_square(a) about {OCTAVE} * log2(a**2). Products round to nearest. t99 is a temporary word.
A routine that runs for each tone adds that tone to the index of its `weight` and `tone` words."""
_TERMS = {Term.SCALE: "scale({a}, {b})", Term.LOG_SQUARE: "log_square({a})", Term.SAMPLE: "sample >> {shift}"}
_JOINS = {
    Join.ADD: "{c} + {term}",
    Join.SUBTRACT: "{c} - {term}",
    Join.MAXIMUM: "max({c}, {term})",
    Join.MINIMUM: "min({c}, {term})",
    Join.IF_NEGATIVE: "{term} if {b} < 0 else {c}",
}


def listing(program: Program) -> Iterator[str]:
    names = {(Place.SHARED, int(port)): f"port.{port.name.lower()}" for port in Port}
    for name, offsets in program.offsets.items():
        for index, offset in enumerate(offsets):
            names[program.places[name], offset] = f"{name}[{index}]" if len(offsets) > 1 else name

    def word(place: Place, offset: int) -> str:
        return names.get((place, offset), f"t{offset}")

    def operand(port: str, field: int) -> str:
        for place in reversed(REACHED[port]):
            if field >= program.first_of(place, port):
                return word(place, field - program.first_of(place, port))
        constant = field - program.sizes[Place.SHARED]
        return word(Place.SHARED, field) if constant < 0 else str(program.constants[port][constant])

    yield _LEGEND
    routines = {entry: name for name, entry in program.entries.items()}
    for address, it in enumerate(program.instructions):
        if address in routines:
            yield f"\n{routines[address]}: {program.clocks[routines[address]]} clocks"
        term, join, shift = program.forms[it["form"]]
        a, b, c = (operand(port, it[port]) for port in "abc")
        product = a if b == "1" or join == Join.IF_NEGATIVE else f"{a} * {b}"
        product = f"times({a}, {b}, {shift})" if shift else product
        result = _JOINS[join].format(b=b, c=c, term=_TERMS.get(term, product).format(a=a, b=b, shift=shift))
        wait = "end" if it["wait"] > WRITE else it["wait"]
        yield f"{address:5} {wait:>3}  {word(Place(it['place']), it['target'])} = {result}"
