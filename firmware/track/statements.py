"""Turns a routine of `track` into C statements, in terms of the functions at the top of source.c.j2."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from itertools import count

from unhum.hdl.track.processor.expressions import Constant, Operation, Stored, Value, Word
from unhum.hdl.track.processor.isa import Join, Place, Port, Term
from unhum.hdl.track.words import TrackRoutine

_LONGEST_INLINE = 60  # characters
_JOINS = {Join.ADD: "add", Join.SUBTRACT: "subtract", Join.MAXIMUM: "larger", Join.MINIMUM: "smaller"}
_OWNERS = {Place.SHARED: "shared", Place.TABLE: "table"}
PORTS = {port: Word(f"port.{port.name.lower()}", Place.SHARED) for port in Port if port <= Port.CHOICE}


def owner(word: Word) -> str:
    """The struct that holds it."""
    return _OWNERS.get(word.place, "channel")


def member(word: Word) -> str:
    kind, name = word.name.split(".")
    return name if kind in ("shared", "channel", "clock") else f"{kind}_{name}"


def is_array(word: Word) -> bool:
    return word.name.startswith(("weight.", "tone.", "carrier."))


class Statements:
    """`lines` are the routine's body. `reads` are the words whose old values it needs."""

    def __init__(self, routine: TrackRoutine, *, each_tone: bool) -> None:
        self.lines: list[str] = []
        self._each_tone = each_tone
        self._texts: dict[Value, str] = {}
        self._numbers = count(1)
        ports = {PORTS[port]: value for port, value in routine.ports.items() if port in PORTS}
        self.results: Mapping[Word, Value] = ports | {
            word: it for word, it in routine.words.items() if not (isinstance(it, Stored) and it.word == word)
        }
        self._readers = Counter(self.results.values())
        for operation in reversed(routine.operations):
            if self._readers[operation]:
                self._readers.update(operation.operands.values())
        self.reads = {it.word: it for it in self._readers if isinstance(it, Stored)}

        # A result is stored as soon as it is known, which keeps few of them on the stack.
        for operation in routine.operations:
            if self._readers[operation]:
                self._work_out(operation)
                self._store([word for word, it in self.results.items() if it is operation])
        self._store([word for word, it in self.results.items() if not isinstance(it, Operation)])

    def _work_out(self, operation: Operation) -> None:
        a, b, c = map(self._text, operation.operands.values())
        if operation.join == Join.IF_NEGATIVE:
            text = f"if_negative({b}, {a}, {c})"
        else:
            term = {
                Term.TIMES: a if (b, operation.shift) == ("1", 0) else f"TIMES({a}, {b}, {operation.shift})",
                Term.SCALE: f"scale({a}, {b})",
                Term.LOG_SQUARE: f"log_square({a})",
                Term.SAMPLE: f"TIMES((x), 1, {operation.shift})" if operation.shift else "(x)",
            }[operation.term]
            text = (
                term if (operation.join, c) == (Join.ADD, "0") else f"{_JOINS[operation.join]}({c}, {term})"
            )
        is_stored = operation in self.results.values()
        is_inline = self._readers[operation] == 1 and (is_stored or len(text) <= _LONGEST_INLINE)
        self._texts[operation] = text if is_inline else self._kept(text)

    def _store(self, words: list[Word]) -> None:
        for word in words:
            value = self._text(self.results[word])
            if word in self.reads:
                self._text(self.reads[word])
            self.lines.append(f"{self._place(word)} = {'(int16_t)' * (word.place == Place.NARROW)}{value};")

    def _text(self, value: Value) -> str:
        if isinstance(value, Constant):
            return str(value.number)
        if isinstance(value, Stored) and value not in self._texts:
            place = self._place(value.word)
            self._texts[value] = self._kept(place) if value.word in self.results else place
        return self._texts[value]

    def _kept(self, text: str) -> str:
        name = f"t{next(self._numbers)}"
        self.lines.append(f"const word {name} = {text};")
        return name

    def _place(self, word: Word) -> str:
        index = f"tone + {word.index}".removesuffix(" + 0") if self._each_tone else word.index
        return f"{owner(word)}->{member(word)}" + f"[{index}]" * is_array(word)
