"""Places, schedules and encodes the routines of `track`. The processor has no interlocks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

from amaranth.lib import data
from amaranth.utils import ceil_log2

from unhum.hdl.dsp.scheduling import schedule
from unhum.hdl.track.processor.expressions import (
    Constant,
    Operation,
    Routine,
    Stored,
    Value,
    Word,
    lengths_of,
)
from unhum.hdl.track.processor.isa import C_READ, WRITE, Join, Place, Port, Term

_READ_AT = {"a": 0, "b": 0, "c": C_READ}
_OWN = {"a": [Place.BANK_A], "b": [Place.TABLE, Place.NARROW], "c": [Place.BANK_C]}
REACHED = {port: [*places, Place.REGISTER] for port, places in _OWN.items()}
_LONG_ROUTINE = 100


@dataclass(frozen=True)
class Program:
    """An operand's field counts through the shared words, its constants, and the places that it reaches.

    In the memory of `c`, the channels follow the constants. In that of `b`, the tables do.
    """

    layout: data.StructLayout
    instructions: list[dict[str, int]]
    forms: list[tuple[Term, Join, int]]  # with the shift; an instruction names one by its index
    entries: dict[str, int]
    clocks: dict[str, int]  # from a routine's first instruction to its last, both counted
    sizes: dict[Place, int]  # in words, for one channel or table
    places: dict[str, Place]  # of the words of each name
    offsets: dict[str, range]  # of the same, within their place
    constants: dict[str, list[int]]  # by port
    tables: list[list[int]]  # by rate, and then by nominal frequency

    def first_of(self, place: Place, port: str) -> int:
        """Where a place begins in an operand's field."""
        before = [Place.SHARED, *REACHED[port][: REACHED[port].index(place)]]
        return sum(self.sizes[it] for it in before) + len(self.constants[port])


def assemble(
    routines: Mapping[str, Routine], tables: Sequence[Mapping[str, Sequence[int]]], tones: int
) -> Program:
    """`tables` has each table's constants, by their words' names."""
    words = [word for routine in routines.values() for word in routine.words]
    lengths, places = lengths_of(words, tones), {word.name: word.place for word in words}
    ports = 1 + max(port for routine in routines.values() for port in routine.ports)
    sizes, offsets = dict.fromkeys(Place, 0) | {Place.SHARED: ports}, {}
    for name, place in places.items():
        offsets[name] = range(sizes[place], sizes[place] + lengths[name])
        sizes[place] += lengths[name]

    issues: dict[str, dict[Operation, int]] = {}
    temporaries: dict[Value, int] = {}
    for name, routine in routines.items():
        _drop_unused(routine)
        _route_operands(routine)
        _store_results(routine)
        issues[name] = _schedule(routine.operations, forwards=sizes[Place.REGISTER] > 0)
        temporaries |= _allocate(issues[name], sizes[Place.SHARED])
    sizes[Place.SHARED] = max(temporaries.values()) + 1
    operations = [operation for issue in issues.values() for operation in issue]
    program = Program(
        layout=data.StructLayout({}),
        instructions=[],
        forms=sorted({operation.form for operation in operations}),
        entries={},
        clocks={name: 1 + max(issue.values()) for name, issue in issues.items()},
        sizes=sizes,
        places=places,
        offsets=offsets,
        constants={
            port: sorted({it.number for op in operations if isinstance(it := op.operands[port], Constant)})
            for port in _READ_AT
        },
        tables=[[it for name in places if places[name] == Place.TABLE for it in row[name]] for row in tables],
    )

    def locate(value: Value) -> tuple[Place, int]:
        if isinstance(value, Operation) and isinstance(value.target, Port):
            return Place.SHARED, value.target
        if (word := _home(value)) is None:
            return Place.SHARED, temporaries[value]
        return word.place, offsets[word.name][word.index]

    def encode(value: Value, port: str) -> int:
        if isinstance(value, Constant):
            return sizes[Place.SHARED] + program.constants[port].index(value.number)
        place, offset = locate(value)
        return offset if place == Place.SHARED else program.first_of(place, port) + offset

    for name, issue in issues.items():
        program.entries[name] = len(program.instructions)
        waits = [later - now - 1 for now, later in pairwise(issue.values())]
        assert max(waits, default=0) <= WRITE
        for operation, wait in zip(issue, [*waits, WRITE + 1], strict=True):
            fields = {port: encode(value, port) for port, value in operation.operands.items()}
            fields["place"], fields["target"] = locate(operation)
            program.instructions.append({**fields, "form": program.forms.index(operation.form), "wait": wait})
    bits = {
        name: ceil_log2(1 + max(it[name] for it in program.instructions)) for name in program.instructions[0]
    }
    return Program(**{**vars(program), "layout": data.StructLayout(bits)})


def _home(value: Value) -> Word | None:
    word = value.word if isinstance(value, Stored) else getattr(value, "target", None)
    return word if isinstance(word, Word) else None


def _reaches(port: str, word: Word | None) -> bool:
    return word is None or word.place in {Place.SHARED, *REACHED[port]}


def _copy(routine: Routine, value: Value) -> Operation:
    zero, one = Constant(routine, 0), Constant(routine, 1)
    a, b, c = next(
        order
        for port, order in [("c", (zero, one, value)), ("a", (value, one, zero)), ("b", (one, value, zero))]
        if _reaches(port, _home(value))
    )
    return Operation(routine, Join.ADD, c, Term.TIMES, a, b, 0)


def _drop_unused(routine: Routine) -> None:
    needed: set[Value] = {*routine.words.values(), *routine.ports.values()}
    for operation in reversed(routine.operations):
        if operation in needed:
            needed.update(operation.operands.values())
    routine.operations[:] = [it for it in routine.operations if it in needed]


def _route_operands(routine: Routine) -> None:
    """A word that no order of the operands brings within reach is first copied to a temporary one."""
    copies: dict[Value, Operation] = {}

    def misses(order: tuple[Value, Value, Value]) -> int:
        return sum(not _reaches(port, _home(it)) for port, it in zip("abc", order, strict=True))

    for operation in routine.operations:
        best = min(operation.orders(), key=misses)
        for port, value in zip("abc", best, strict=True):
            is_reached = _reaches(port, _home(value))
            setattr(operation, port, value if is_reached else copies.setdefault(value, _copy(routine, value)))
    routine.operations[:0] = copies.values()


def _store_results(routine: Routine) -> None:
    """A result goes straight to its word if all who need it, or the old value, still get theirs."""
    operations = routine.operations
    results: dict[Word | Port, Value] = {
        word: it for word, it in routine.words.items() if not (isinstance(it, Stored) and it.word == word)
    }
    results.update(routine.ports.items())
    for target, value in results.items():
        if isinstance(value, Stored) and value.word in results:  # its word is about to change
            operations.insert(0, copy := _copy(routine, value))
            results[target] = copy
    for target, value in results.items():
        is_direct = isinstance(value, Operation) and value.target is None
        if is_direct:
            assert isinstance(value, Operation)
            later = operations[operations.index(value) + 1 :]
            reads = [(port, read) for operation in later for port, read in operation.operands.items()]
            is_direct = isinstance(target, Port) or (
                all(_reaches(port, target) for port, read in reads if read is value)
                and not any(isinstance(read, Stored) and read.word == target for _, read in reads)
            )
        if not is_direct:
            operations.append(value := _copy(routine, value))
        assert isinstance(value, Operation)
        value.target = target


def _is_in(place: Place, value: Value) -> bool:
    return (word := _home(value)) is not None and word.place == place


def _schedule(operations: list[Operation], *, forwards: bool) -> dict[Operation, int]:
    """A processor that `forwards` can read a result in the clock that writes it."""
    writers = {operation.target: operation for operation in operations}
    waits: dict[Operation, list[tuple[Operation, int]]] = {operation: [] for operation in operations}
    for operation in operations:
        for port, value in operation.operands.items():
            if isinstance(value, Operation):
                waits[operation].append((value, WRITE + 1 - forwards - _READ_AT[port]))
            elif isinstance(value, Stored) and writers.get(value.word, operation) is not operation:
                waits[writers[value.word]].append((operation, 1))

    def port_is_free(operation: Operation, now: int, starts: Mapping[Operation, int]) -> bool:
        written = [other for other, start in starts.items() if start + WRITE == now]
        reads = [(Place.BANK_A, operation.a), (Place.NARROW, operation.b)]
        return not any(_is_in(bank, it) and _is_in(bank, other) for bank, it in reads for other in written)

    # A long routine has work to spare. Leaning toward its written order keeps fewer temporaries alive.
    leaning = int(len(operations) > _LONG_ROUTINE and not forwards)
    return schedule(waits, tail=lambda _: 0, leaning=leaning, may_start=port_is_free)


def _allocate(issue: Mapping[Operation, int], first: int) -> dict[Value, int]:
    """A temporary word is free again once its last reader has issued."""
    last_read = {value: now for operation, now in issue.items() for value in operation.operands.values()}
    busy_until: dict[int, int] = {}
    addresses: dict[Value, int] = {}
    for operation, now in issue.items():
        if operation.target is None:
            addresses[operation] = next(at for at in count(first) if busy_until.get(at, now) <= now)
            busy_until[addresses[operation]] = last_read[operation]
    return addresses
