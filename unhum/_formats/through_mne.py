"""Reads BrainVision, EEGLAB and FIF, and writes FIF, by way of MNE."""

import datetime
import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy.io
from mne.io.constants import FIFF

from unhum._formats.messages import listing, reading, warn
from unhum._formats.recording import VOLTS, Annotation, Block, FileChannel, Recording, Request
from unhum._formats.roles import role_by_name, words
from unhum._formats.spool import Spool
from unhum._formats.text.code_page import decoded

_FIF_UNITS = {"V": "V", "T": "T", "T_M": "T/m", "S": "S", "CEL": "°C", "M": "m", "SEC": "s", "MOL": "M"}
_UNITS = {FIFF[f"FIFF_UNIT_{name}"]: unit for name, unit in _FIF_UNITS.items()}
_MAGNETIC = {"mag", "grad", "ref_meg"}
_ELECTRIC = {"eeg", "ecg", "emg", "eog", "seeg", "ecog", "dbs", "csd", "bio", "resp", "gsr", "misc"}
_JOINS = ("New Segment", "boundary", "BAD boundary", "EDGE boundary")  # as each format marks one
_COMPANIONS = {"BrainVision": (".vmrk", ".eeg"), "EEGLAB": (".fdt",)}
_DETAILS = {"chs": "channels' types", "dig": "sensors' positions", "bads": "marks on bad channels"}
_DETAILS |= {"projs": "projectors", "subject_info": "subject's details"}
_HARMLESS = re.compile("naming conventions|'boundary' events|Shielding|software filter|Could not inspect")
_NO_LAST_TAG = re.compile("Invalid tag|tag directory missing")
_FIF_END = re.compile(rb"\0\0\0i\0\0\0\03\0\0\0\04.{4}\0\0\0d", re.DOTALL)  # closes the measurement
_EEGLAB_READ = r"__.*|nbchan|pnts|trials|srate|xm(in|ax)|times|data|chanlocs|(ur)?event|.*file.*|saved|ica.*"
_EVENT_READ = {"type", "latency", "duration", "urevent"}


class MneRecording(Recording):
    """Voltages are in volts, as MNE gives them. Other channels keep the file's own unit."""

    frames: int

    def __init__(self, request: Request, main: Path, kind: str) -> None:
        super().__init__(request)
        self.format, self._main, self._unread, self._said = kind, main, list[str](), set[str]()
        self._factors: Any = 1.0  # by channel, where MNE has scaled what is no voltage
        if kind == "FIF":
            with self._reading():
                self.raw = mne.io.read_raw_fif(main, allow_maxshield="yes")
            self._units = [_UNITS.get(info["unit"], "") for info in self.raw.info["chs"]]
        else:
            self.raw = self._read_eeglab() if kind == "EEGLAB" else self._read_brainvision()
            self.notes.append("the unit of voltages changes to V")
        raw, others = self.raw, map(main.with_suffix, _COMPANIONS.get(kind, ()))
        self._check_channel_count(len(raw.ch_names))
        self.files += [main, *(Path(name) for name in raw.filenames if name), *others]
        self.channels = list(map(_channel, raw.ch_names, self._units, raw.get_channel_types()))
        self.frame_rate, self.frames = float(raw.info["sfreq"]), int(raw.n_times)
        if began := raw.info["meas_date"]:
            self.start = began.replace(tzinfo=None) + datetime.timedelta(seconds=raw.first_time)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """MNE only warns of what it drops or mends, so its warnings go on to the user."""
        with reading(self.path, f"a continuous {self.format}") as caught, mne.use_log_level("warning"):
            with redirect_stdout(io.StringIO()):  # where it may repeat them
                yield
        texts = {" ".join(str(it.message).split()) for it in caught if it.category is RuntimeWarning}
        for text in sorted(texts - self._said):
            if _NO_LAST_TAG.search(text):  # which some programs never write
                if not _FIF_END.search(np.memmap(self._main, mode="r")[-64:].tobytes()):
                    self._truncated("it ends inside the measurement")
            elif not _HARMLESS.search(text):
                warn(f"{self.path}, as MNE reads it: {text}")
        self._said |= texts

    def _read_brainvision(self) -> Any:
        text, _, comments = decoded(self._main.read_bytes()).replace("Âµ", "µ").partition("[Comment]")
        self._unread = ["the header's comments"] if comments.strip() else []
        # Backwards, since the channels' coordinates come later under the same keys.
        fields = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+) *=(.*)", text)[::-1]}
        with self._reading():
            count, points = int(fields["numberofchannels"]), int(fields.get("datapoints") or 0)
        self._check_channel_count(count)
        if not (self._main.parent / (name := fields.get("datafile", ""))).exists():
            raise ValueError(f"the DataFile line of {self._main} names another file, {name!r}, not found")
        with self._reading():
            raw = mne.io.read_raw_brainvision(self._main)
        size, frame = Path(raw.filenames[0]).stat().st_size, count * (2 if raw.orig_format == "short" else 4)
        wanted = points or (-(-size // frame) if fields.get("dataformat") == "BINARY" else 0)
        if fields.get("dataorientation") == "VECTORIZED":  # a part would be dealt to the wrong channels
            self._check_length(size, wanted * frame)
        elif raw.n_times < wanted:
            self._truncated(f"it holds {raw.n_times} of its {wanted} samples")
        units = ["".join(fields.get(f"ch{n + 1}", "").split(",")[3:4]) or "uV" for n in range(count)]
        self._units = ["V" if unit.casefold() in VOLTS else unit for unit in units]
        ranges = np.array([[info["range"]] for info in raw.info["chs"]])
        self._factors = ranges / [[VOLTS.get(unit.casefold(), 1.0)] for unit in units]
        return raw

    def _read_eeglab(self) -> Any:
        if is_hdf5 := np.fromfile(self._main, "S10", 1).tobytes() == b"MATLAB 7.3":
            from pymatreader import read_mat
        with reading(self.path, "an EEGLAB"):
            fields = read_mat(self._main) if is_hdf5 else scipy.io.loadmat(self._main, simplify_cells=True)
            while "EEG" in fields:
                fields = fields["EEG"]
            fields = {key: it for key, it in fields.items() if not _is_empty(it)}
            count, points = int(fields.get("nbchan", 1)), int(fields.get("pnts", 1))
            events, is_apart = fields.get("event", {}), isinstance(fields.get("data"), str)
            more = listing(sorted(set(events if isinstance(events, dict) else events[0]) - _EVENT_READ))
        self._check_channel_count(count)
        if is_apart and (samples := self._main.with_suffix(".fdt")).exists():
            self._check_length(samples.stat().st_size, 4 * count * points)
        self._unread += ["the ICA weights"] if "icaweights" in fields else []
        self._unread += [f"the events' fields {more}"] if more else []
        if others := listing(key for key in fields if not re.fullmatch(_EEGLAB_READ, key)):
            self._unread.append(f"the fields {others}")
        with self._reading():  # samples inside the .set would be loaded whole for each block
            raw = mne.io.read_raw_eeglab(self._main, preload=not is_apart)
        kinds = zip(raw.get_channel_types(), raw.info["chs"], strict=True)
        self._units = ["V" if kind != "stim" and it["unit"] == FIFF.FIFF_UNIT_V else "" for kind, it in kinds]
        self._factors = [[1.0 if unit else 1e-6] for unit in self._units]
        return raw

    def blocks(self, frames: int) -> Iterator[Block]:
        joins = {round(it.onset * self.frame_rate) for it in self.annotations() if it.text.startswith(_JOINS)}
        joins = {frame for frame in joins if 0 < frame < self.frames}
        for first, end in pairwise(sorted({*range(0, self.frames, frames), *joins, self.frames})):
            with self._reading():
                samples = self.raw.get_data(start=first, stop=end) / self._factors
            yield Block(list(samples), pause=Block.RESTART * (first in joins))

    def annotations(self) -> list[Annotation]:
        notes = self.raw.annotations
        onsets, lengths = (notes.onset - self.raw.first_time).tolist(), notes.duration.tolist()
        return list(map(Annotation, onsets, (it if it > 0 else None for it in lengths), notes.description))

    def extras(self) -> list[str]:
        details = {} if ".fif" in (self._request.output_suffix or "") else _DETAILS
        return self._unread + [f"the {text}" for key, text in details.items() if self.raw.info[key]]


def _is_empty(value: Any) -> bool:
    return not value if isinstance(value, str | list | dict | None) else getattr(value, "size", 1) == 0


def _channel(name: str, unit: str, kind: str) -> FileChannel:
    if kind == "stim":
        return FileChannel(name, role="marker")
    return FileChannel(name, unit, role_by_name(name, unit) if kind in _ELECTRIC | _MAGNETIC else "auxiliary")


def write_fif(path: Path, spool: Spool) -> None:
    """From MNE's own formats, all that it has read goes along."""
    source = spool.recording.raw if isinstance(spool.recording, MneRecording) else None
    factors = np.array([[VOLTS.get(it.unit.casefold(), 1.0)] for it in spool.channels])
    if spool.recording.format != "FIF":
        spool.warn_of_units(["V" if it.unit.casefold() in VOLTS else "" for it in spool.channels])
    with tempfile.TemporaryFile(dir=path.parent) as file, mne.use_log_level("error"):
        for samples in spool.blocks():
            file.write((factors * samples).T.tobytes())
        file.flush()
        data = np.memmap(file, float, "r", shape=(spool.frames, len(spool.channels))).T
        raw = _new_raw(data, spool) if source is None else _like(data, spool, source)
        raw.save(path, fmt="single" if source and source.orig_format in ("short", "single") else "double")


def _like(data: Any, spool: Spool, source: Any) -> Any:
    info = mne.pick_info(source.info, [source.ch_names.index(it.name) for it in spool.channels])
    raw, notes = mne.io.RawArray(data, info, source.first_samp), source.annotations.copy()
    if notes.orig_time is None:  # MNE then adds the first sample's time once more
        notes.onset -= source.first_time
    return raw.set_annotations(notes)


def _new_raw(data: Any, spool: Spool) -> Any:
    channels, start = spool.channels, spool.recording.start
    info = mne.create_info([it.name for it in channels], spool.frame_rate, list(map(_kind, channels)))
    if renamed := listing(it.name for n, it in enumerate(channels) if it.name != info.ch_names[n]):
        warn(f"FIF needs a name of its own for each channel, which changes {renamed}")
    raw = mne.io.RawArray(data, info)
    if start is not None and 1902 <= start.year <= 2037:
        raw.set_meas_date(start.replace(tzinfo=datetime.UTC))
    elif start is not None:
        warn(f"the start date {start.date()} is left out: FIF covers 1902 to 2037")
    notes = [(it.onset, it.duration or 0.0, it.text) for it in spool.recording.annotations()]
    raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)) if notes else None)
    if lost := len(notes) - len(raw.annotations):
        warn(f"FIF leaves out the annotations beyond the samples ({lost} in all)")
    return raw


def _kind(channel: FileChannel) -> str:
    if channel.role or channel.unit.casefold() not in VOLTS:
        return "stim" if channel.role == "marker" and channel.unit.casefold() not in VOLTS else "misc"
    return next((word for word in words(channel.name) if word in ("ecg", "emg", "eog")), "eeg")
