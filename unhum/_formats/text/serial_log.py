"""Lines as a serial monitor saves them: `10:00:00.033 -> 400,405` or `ecg:400 emg:405`, or both at once."""

import re
from collections.abc import Sequence

_STAMP = re.compile(
    r"(\s*\[?)((?:\d{4}-\d\d-\d\d[ T])?\d{1,2}:\d\d:\d\d(?:[.:,]\d+)?)"
    r"(\] *| *-?> *|:? +(?![-+]\d\d:?\d\d\b[,;\t]))"
)
_LABEL = r"([^\W\d][^:=,;\t]*?) *[:=]\s*"
_FIELD = re.compile(rf"([\s,;>]*+(?:{_LABEL})?)([^\s,;]+)")
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?(?=[\s,;]|$)"
_LABELLED = re.compile(rf"[\s>]*{_LABEL}{_NUMBER}")
_BARE = re.compile(_NUMBER)


def is_log(lines: Sequence[str]) -> bool:
    return sum(map(_is_entry, lines)) > len(lines) / 2


def _is_entry(line: str) -> bool:
    stamp = _STAMP.match(line)
    rest = line[stamp.end() :] if stamp else line
    if stamp and _BARE.match(rest):  # with spaces alone between them, these are columns like any others
        return bool(stamp[3].strip() or re.search("[,;\t]", rest))
    return _LABELLED.match(rest) is not None


def cut(line: str) -> tuple[list[str], list[str]]:
    """Pieces that join up to the line, with the stamp and the values in the odd places; and their labels."""
    stamp = _STAMP.match(line)
    pieces, labels, between = ([stamp[1], stamp[2]], ["time"], stamp[3]) if stamp else ([], [], "")
    position = stamp.end() if stamp else 0
    while match := _FIELD.match(line, position):
        pieces += [between + match[1], match[3]]
        labels.append(match[2] or "")
        position, between = match.end(), ""
    return [*pieces, between + line[position:]], labels
