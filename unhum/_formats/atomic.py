"""Writes a file, or a folder's worth of files, whole or not at all."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path of the same name to write to. It takes the place of `path` if the block succeeds.

    Whatever else is written beside the yielded path is scratch, and is removed.
    """
    path = Path(path)
    _check_replaceable(path)
    target = Path(os.path.realpath(path))  # a link keeps pointing at the file
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {target.parent} does not exist")
    with _staging(target.parent, path) as folder:
        yield folder / path.name
        _flush(folder / path.name)
        _replace(folder / path.name, target)


@contextmanager
def whole_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty folder to fill. Its files move into `path` if the block succeeds.

    `path` is made if need be, and keeps the files that it already has under other names.
    """
    path = Path(path)
    target = Path(os.path.realpath(path))
    nearest = next(folder for folder in (target, *target.parents) if folder.exists())
    if not nearest.is_dir():
        raise ValueError(f"cannot write into {path}: {nearest} is not a folder")
    with _staging(nearest, path) as folder:
        yield folder
        names = sorted(file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
        for name in names:
            _check_replaceable(path / name)
            _flush(folder / name)
        target.mkdir(parents=True, exist_ok=True)
        for name in names:
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            _replace(folder / name, target / name)


def _check_replaceable(path: Path) -> None:
    if path.exists() and not path.is_file():
        kind = "a folder" if path.is_dir() else "not an ordinary file"
        raise ValueError(f"cannot write {path}: it is {kind}")


@contextmanager
def _staging(parent: Path, destination: Path) -> Iterator[Path]:
    """A hidden folder on the destination's disk, so that leaving it is a rename."""
    try:
        folder = Path(tempfile.mkdtemp(prefix=".unhum-", dir=parent))
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(destination)) from error
    try:
        yield folder
    except OSError as error:
        if error.errno is None and "written" in str(error):  # NumPy reports a short write without its cause
            raise OSError(errno.ENOSPC, "File too large, or the disk is full", str(destination)) from error
        if error.errno in DISK_FULL:
            raise OSError(error.errno, error.strerror, str(destination)) from error
        raise
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _flush(file: Path) -> None:
    """Some file systems report a full disk only now. Windows flushes only a handle that may write."""
    with file.open("r+b") as stream:
        os.fsync(stream.fileno())


def _replace(source: Path, target: Path) -> None:
    if target.exists():
        shutil.copymode(target, source)  # a private recording stays private
    source.replace(target)
