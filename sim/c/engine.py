"""Engine "c": the exported C, compiled for this machine, behind the interface of a model."""

from __future__ import annotations

import ctypes
import platform
from pathlib import Path

import numpy as np

from unhum.firmware.track.source import as_track, c_files
from unhum.hdl.toolchain import cached, require, run
from unhum.model.base import Counts, Model, Parameters
from unhum.model.track import TrackParameters

_FLAGS = ["-std=c99", "-O1", "-fPIC", "-shared"]


def compile_library(p: TrackParameters) -> ctypes.CDLL:
    """The filter, named `track`, with driver.c."""
    files = c_files(p, "track") | {"driver.c": Path(__file__).with_name("driver.c").read_text()}
    flags = [*_FLAGS, "-DHOLD=" + ", holds + n * TRACK_CHANNELS" * p.hold]

    def make(folder: Path) -> None:
        run([require("cc", "gcc"), *flags, "track.c", "driver.c", "-o", "track.so"], folder)

    library = ctypes.CDLL(str(cached("c", [*flags, platform.machine()], make, files) / "track.so"))
    counts, marks = (np.ctypeslib.ndpointer(kind, flags="C") for kind in (np.int64, np.bool_))
    library.stream.argtypes = [ctypes.c_void_p, counts, marks, counts, ctypes.c_int64]
    library.state_size.restype = ctypes.c_size_t
    library.track_locked.restype = library.track_process.restype = ctypes.c_bool
    return library


class CEngine(Model[TrackParameters]):
    def __init__(self, parameters: Parameters) -> None:
        super().__init__(as_track(parameters))
        p = self.parameters
        self.controls, self._library = dict.fromkeys(["bypass", *p.marks], 0), compile_library(p)
        self._state = (ctypes.c_int64 * (self._library.state_size() // 8 + 1))()
        self._library.track_init(self._state, *([p.rates.index(p.fs)] if p.rates else []))

    def process(self, x: Counts) -> Counts:
        y, holds = np.empty_like(x), np.full(x.shape, self.controls.get("hold", 0), bool)
        self._library.stream(self._state, x, np.ascontiguousarray(holds.T), y, x.shape[1])
        np.copyto(y, x, where=np.asarray(self.controls["bypass"], bool))
        return y

    def status(self) -> dict[str, Counts]:
        library, state, channels = self._library, self._state, range(self.parameters.channels)
        return {
            "frequency": np.full(len(channels), library.track_frequency(state)),
            "locked": np.array([library.track_locked(state, it) for it in channels], np.int64),
            "level": np.array([library.track_level(state, it) for it in channels], np.int64),
        }
