"""Reads BrainVision, EEGLAB and FIF, and writes FIF, by way of MNE."""

from __future__ import annotations

import datetime
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from unhum._formats.recording import (
    RESTART,
    VOLTS,
    Annotation,
    Block,
    Channel,
    Recording,
    Request,
    listing,
    reading,
)
from unhum._formats.roles import role_by_name, words
from unhum._formats.spool import Spool

_UNITS = {FIFF.FIFF_UNIT_V: "V", FIFF.FIFF_UNIT_T: "T", FIFF.FIFF_UNIT_T_M: "T/m"}
_MAGNETIC = {"mag", "grad", "ref_meg"}
_ELECTRIC = {"eeg", "ecg", "emg", "eog", "seeg", "ecog", "dbs", "csd", "bio", "resp", "gsr", "misc"}
_JOINS = ("New Segment", "boundary", "BAD boundary", "EDGE boundary")  # as each format marks one
_COMPANIONS = {"BrainVision": (".vmrk", ".eeg"), "EEGLAB": (".fdt",)}


class MneRecording(Recording):
    """Samples are in MNE's units, such as volts."""

    frames: int

    def __init__(self, request: Request, main: Path, kind: str) -> None:
        super().__init__(request)
        self.format = kind
        with self._reading():
            self.raw = raw = _read(main, kind)
        self._check_channel_count(len(raw.ch_names))
        others = (main.with_suffix(suffix) for suffix in _COMPANIONS.get(kind, ()))
        self.files += [main, *(Path(name) for name in raw.filenames if name), *others]
        kinds = raw.get_channel_types()
        self.channels = [_channel(*pair) for pair in zip(raw.info["chs"], kinds, strict=True)]
        self.frame_rate, self.frames = float(raw.info["sfreq"]), int(raw.n_times)
        if not self.frames:
            raise ValueError(f"{self.path} has no samples")
        if began := raw.info["meas_date"]:
            self.start = began.replace(tzinfo=None) + datetime.timedelta(seconds=raw.first_time)
        self._check_stated_rate(request.fs)
        self._settle_roles()

    def _reading(self) -> AbstractContextManager[None]:
        return reading(self.path, f"a continuous {self.format}")

    def blocks(self, frames: int) -> Iterator[Block]:
        joins = {round(it.onset * self.frame_rate) for it in self.annotations() if it.text.startswith(_JOINS)}
        joins = {frame for frame in joins if 0 < frame < self.frames}
        for first, end in pairwise(sorted({*range(0, self.frames, frames), *joins, self.frames})):
            with self._reading():
                samples = self.raw.get_data(start=first, stop=end, verbose="error")
            yield Block(list(samples), pause=RESTART * (first in joins))

    def annotations(self) -> list[Annotation]:
        return [
            Annotation(
                float(it["onset"]) - self.raw.first_time, float(it["duration"]) or None, it["description"]
            )
            for it in self.raw.annotations
        ]

    def extras(self) -> list[str]:
        details = {
            "dig": "the sensors' positions",
            "bads": "the marks on bad channels",
            "projs": "the projectors",
        }
        details["subject_info"] = "the subject's details"
        return ["the channels' types", *(text for key, text in details.items() if self.raw.info[key])]


def _read(main: Path, kind: str) -> Any:
    if kind == "BrainVision":
        return mne.io.read_raw_brainvision(main, verbose="error")
    if kind == "EEGLAB":  # samples inside the .set would be loaded whole for each block
        return mne.io.read_raw_eeglab(main, preload=not main.with_suffix(".fdt").exists(), verbose="error")
    return mne.io.read_raw_fif(main, allow_maxshield="yes", verbose="error")


def _channel(info: Mapping[str, Any], kind: str) -> Channel:
    name = info["ch_name"]
    if kind == "stim":
        return Channel(name, role="marker")
    return Channel(
        name,
        _UNITS.get(info["unit"], ""),
        role_by_name(name) if kind in _ELECTRIC | _MAGNETIC else "auxiliary",
    )


def write_fif(path: Path, spool: Spool) -> None:
    """From MNE's own formats, all that it has read goes along."""
    source = spool.recording.raw if isinstance(spool.recording, MneRecording) else None
    factors = np.array([[VOLTS.get(it.unit.casefold(), 1.0)] for it in spool.channels])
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
    spool.warn_of_units(["V" if it.unit.casefold() in VOLTS else "" for it in channels])
    info = mne.create_info([it.name for it in channels], spool.frame_rate, list(map(_kind, channels)))
    if renamed := listing(
        it.name for it, name in zip(channels, info.ch_names, strict=True) if it.name != name
    ):
        warnings.warn(f"FIF needs a name of its own for each channel, which changes {renamed}", stacklevel=1)
    raw = mne.io.RawArray(data, info)
    if start is not None and 1902 <= start.year <= 2037:
        raw.set_meas_date(start.replace(tzinfo=datetime.UTC))
    elif start is not None:
        warnings.warn(f"the start date {start.date()} is left out: FIF covers 1902 to 2037", stacklevel=1)
    notes = [(it.onset, it.duration or 0.0, it.text) for it in spool.recording.annotations()]
    return raw.set_annotations(mne.Annotations(*zip(*notes, strict=True))) if notes else raw


def _kind(channel: Channel) -> str:
    if channel.role or channel.unit.casefold() not in VOLTS:
        return "stim" if channel.role == "marker" and channel.unit.casefold() not in VOLTS else "misc"
    return next((word for word in words(channel.name) if word in ("ecg", "emg", "eog")), "eeg")
