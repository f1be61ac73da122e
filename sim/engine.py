"""Runs a core's Verilog, compiled, behind the interface of a model."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
from amaranth import Shape

from unhum.hdl.core import Core
from unhum.model.base import Counts, Model, Parameters
from unhum.model.track.pace import learning_clocks
from unhum.sim.verilator import Simulation, build_library
from unhum.sim.waveform import Waveform

_CLOCKS_PER_CALL = 20_000_000  # Ctrl-C is noticed only between calls
_LARGE_STREAM = 200_000  # samples a second
_FAULTS = (
    "the core hung",
    "the core withdrew a result before it was taken",
    "the core changed a result before it was taken",
    "the core gave a result that no input called for",
)


class HandshakeError(RuntimeError):
    """The core broke a rule of its streams."""


def patience(core: Core[Any]) -> int:
    """Clocks without a transfer after which a core counts as hung. It may be clearing RAM, or learning."""
    samples = 4 * (4 + core.lookahead) * int(core.parameters.channels)
    at_other_rates = learning_clocks(core.parameters) if "rate" in core.controls else 0
    return 100_000 + core.longest_stall + at_other_rates + samples * core.latency


def _ports_header(core: Core[Any]) -> str:
    writes = [f"core.{name} = values[{index}];" for index, name in enumerate(core.controls)]
    reads = [f"values[{index}] = core.{name};" for index, name in enumerate(core.status)]
    return (
        f"constexpr int CHANNELS = {core.parameters.channels}, STATUS_PORTS = {len(reads)};\n"
        f"constexpr int CONTROL_PORTS = {len(writes)};\n"
        f"constexpr int64_t SAMPLE_MASK = {(1 << core.parameters.width) - 1};\n"
        f"static void set_controls(Vtop &core, const int64_t *values) {{ {' '.join(writes)} }}\n"
        f"static void get_status(Vtop &core, int64_t *values) {{ {' '.join(reads)} }}\n"
    )


def _from_bits(bits: Counts, shape: Shape) -> Counts:
    sign = 1 << (shape.width - 1) if shape.signed else 0
    return (bits ^ sign) - sign


class RtlEngine(Model[Parameters]):
    """`stalls` is the share of clocks on which each stream holds back.

    `verilog` replaces the core's own, for a netlist or a mutant with the same ports.
    """

    def __init__(
        self,
        core: Core[Any],
        *,
        waveform: Waveform | None = None,
        stalls: float = 0,
        verilog: str | None = None,
    ) -> None:
        super().__init__(core.parameters)
        self.controls = {name: port.init for name, port in core.controls.items()}
        self._core, self.stalls = core, stalls
        self._status = np.zeros((core.parameters.channels, len(core.status)), np.int64)
        self.clocks = 0  # spent on samples so far
        self.waits = 0  # clocks so far on which a result stood ready and was not taken
        driver, headers = Path(__file__).with_suffix(".cpp"), {"ports.h": _ports_header(core)}
        trace = waveform.format if waveform else None
        library = build_library(verilog or core, driver, headers=headers, trace=trace)
        shown = waveform.frames(core.parameters.fs) if waveform else range(0)
        path, channels = waveform and os.fsencode(waveform.path), core.parameters.channels
        self._simulation = Simulation(library, path, shown.start * channels, shown.stop * channels)
        self.reset()

    def reset(self) -> None:
        self._simulation.call("reset", self._control_bits())
        self._frames_in = self._frames_out = 0
        self.longest_wait = 0  # the most clocks in a row on which a sample was offered and not taken

    def process(self, x: Counts) -> Counts:
        step = max(1, _CLOCKS_PER_CALL // (self.parameters.channels * (self._core.latency + 1)))
        return np.hstack([self._stream(x, slice(at, at + step)) for at in range(0, x.shape[1] or 1, step)])

    def times_taken(self, x: Counts) -> Counts:
        """The value of `clocks` as each sample is taken, in stream order. Results are thrown away."""
        samples, taken_at = np.ascontiguousarray(x.T, np.int64).ravel(), np.empty(x.size, np.int64)
        step = max(1, round(_CLOCKS_PER_CALL / 10 / self._core.most_clocks_per_sample))
        for at in range(0, x.size, step):
            self._run(samples[at : at + step], np.empty_like(samples), self._control_bits(), taken_at[at:])
        return taken_at

    def status(self) -> dict[str, Counts]:
        ports = zip(self._core.status.items(), self._status.T, strict=True)
        return {name: _from_bits(bits, port.shape()) for (name, port), bits in ports}

    def close(self) -> None:
        self._simulation.close()

    def _control_bits(self) -> Counts:
        """An array among them counts as zero."""
        values = ((self.controls[name], len(port)) for name, port in self._core.controls.items())
        return np.array([0 if np.ndim(it) else it % (1 << bits) for it, bits in values], np.int64)

    def _control_rows(self, shape: tuple[int, ...], part: slice) -> Counts:
        """As `sim_stream` takes them. While its word is not on offer, a control has the wrong value."""
        rows = self._control_bits()
        for index, name in enumerate(self._core.controls):
            if np.ndim(self.controls[name]) and all(shape):
                words = np.broadcast_to(self.controls[name], shape)[:, part].T.reshape(-1, 1)
                rows = np.array(np.broadcast_to(rows, (len(words), 2, rows.shape[-1])), order="C")
                rows[..., index] = words ^ [1, 0]
        return rows

    def _stream(self, whole: Counts, part: slice) -> Counts:
        x, controls = whole[:, part], self._control_rows(whole.shape, part)
        channels, frames = x.shape
        self._frames_in += frames
        due = self._frames_in - self._frames_out if self._frames_in >= self._core.lookahead else 0
        out = np.empty((due, channels), np.int64)
        self._run(np.ascontiguousarray(x.T, np.int64), out, controls)
        self._frames_out += due
        return _from_bits(out.T, self._core.o.payload.shape())

    def _run(self, samples: Counts, out: Counts, controls: Counts, taken_at: Counts | None = None) -> None:
        tally = np.array([0, self.clocks, self.waits, self.longest_wait], np.int64)
        streams = samples, samples.size, out, out.size, taken_at
        ports, stalls = (controls, controls.ndim > 1, self._status), round(100 * self.stalls)
        fault = self._simulation.call("stream", *streams, *ports, patience(self._core), stalls, tally)
        received, self.clocks, self.waits, self.longest_wait = tally.tolist()
        if fault:
            frame, channel = divmod(received, self.parameters.channels)
            raise HandshakeError(
                f"sample {self._frames_out + frame}, channel {channel}: {_FAULTS[fault - 1]}"
            )


def measure_clocks_per_sample(core: Core[Any]) -> float:
    """The mean over a second of noise, or a tenth for a large stream, after as much for the start-up."""
    p, engine = core.parameters, RtlEngine(core)
    seconds = 1 if p.fs * p.channels <= _LARGE_STREAM else 0.1
    frames, limit = max(256, round(seconds * p.fs)) + p.lookahead, p.full_scale // 4
    noise = np.random.default_rng(0).integers(-limit, limit, (p.channels, frames))
    engine.process(noise)
    start = engine.clocks
    engine.process(noise)
    clocks = (engine.clocks - start) / noise.size
    engine.close()
    return round(clocks, 2)
