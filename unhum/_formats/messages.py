"""How the user is told of trouble."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from unhum._formats.atomic import DISK_FULL

warn = partial(warnings.warn, stacklevel=1)


def printable(text: str) -> str:
    """With control characters made visible, so that users' text cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def listing(names: Iterable[str], most: int = 8) -> str:
    """Names for a message: quoted, so that control characters show, and not too many."""
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")


@contextmanager
def reading(path: Path, kind: str) -> Iterator[list[warnings.WarningMessage]]:
    """Around a library's parser: whatever it raises on a damaged file becomes one clear error."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield caught
    except Exception as error:
        if isinstance(error, OSError) and (error.filename or error.errno in DISK_FULL):
            raise
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"{path} is damaged, or is not {kind} file: {cause}") from error
