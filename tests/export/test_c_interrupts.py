"""The hand-over between `process` and `learn`, with a frame before every store that `learn` makes.

Two emulated processors share one memory. The main loop's waits while the other runs the interrupt.
"""

import ctypes
from pathlib import Path

import numpy as np
import pytest
import unicorn
from unicorn import arm_const

from unhum.firmware.track.source import c_files
from unhum.model.track import TrackParameters
from unhum.sim.c.cortex_m import build

SLOW = pytest.mark.campaign
MEMORY, PAGE, DEVICES = 1 << 20, 4096, 0x4000_0000
RETURN = MEMORY // 2
KEEP_SYMBOLS = "-Wl,-u,state,-u,frame,-u,status"
NARROW = TrackParameters(fs=250, channels=2, harmonics=3)
WIDE = TrackParameters(fs=4000, channels=2, harmonics=3)
BLOCKS, BROKEN_INTO = 30, (0, 24, 27)  # while it searches, once it has locked, and after that disturbance


class Machine:
    def __init__(self, built, p):
        self.symbols, self.p, self.results = built.symbols, p, []
        self.memory = ctypes.create_string_buffer(built.image, MEMORY)
        self.main, self.interrupt = self._processor(MEMORY), self._processor(MEMORY - 0x10000)

    def _processor(self, stack):
        chip = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        chip.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        chip.mem_map_ptr(0, MEMORY, unicorn.UC_PROT_ALL, self.memory)
        chip.reg_write(arm_const.UC_ARM_REG_SP, stack)
        return chip

    def words(self, name):
        return np.frombuffer(self.memory, np.int32, len(self.symbols[name]) // 4, self.symbols[name].start)

    def sample(self):
        """Gives whether the learning is due. The hum's level moves, so that the weights keep changing."""
        t = len(self.results) / self.p.fs
        angle = 2 * np.pi * 50.05 * t + np.arange(self.p.channels)
        self.words("frame")[:] = (1 + 0.1 * np.sin(t)) * (20_000 * np.sin(angle) + 3000 * np.sin(3 * angle))
        self.interrupt.reg_write(arm_const.UC_ARM_REG_LR, RETURN + 1)  # an odd address means Thumb
        self.interrupt.emu_start(self.symbols["sample"].start + 1, RETURN)
        self.results.append([*self.words("status"), *self.words("frame")])
        return self.words("status")[0]

    def run(self, late_frames=None):
        """Breaks in at each store, or `late_frames` times before each `learn`. Gives each block's count."""
        counts, state = [], self.symbols["state"]

        def on_idle(*_):
            if len(counts) == BLOCKS:
                return self.main.emu_stop()
            while not self.sample():
                pass
            for _ in range(late_frames[len(counts)] if late_frames else 0):
                self.sample()
            counts.append(0)

        def on_load(_, offset, size, __):
            return int.from_bytes(self.memory[state.start + offset : state.start + offset + size], "little")

        def on_store(_, offset, size, value, __):
            if len(counts) - 1 in BROKEN_INTO:
                self.sample()
                counts[-1] += 1
            self.memory[state.start + offset : state.start + offset + size] = value.to_bytes(size, "little")

        self.main.mmio_map(DEVICES, PAGE, None, None, on_idle, None)
        if late_frames is None:  # as a device, since Unicorn's memory hooks spoil the state of an IT block
            pages = -(-len(state) // PAGE) * PAGE
            self.main.mem_unmap(state.start, pages)
            self.main.mmio_map(state.start, pages, on_load, None, on_store, None)
        self.main.emu_start(1, RETURN)
        return counts


@pytest.mark.parametrize(
    ("p", "bits", "flags"),
    [
        (WIDE, 64, "-O3 -flto"),
        *(
            pytest.param(p, bits, flags, marks=SLOW)
            for p, bits in [(NARROW, 32), (WIDE, 64)]
            for flags in ["-O0", "-O2", "-O3", "-Os -flto", "-O3 -flto -mcpu=cortex-m0plus"]
        ),
    ],
    ids=lambda it: getattr(it, "fs", None),
)
def test_no_result_depends_on_where_the_learning_is_interrupted(p, bits, flags):
    files = c_files(p, "top") | {"top_test.c": Path(__file__).with_name("interrupted.c").read_text()}
    assert f"typedef int{bits}_t top_word" in files["top.h"]
    built = build(files, "top", f"{flags} {KEEP_SYMBOLS}")
    interrupted, calm = Machine(built, p), Machine(built, p)
    counts = interrupted.run()
    calm.run(late_frames=counts)

    results = np.array(interrupted.results)
    assert min(counts[it] for it in BROKEN_INTO) > 100
    is_late_and_locked = results[1:, 0] & results[:-1, 0] & results[1:, 2] & (results[1:, 3] > 10_000)
    assert is_late_and_locked.sum() > 100  # or there would be no weight to spoil
    np.testing.assert_array_equal(results, calm.results)
    np.testing.assert_array_equal(interrupted.words("state"), calm.words("state"))
