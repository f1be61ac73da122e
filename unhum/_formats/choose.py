"""Picks the reader for a file, and the writer for an output's extension."""

from __future__ import annotations

import importlib.util
import math
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from unhum._formats.arrays import ArrayRecording, write_npy, write_npz
from unhum._formats.atomic import whole_file, whole_folder
from unhum._formats.edf.reader import BDF_MAGIC, EDF_MAGIC, EdfRecording
from unhum._formats.edf.writer import write_edf
from unhum._formats.flat import FLAT_SUFFIXES, FlatRecording, description_of, is_described
from unhum._formats.foreign import check_not_foreign, unreadable
from unhum._formats.recording import Block, Extent, Recording, Request, listing
from unhum._formats.spool import Spool
from unhum._formats.text.lines import TextFile
from unhum._formats.text.reader import open_text
from unhum._formats.text.writer import write_table

_EDF, _WFDB, _NUMPY, _TEXT = (".edf", ".bdf"), (".hea", ".dat"), (".npy", ".npz"), (".csv", ".tsv", ".txt")
_SUFFIXES = (*_EDF, *_WFDB, *_TEXT, ".wav", *_NUMPY, ".fif")
_MNE = {".vhdr": "BrainVision", ".set": "EEGLAB", ".fif": "FIF", ".fif.gz": "FIF"}
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def _mne_suffix(path: Path) -> str | None:
    return next((suffix for suffix in _MNE if path.name.lower().endswith(suffix)), None)


def is_recording(path: Path, binary: bool = False) -> bool:
    """By its name. Of a recording in several files, only the one that names the others is."""
    if binary or is_described(path):
        return path.suffix.lower() in FLAT_SUFFIXES or is_described(path)
    return path.suffix.lower() in {*_SUFFIXES} - {".dat"} or _mne_suffix(path) is not None


def main_file(path: Path) -> Path:
    """A recording in several files goes by any of them, and a WFDB record by its bare name too."""
    if header := _HEADERS.get(path.suffix.lower()):
        return next((it for s in (header, header.upper()) if (it := path.with_suffix(s)).is_file()), path)
    if path.suffix == ".json" and is_described(path.with_suffix("")):
        return path.with_suffix("")
    return path if is_described(path) else _wfdb_header(path) or path


def output_name(path: Path) -> str:
    """For a recording that is cleaned into a folder."""
    suffix = _mne_suffix(path)
    return path.name if suffix is None else f"{path.name[: -len(suffix)]}.fif"


def open_recording(request: Request) -> Recording:
    """wfdb, soundfile and MNE are imported only for their own files: they are slow, or may be missing."""
    path, suffix = request.path, request.path.suffix.lower()
    if request.fs is not None and not 0 < request.fs < math.inf:
        raise ValueError(f"--fs {request.fs:g} is not possible: use a rate above 0 Hz")
    main = main_file(path)
    is_flat = request.binary is not None or is_described(main)
    if not is_flat and (header := _wfdb_header(path)):
        from unhum._formats.physionet import WfdbRecording

        return WfdbRecording(request, header)
    if path.exists() and not path.is_file():
        check_not_foreign(path, b"")
        raise ValueError(f"{path} is not an ordinary file, and a recording is read twice")
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise ValueError(f"{path} is empty")
    if is_flat:
        return FlatRecording(request, main if is_described(main) else path)
    if mne_suffix := _mne_suffix(main):
        _need_mne(f"{path} is {_MNE[mne_suffix]}, which")
        from unhum._formats.through_mne import MneRecording

        return MneRecording(request, main, _MNE[mne_suffix])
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


def _wfdb_header(path: Path) -> Path | None:
    """A record goes by its header, by a signal file, or by its bare name."""
    if path.suffix.lower() == ".hea":
        return path if path.is_file() else None
    if path.name and (path.suffix.lower() in (".dat", ".mat") or not (path.suffix or path.exists())):
        return next((header for s in (".hea", ".HEA") if (header := path.with_suffix(s)).is_file()), None)
    return None


class Output:
    """Where cleaned blocks go. What cannot work is refused here, before any cleaning."""

    def __init__(self, path: Path, recording: Recording) -> None:
        self.path, self._recording, self._suffix = path, recording, path.suffix.lower()
        if self._suffix not in _SUFFIXES and not recording.rewrites:
            raise ValueError(f"the extension of {path} names no format: use one of {', '.join(_SUFFIXES)}")
        self._is_record = self._suffix in _WFDB and (recording.format == "WFDB" or not recording.rewrites)
        self.files = [path]
        if self._suffix == ".fif":
            _need_mne(f"writing {path}")
        if self._is_record:
            from unhum._formats.physionet import check_record_name

            check_record_name(path)
            self.files += [
                path.with_suffix(suffix) for suffix in {*_WFDB, *(f.suffix for f in recording.files)}
            ]
        if recording.rewrites and is_described(recording.path):
            self.files.append(description_of(path))
        elif is_described(path):
            raise ValueError(
                f"{description_of(path)} would misdescribe {path}: remove it, or use another name"
            )
        if not path.parent.is_dir():
            raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
        for file in self.files:
            check_not_input(file, recording)

    @contextmanager
    def staged(self) -> Iterator[Callable[[Iterable[Block], Sequence[Extent], Sequence[int]], None]]:
        """Yield a function that takes the blocks, every channel's extent, and the cleaned channels."""
        if len(self.files) == 1 and self._suffix != ".fif":  # MNE splits a file of over 2 GB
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
            return
        kept = self._kept(cleaned, extents)
        lost = self._lost(kept)
        if lost:
            warnings.warn(f"{self.path.name} leaves out {', '.join(lost)}", stacklevel=1)
        if self._suffix in _TEXT:
            write_table(path, recording, kept, blocks, changed)
            return
        writer = self._writer(recording.rate(kept[0]))
        with tempfile.TemporaryFile(dir=path.parent) as file:
            writer(path, Spool(recording, kept, blocks, file))

    def _lost(self, kept: Sequence[int]) -> list[str]:
        recording, suffix = self._recording, self._suffix
        lost = [] if suffix == ".fif" and recording.format in _MNE.values() else recording.extras()
        if suffix not in (*_EDF, ".fif"):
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
        if self._suffix == ".fif":
            from unhum._formats.through_mne import write_fif

            return write_fif
        if self._suffix in _WFDB:
            from unhum._formats.physionet import write_wfdb

            return write_wfdb
        return {".npy": write_npy, ".npz": write_npz}.get(self._suffix, write_edf)


def check_not_input(path: Path, recording: Recording) -> None:
    if path.exists() and any(file.exists() and path.samefile(file) for file in recording.files):
        raise ValueError(f"{path} is the input, or part of it, and is never overwritten: choose another name")
