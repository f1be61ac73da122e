"""Compiles the models with Numba, and keeps its disk cache true to their sources."""

from __future__ import annotations

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F) -> F:
    """Compile with Numba, cached on disk if possible. With NUMBA_DISABLE_JIT=1 it runs as plain Python."""
    return _compile(function)


def inlined(function: F) -> F:
    """`compiled`, for code that makes no arrays. Calls and reference counts would cost more than its work."""
    return _compile(function, forceinline=True, _nrt=False)


def inner(function: F) -> F:
    """`inlined`, for what only compiled code calls. A way in from Python would take longest to compile."""
    return cast(
        F, numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
    )


def _compile(function: F, **options: bool) -> F:
    # Numba watches only the function's own file, though it builds in callees and constants from others.
    # It names its cache files after the function, so a digest in that name covers them all.
    digest = _sources_at_import_of(function.__module__)
    function.__qualname__ += f"_{digest}"
    # After an edit, a running process holds a mix of old and new modules, which no other may inherit.
    if digest == _SOURCES_AT_START:
        with contextlib.suppress(RuntimeError):  # Numba finds no folder that it may write to
            return cast(F, numba.njit(cache=True, nogil=True, **options)(function))
    return cast(F, numba.njit(nogil=True, **options)(function))


@functools.cache
def _sources_at_import_of(module: str) -> str:
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")) if path.is_file()]
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]


_SOURCES_AT_START = _sources_at_import_of(__name__)
