"""The soft core and simavr, compared after every instruction. See lockstep.cpp."""

import ctypes
import functools
from pathlib import Path

import numpy as np

from unhum.hdl.avr.atmega8 import flash_words
from unhum.sim.avr.chip import build_driver

RAMEND = 0x45F
CPU_SIGNALS = [
    *("sreg", "mcucr", "read", "write", "alu_result", "registers_pairs"),
    *("sequencer_pc", "sequencer_last", "sequencer_skips", "sequencer_interrupts_taken"),
    *("data_sram", "data_address", "data_read_data"),
]


class Counts(ctypes.Structure):
    _fields_ = tuple(
        (name, ctypes.c_int64)
        for name in ("compared", "interrupts", "undefined", "misread_skips", "sram_writes", "io_writes")
    )


@functools.cache
def _library():
    exposed = ["interrupts_vector", *(f"cpu_{name}" for name in CPU_SIGNALS)]
    library = build_driver(Path(__file__).with_suffix(".cpp"), tuple(exposed), ("-lsimavr", "-lelf"))
    library.lockstep_open.restype = ctypes.c_void_p
    library.lockstep_counts.restype = ctypes.POINTER(Counts)
    library.lockstep_run.restype = library.lockstep_run_renewing.restype = ctypes.c_char_p
    return library


class Lockstep:
    def __init__(self, program=b""):
        self._handle = ctypes.c_void_p(_library().lockstep_open())
        self.counts = _library().lockstep_counts(self._handle).contents
        self.load(flash_words(program))

    def load(self, words):
        _library().lockstep_load(self._handle, np.array(words, np.uint16).tobytes(), len(words))

    def start(self, registers=bytes(32), sreg=0, sp=RAMEND, port_c=0):
        _library().lockstep_start(self._handle, bytes(registers), int(sreg), int(sp), port_c)

    def run(self, steps):
        """The first difference, or an empty string."""
        return _library().lockstep_run(self._handle, steps).decode()

    def run_renewing(self, words):
        words = np.array(words, np.uint16)
        return _library().lockstep_run_renewing(self._handle, words.tobytes(), len(words)).decode()
