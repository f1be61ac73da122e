"""The C source and header."""

from __future__ import annotations

import textwrap
from typing import Any, NamedTuple

import jinja2

from unhum.firmware.track import late
from unhum.firmware.track.statements import PORTS, Statements, is_array, member, owner
from unhum.hdl.track import compact
from unhum.hdl.track.processor.expressions import Word, lengths_of
from unhum.hdl.track.processor.isa import Place, Port
from unhum.hdl.track.processor.sequencer import Writer
from unhum.hdl.track.words import TrackRoutine, tables, tones_for
from unhum.model.base import Parameters
from unhum.model.track import TrackParameters, formats
from unhum.model.track.design import Design

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("unhum.firmware.track", "."),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_RATE = Word("shared.rate_index", Place.SHARED)
_STATUS = ("channel.locked", "channel.level")
_PARAMETERS = {"shared": "shared_words *shared", "channel": "channel_words *channel", "tone": "int tone"}


class _Function(NamedTuple):
    name: str
    parameters: str
    call: str
    body: str


def as_track(parameters: Parameters) -> TrackParameters:
    if not isinstance(parameters, TrackParameters):
        raise ValueError("only the filter track has a C form: use track, or this filter's Verilog")
    if parameters.pipelined:
        raise ValueError("pipelined=True is a form of the hardware: leave it out for C")
    return parameters


def c_files(p: TrackParameters, name: str, preamble: str = "") -> dict[str, str]:
    """The text of each file, by file name. `preamble` is for the top of both."""
    design = Design.of(p)
    writers = [*(write for stage in compact.STAGES for write in stage.routines), late.coast, late.catch_up]
    routines = {write.__name__: _written(write, p) for write in writers}
    words = [*PORTS.values(), _RATE, *(word for it in routines.values() for word in [*it.reads, *it.results])]
    lengths, members = lengths_of(words, design.tones), {word.name: word for word in words}.values()
    copied = _copied(routines["frame"], routines["coast"], [it for it in members if it.name in _STATUS])
    in_late_channel = {
        word.name for word in [*copied, *routines["coast"].results] if owner(word) == "channel"
    }
    # Short words come last, so that none needs padding.
    declarations = [
        (
            holder,
            "int16_t" if word.place in (Place.NARROW, Place.TABLE) else f"{name}_word",
            member(word) + f"[{lengths[word.name]}]" * is_array(word),
        )
        for word in sorted(members, key=lambda it: it.place == Place.NARROW)
        for holder in [owner(word), *["late_channel"] * (word.name in in_late_channel)]
    ]
    constants = [word for word in members if word.place == Place.TABLE]
    facts: dict[str, Any] = {
        "name": name,
        "preamble": preamble,
        "p": p,
        "design": design,
        "formats": formats,
        "bits": 32 if design.word_bits <= 32 else 64,
        "declarations": declarations,
        "tables": [
            {member(it): _initialiser(table[it.name], is_array(it)) for it in constants}
            for table in tables(p)
        ],
        "functions": {routine: _function(routine, it.lines) for routine, it in routines.items()},
        "copied": [(owner(it), member(it) + f"[{it.index}]" * is_array(it)) for it in copied],
        "program": compact,
        "each_tone": [it for it in routines if tones_for(it, p)],
        "hold": ", const bool *hold" * p.hold,
        "rate": ", int rate" * bool(p.rates),
    }
    templates = {f"{name}.h": "header.h.j2", f"{name}.c": "source.c.j2"}
    return {file: _TEMPLATES.get_template(template).render(facts) for file, template in templates.items()}


def _written(write: Writer, p: TrackParameters) -> Statements:
    write(routine := TrackRoutine(p, write.__name__))
    return Statements(routine, each_tone=bool(routine.tones))


def _copied(frame: Statements, coast: Statements, status: list[Word]) -> list[Word]:
    """The words whose values a late frame or the status needs, whichever those are."""
    needed = [*frame.reads, *(word for word in coast.reads if word not in frame.results), *status]
    needed += [PORTS[Port.FREQUENCY], PORTS[Port.CHOICE], _RATE]  # the last two pick the table
    return [word for word in dict.fromkeys(needed) if word.place != Place.TABLE]


def _function(name: str, lines: list[str]) -> _Function:
    """It takes only what its body uses."""
    if any("table->" in line for line in lines):
        lines = ["const table_words *table = TABLE(shared);", *lines]
    body = "\n".join(_wrapped(line, 4) for line in lines)
    marks = {"shared": "shared->", "channel": "channel->", "tone": "[tone", "x": "(x)"}
    used = [it for it, mark in marks.items() if any(mark in line for line in lines)]
    parameters = ", ".join(_PARAMETERS.get(it, "word x") for it in used)
    if name == late.coast.__name__:
        parameters = parameters.replace("channel_words", "late_channel_words")
    return _Function(name, parameters, f"{name}({', '.join(used)});", body)


def _initialiser(values: list[int], is_list: bool) -> str:
    return _wrapped(f"{{{', '.join(map(str, values))}}}", 8).lstrip() if is_list else str(values[0])


def _wrapped(text: str, indent: int) -> str:
    space = " " * indent
    return textwrap.fill(
        text, 90 + indent, initial_indent=space, subsequent_indent=space + "    ", break_on_hyphens=False
    )
