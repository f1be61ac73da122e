"""Picks the reader for a file, and the writer for an output's extension."""

import importlib.util
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from unhum._formats.arrays import ArrayRecording, write_npy, write_npz
from unhum._formats.atomic import whole_file, whole_folder
from unhum._formats.edf.reader import BDF_MAGIC, EDF_MAGIC, EdfRecording
from unhum._formats.edf.writer import write_edf
from unhum._formats.flat import FLAT_SUFFIXES, FlatRecording, description_of, is_described
from unhum._formats.foreign import check_not_foreign, unreadable
from unhum._formats.messages import listing, warn
from unhum._formats.recording import Block, Extent, Recording, Request, suffix_of
from unhum._formats.spool import Spool
from unhum._formats.text.lines import TextFile
from unhum._formats.text.reader import open_text
from unhum._formats.text.writer import write_table

_EDF, _WFDB, _NUMPY, _TEXT = (".edf", ".bdf"), (".hea", ".dat"), (".npy", ".npz"), (".csv", ".tsv", ".txt")
_FIF = (".fif", ".fif.gz")
_SUFFIXES = (*_EDF, *_WFDB, *_TEXT, ".wav", *_NUMPY, *_FIF)
_MNE = {".vhdr": "BrainVision", ".set": "EEGLAB", **dict.fromkeys(_FIF, "FIF")}
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".dat": ".hea", ".mat": ".hea"}


def is_recording(path: Path, binary: bool = False) -> bool:
    """By its name. Of a recording in several files, only the one that names the others is."""
    suffixes = FLAT_SUFFIXES if binary else {*_SUFFIXES, *_MNE, ".lvm"} - {".dat"}
    return suffix_of(path) in suffixes or is_described(path)


def main_file(path: Path) -> Path:
    """A recording in several files goes by any of them, and a WFDB record by its bare name too."""
    if is_described(samples := path.parent / path.name.removesuffix(".json")):
        return samples
    suffix = _HEADERS.get(suffix_of(path)) if path.suffix or path.exists() else ".hea"
    headers = [path.with_suffix(it) for it in (suffix, suffix.upper())] if suffix else []
    return next(filter(Path.is_file, headers), path)


def output_name(path: Path) -> str:
    """For a recording that is cleaned into a folder."""
    return f"{path.stem}.fif" if suffix_of(path) in (".vhdr", ".set") else path.name


def open_recording(request: Request) -> Recording:
    if request.fs is not None and not 0 < request.fs < math.inf:
        raise ValueError(f"--fs {request.fs:g} is not possible: use a rate above 0 Hz")
    recording = _open(request, request.path, main_file(request.path))
    recording.settle()
    return recording


def _open(request: Request, path: Path, main: Path) -> Recording:
    """wfdb, soundfile and MNE are imported only for their own files: they are slow, or may be missing."""
    if suffix_of(main) == ".hea" and main.is_file() and request.binary is None:
        from unhum._formats.physionet import WfdbRecording

        return WfdbRecording(request, main)
    if path.exists() and not path.is_file():
        check_not_foreign(path, b"")
        raise ValueError(f"{path} is not an ordinary file, and a recording is read twice")
    with path.open("rb") as file:
        start, suffix = file.read(256), suffix_of(main)
    if not start:
        raise ValueError(f"{path} is empty")
    if is_described(main) or request.binary is not None:
        return FlatRecording(replace(request, path=main) if is_described(main) else request)
    if suffix in _MNE:
        _need_mne(f"{path} is {_MNE[suffix]}, which")
        from unhum._formats.through_mne import MneRecording

        return MneRecording(request, main, _MNE[suffix])
    check_not_foreign(path, start)
    if suffix in _EDF or (start.startswith((EDF_MAGIC, BDF_MAGIC)) and b"\n" not in start):
        return EdfRecording(request)
    if suffix in _NUMPY or start.startswith(b"\x93NUMPY"):
        return ArrayRecording(request)
    if suffix == ".wav" or start[8:12] == b"WAVE":
        from unhum._formats.wav import WavRecording

        return WavRecording(request)
    if text := TextFile.sniff(path):
        return open_text(request, text)
    raise unreadable(path, start)


def _need_mne(what: str) -> None:
    if importlib.util.find_spec("mne") is None:
        raise ValueError(f"{what} needs MNE: install unhum with its [mne] extra")


class Output:
    """Where cleaned blocks go. What cannot work is refused here, before any cleaning."""

    def __init__(self, path: Path, recording: Recording) -> None:
        self.path, self._recording, self._suffix = path, recording, suffix_of(path)
        if self._suffix not in _SUFFIXES and not recording.rewrites:
            raise ValueError(f"the extension of {path} names no format: use one of {', '.join(_SUFFIXES)}")
        self._is_record = self._suffix in _WFDB and (recording.format == "WFDB" or not recording.rewrites)
        self.files = [path]
        if self._suffix in _FIF:
            _need_mne(f"writing {path}")
        if self._is_record:
            from unhum._formats.physionet import check_record_name

            check_record_name(path)
            self.files += map(path.with_suffix, {*_WFDB, *(file.suffix for file in recording.files)})
        if recording.rewrites and is_described(recording.path):
            self.files.append(description_of(path))
        elif is_described(path):
            raise ValueError(f"{description_of(path)} would misdescribe {path}: choose another name")
        if not path.parent.is_dir():
            raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
        for file in self.files:
            check_not_input(file, recording)

    @contextmanager
    def staged(self) -> Iterator[Callable[[Iterable[Block], Sequence[Extent], Sequence[int]], None]]:
        """Yield a function that takes the blocks, every channel's extent, and the cleaned channels."""
        if len(self.files) == 1 and self._suffix not in _FIF:  # MNE splits a file of over 2 GB
            with whole_file(self.path) as temporary:
                yield partial(self._write, temporary)
            return
        with whole_folder(self.path.parent) as folder:
            yield partial(self._write, folder / self.path.name)
            for file in folder.iterdir():
                check_not_input(self.path.with_name(file.name), self._recording)

    def _write(
        self, path: Path, blocks: Iterable[Block], extents: Sequence[Extent], cleaned: Sequence[int]
    ) -> None:
        changed = {index: extents[index] for index in cleaned}
        recording = self._recording
        if recording.rewrites:
            recording.rewrite(path, blocks, changed)
            if names := listing(recording.channels[index].name for index in +recording.clipped):
                cause = f"{recording.clipped.total()} cleaned samples of {names} were clipped to the file's"
                warn(f"{cause} digital range; another format would hold them")
            return
        kept = self._kept(cleaned, extents)
        if lost := self._lost(kept):
            warn(f"{self.path.name} leaves out {', '.join(lost)}")
        if self._suffix in _TEXT:
            write_table(path, recording, kept, blocks, changed)
            return
        writer = self._writer(recording.rate(kept[0]))
        with tempfile.TemporaryFile(dir=path.parent) as file:
            writer(path, Spool(recording, kept, blocks, file))

    def _lost(self, kept: Sequence[int]) -> list[str]:
        recording, suffix = self._recording, self._suffix
        lost = recording.extras()
        if suffix not in (*_EDF, *_FIF):
            lost += ["the annotations"] if recording.annotations() else []
            lost += ["the start time"] if recording.start and suffix not in _WFDB else []
        lost += [f"the channel {it.name!r}" for n, it in enumerate(recording.channels) if n not in kept]
        channels = [recording.channels[n] for n in kept]
        if suffix in (*_TEXT, ".npy", ".wav"):
            units = {it.unit: None for it in channels if suffix not in _TEXT or it.unit not in it.name}
            lost += [f"the unit {unit!r}" for unit in units if unit]
        return lost

    def _kept(self, changed: Sequence[int], extents: Sequence[Extent]) -> list[int]:
        recording = self._recording
        kept = list(range(len(recording.channels)))
        if self._suffix not in _TEXT:
            kept = [n for n in kept if extents[n].gaps < extents[n].samples or not recording.channels[n].role]
        if self._suffix not in (*_TEXT, *_NUMPY):  # the header has the rate, and too few bits for a clock
            kept = [n for n in kept if recording.channels[n].role != "time" or n in changed]
        if self._suffix not in (*_EDF, *_WFDB):
            rates = sorted({recording.rate(n) for n in changed or kept})
            if len(rates) > 1:
                names = listing(recording.channels[n].name for n in changed if recording.rate(n) == rates[-1])
                raise ValueError(
                    f"{self._suffix} holds one rate, and {recording.path} has signals at {len(rates)}: "
                    f"write EDF, BDF or WFDB, or choose with --channels ({rates[-1]:g} Hz: {names})"
                )
            kept = [n for n in kept if recording.rate(n) in rates]
        if not kept:
            raise ValueError(f"{recording.path} has no channel that {self._suffix} can hold")
        return kept

    def _writer(self, rate: float) -> Callable[[Path, Spool], None]:
        if self._suffix == ".wav":
            from unhum._formats.wav import check_wav_rate, write_wav

            check_wav_rate(rate)
            return write_wav
        if self._suffix in _FIF:
            from unhum._formats.through_mne import write_fif

            return write_fif
        if self._suffix in _WFDB:
            from unhum._formats.physionet import write_wfdb

            return write_wfdb
        return {".npy": write_npy, ".npz": write_npz}.get(self._suffix, write_edf)


def check_not_input(path: Path, recording: Recording) -> None:
    if path.exists() and any(file.exists() and path.samefile(file) for file in recording.files):
        raise ValueError(f"{path} is the input, or part of it, and is never overwritten: choose another name")
