"""Which recordings a list of files and folders means, and where their outputs go."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from unhum._formats import foreign
from unhum._formats.choose import is_recording, main_file
from unhum._formats.messages import listing, warn


def is_folder(path: Path) -> bool:
    """Some formats keep one recording in a folder."""
    return path.is_dir() and not foreign.by_suffix(path)


def find_recordings(inputs: Sequence[Path], binary: bool = False) -> list[Path]:
    """Each once, by its main file. A folder gives those directly in it."""
    files, skipped = list[Path](), list[Path]()
    for path in inputs:
        if not is_folder(path):
            files.append(main_file(path))
            continue
        for entry in sorted(it for it in path.iterdir() if not it.name.startswith(".")):
            (files if entry.is_file() and is_recording(entry, binary) else skipped).append(entry)
    # Such as the annotations of a WFDB record, which a wildcard names too.
    sets = {it.with_suffix("") for it in files if it.suffix.lower() in (".hea", ".vhdr", ".set")}
    files = [it for it in files if is_recording(it) or it.with_suffix("") not in sets]
    skipped = [it for it in skipped if main_file(it) not in files]
    if names := listing(it.name for it in skipped if it.with_suffix("") not in sets):
        warn(f"skipped, as folders or not of a format that unhum reads: {names}")
    if not files:
        raise ValueError(f"there is no recording in {', '.join(map(str, inputs))}")
    return list({it.parent.resolve() / it.name: it for it in files}.values())


class Claims:
    """Keeps one recording's output from replacing another recording, or another's output."""

    def __init__(self, recordings: Iterable[Path]) -> None:
        self._owners = {path.resolve(): "an input" for path in recordings}

    def check(self, files: Iterable[Path]) -> None:
        for file in files:
            if owner := self._owners.get(file.resolve()):
                raise ValueError(f"{file} is {owner}, and is never overwritten: choose another folder")

    def add(self, files: Iterable[Path], recording: Path) -> None:
        self._owners |= {file.resolve(): f"the output for {recording}" for file in files if file.exists()}
