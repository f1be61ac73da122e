"""Outside programs, and a cache for what they build."""

from __future__ import annotations

import atexit
import functools
import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import platformdirs


def require(program: str, package: str) -> str:
    """The path of a program that the named Debian package provides."""
    path = shutil.which(program)
    if path is None:
        raise ValueError(f"{program} is needed and is not on PATH: install it (on Debian, package {package})")
    return path


def call(
    command: Sequence[str | Path], folder: Path, env: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    """Run a program in `folder`, with both its outputs in `.stdout`."""
    return subprocess.run(
        command,
        cwd=folder,
        env={**os.environ, **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )


def run(command: Sequence[str | Path], folder: Path, env: Mapping[str, str] | None = None) -> str:
    """What a program printed, unless it failed."""
    if (done := call(command, folder, env)).returncode:
        raise RuntimeError(f"{Path(command[0]).name} failed: {telling_line(done.stdout)}")
    return done.stdout


def telling_line(log: str) -> str:
    """The line of a failed program's output most likely to name the cause."""
    lines = log.strip().splitlines() or ["it printed nothing"]
    return next((line for line in lines if "error" in line.lower()), lines[-1]).strip()


def cache_folder() -> Path:
    """Where builds are kept: $UNHUM_CACHE, or the user's cache folder. It is safe to delete."""
    chosen = os.environ.get("UNHUM_CACHE")
    folder = Path(chosen or platformdirs.user_cache_dir("unhum")).resolve()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        if chosen:
            raise
    return folder if chosen or os.access(folder, os.W_OK) else _folder_for_this_run()


@functools.cache
def _folder_for_this_run() -> Path:
    folder = tempfile.mkdtemp(prefix="unhum-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def cached(
    kind: str, inputs: Sequence[str], make: Callable[[Path], object], files: Mapping[str, str] | None = None
) -> Path:
    """A folder with `files` and what `make` adds, made once for these inputs and never seen half full."""
    digest = hashlib.sha256("\0".join([*inputs, repr(files)]).encode()).hexdigest()[:24]
    folder = cache_folder() / f"{kind}-{digest}"
    if not folder.is_dir():
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix="partial-") as scratch:
            work = Path(scratch) / kind
            work.mkdir()
            for name, text in (files or {}).items():
                (work / name).write_text(text)
            make(work)
            try:
                work.rename(folder)
            except OSError:
                if not folder.is_dir():  # otherwise another process got there first
                    raise
    return folder
