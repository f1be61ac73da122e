"""Places, schedules and encodes the routines of `track`. The processor has no interlocks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count

from amaranth.lib import data
from amaranth.utils import ceil_log2

from unhum.hdl.dsp.scheduling import schedule
from unhum.hdl.track.expressions import Constant, Operation, Routine, Stored, Value, Word
from unhum.hdl.track.isa import C_READ, WRITE, Join, Place, Port, Term

_READ_AT = {"a": 0, "b": 0, "c": C_READ}
_LONG_ROUTINE = 200
_PORT_MARGIN = 2  # the sequencer acts on a port this many clocks before its routine has drained
_BANKS = {"a": Place.BANK_A, "c": Place.BANK_C}


@dataclass(frozen=True)
class Program:
    """Each memory holds the shared words, then its constants, and from `first_channel` the channels."""

    layout: data.StructLayout
    instructions: list[dict[str, int]]
    forms: list[tuple[Term, Join, int]]  # with the shift; an instruction names one by its index
    entries: dict[str, int]
    lengths: dict[str, int]
    shared_words: int
    constants: dict[str, list[int]]  # by port
    channel_words: int

    @property
    def first_channel(self) -> int:
        return self.shared_words + max(map(len, self.constants.values()))

    @property
    def page_bits(self) -> int:
        return int(ceil_log2(self.channel_words))


def assemble(routines: Mapping[str, Routine]) -> Program:
    words = list(dict.fromkeys(word for routine in routines.values() for word in routine.words))
    addresses = {word: (Place.SHARED, at) for at, word in enumerate(w for w in words if not w.per_channel)}
    first_temporary = len(addresses)
    addresses |= _choose_banks(routines, [word for word in words if word.per_channel])

    issues: dict[str, dict[Operation, int]] = {}
    temporaries: dict[Value, int] = {}
    for name, routine in routines.items():
        _route_operands(routine, addresses)
        _store_results(routine, addresses)
        issues[name] = _schedule(routine.operations)
        temporaries |= _allocate(issues[name], first_temporary)
    operations = [operation for issue in issues.values() for operation in issue]
    forms = sorted({operation.form for operation in operations})
    constants = {
        port: sorted({it.number for op in operations if isinstance(it := op.operands[port], Constant)})
        for port in _READ_AT
    }

    shared_words = max(temporaries.values()) + 1
    channel_words = 1 + max(at for place, at in addresses.values() if place != Place.SHARED)
    page = 1 << ceil_log2(channel_words)
    beyond = {port: len(constants[port]) + page * (port in _BANKS) for port in constants}
    bits = {name: ceil_log2(shared_words + more) for name, more in {**beyond, "target": 3 * page}.items()}

    def encode(value: Value, field: str) -> int:
        if isinstance(value, Constant):
            return shared_words + constants[field].index(value.number)
        if isinstance(value, Operation) and isinstance(value.target, Port):
            return int((1 << bits[field]) - Place.PORT * page + value.target)
        if (word := _home(value)) is None:
            return temporaries[value]
        place, at = addresses[word]
        pages = place if field == "target" else min(place, 1)
        return int((at - pages * page) % (1 << bits[field]))

    instructions: list[dict[str, int]] = []
    entries, lengths = {}, {}
    for name, issue in issues.items():
        entries[name] = len(instructions)
        lengths[name] = 1 + max(now + _margin(operation) for operation, now in issue.items())
        instructions += [{"target": (1 << bits["target"]) - Place.PORT * page + Port.NOWHERE}] * lengths[name]
        for operation, now in issue.items():
            fields = {
                field: encode(it, field) for field, it in {**operation.operands, "target": operation}.items()
            }
            instructions[entries[name] + now] = {**fields, "form": forms.index(operation.form)}
    layout = data.StructLayout({**bits, "form": ceil_log2(len(forms))})
    return Program(layout, instructions, forms, entries, lengths, shared_words, constants, channel_words)


def _home(value: Value) -> Word | None:
    word = value.word if isinstance(value, Stored) else getattr(value, "target", None)
    return word if isinstance(word, Word) else None


def _margin(operation: Operation) -> int:
    return _PORT_MARGIN if isinstance(operation.target, Port) else 0


def _choose_banks(routines: Mapping[str, Routine], words: list[Word]) -> dict[Word, tuple[Place, int]]:
    """Half to each bank, by the port that wants a word most. A sample's needs outweigh a block's."""
    leaning: Counter[Word | None] = Counter()
    for name, routine in routines.items():
        for operation in routine.operations:
            if not operation.commutes:
                leaning[_home(operation.a)] -= 10 if name == "sample" else 1
                leaning[_home(operation.c)] += 10 if name == "sample" else 1
    ranked, half = sorted(words, key=leaning.__getitem__), (len(words) + 1) // 2
    return {word: (Place.BANK_C if at >= half else Place.BANK_A, at % half) for at, word in enumerate(ranked)}


def _reaches(port: str, word: Word | None, addresses: Mapping[Word, tuple[Place, int]]) -> bool:
    return word is None or addresses[word][0] in (Place.SHARED, _BANKS.get(port))


def _copy(routine: Routine, value: Value, addresses: Mapping[Word, tuple[Place, int]]) -> Operation:
    zero, one = Constant(routine, 0), Constant(routine, 1)
    c, a = (value, zero) if _reaches("c", _home(value), addresses) else (zero, value)
    return Operation(routine, Join.ADD, c, Term.TIMES, a, one, 0)


def _route_operands(routine: Routine, addresses: Mapping[Word, tuple[Place, int]]) -> None:
    """A channel's word that a port cannot reach is first copied to a temporary one."""
    copies: dict[Value, Operation] = {}
    for operation in routine.operations:
        as_given, swapped = (
            _reaches("a", _home(a), addresses) + _reaches("c", _home(c), addresses)
            for a, c in [(operation.a, operation.c), (operation.c, operation.a)]
        )
        if operation.commutes and swapped > as_given:
            operation.a, operation.c = operation.c, operation.a
        for port, value in operation.operands.items():
            if not _reaches(port, _home(value), addresses):
                setattr(operation, port, copies.setdefault(value, _copy(routine, value, addresses)))
    routine.operations[:0] = copies.values()


def _store_results(routine: Routine, addresses: Mapping[Word, tuple[Place, int]]) -> None:
    """A result goes straight to its word if all who need it, or the old value, still get theirs."""
    operations = routine.operations
    results: dict[Word | Port, Value] = {
        word: it for word, it in routine.words.items() if not (isinstance(it, Stored) and it.word == word)
    }
    results.update(routine.ports.items())
    for value in results.values():
        assert not (isinstance(value, Stored) and value.word in results), "copy a word before changing it"
    for target, value in results.items():
        is_direct = isinstance(value, Operation) and value.target is None
        if is_direct:
            assert isinstance(value, Operation)
            later = operations[operations.index(value) + 1 :]
            reads = [(port, read) for operation in later for port, read in operation.operands.items()]
            if isinstance(target, Port):
                is_direct = list(results.values()).count(value) == 1 and all(r is not value for _, r in reads)
            else:
                is_direct = all(_reaches(port, target, addresses) for port, read in reads if read is value)
                is_direct &= not any(isinstance(read, Stored) and read.word == target for _, read in reads)
        if not is_direct:
            operations.append(value := _copy(routine, value, addresses))
        assert isinstance(value, Operation)
        value.target = target


def _schedule(operations: list[Operation]) -> dict[Operation, int]:
    writers = {operation.target: operation for operation in operations}
    waits: dict[Operation, list[tuple[Operation, int]]] = {operation: [] for operation in operations}
    for operation in operations:
        for port, value in operation.operands.items():
            if isinstance(value, Operation):
                waits[operation].append((value, WRITE + 1 - _READ_AT[port]))
            elif isinstance(value, Stored) and writers.get(value.word, operation) is not operation:
                waits[writers[value.word]].append((operation, 1))
    # A long routine has work to spare. Leaning toward its written order keeps fewer temporaries alive.
    return schedule(waits, tail=_margin, leaning=2 if len(operations) > _LONG_ROUTINE else 0)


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
