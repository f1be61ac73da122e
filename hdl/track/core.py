"""The compact core of `track`."""

from __future__ import annotations

from collections.abc import Iterator

from amaranth import Cat, Module, Signal
from amaranth.lib.wiring import In, Out

from unhum.hdl.core import Core, EitherForm
from unhum.hdl.track import compact, samples
from unhum.hdl.track.pipeline import PipelinedTrack
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.processor.listing import listing
from unhum.hdl.track.program import Processor
from unhum.model.track import TrackParameters
from unhum.model.track.design import Design, candidates_of
from unhum.model.track.parameters import STATUS_BITS


class CompactTrack(Core[TrackParameters]):
    """`o = i - sum(fade[h] * Re(weight[h] * exp(-1j * h * phase))) - taken * leftover`; see docs/track.md.

    Words have 32 bits up to 2 kHz and 36 at 30 kHz; carriers have 16, and variances are logarithms.
    Products round to nearest. The output and the weights saturate, and only the phase wraps. A sample
    takes about 150 clocks with three harmonics, and four more for each further one. After each block of
    about 40 ms the core learns, and takes no input meanwhile: for at most 800 clocks a channel, and 300 more
    for each harmonic.

    `bypass` passes samples through while the core goes on learning. `frequency` counts in
    `parameters.hz_per_count`. `locked` and `level`, the amplitude of the fundamental that is being
    subtracted, are the channel's.
    """

    def __init__(self, parameters: TrackParameters) -> None:
        self._processor, self._design = Processor(parameters, compact.STAGES), Design.of(parameters)
        status = {"frequency": Out(STATUS_BITS), "locked": Out(1), "level": Out(STATUS_BITS)}
        super().__init__(parameters, bypass=In(1), **status)

    @property
    def latency(self) -> int:
        return self._processor.clocks(samples.sample)

    @property
    def longest_stall(self) -> int:
        """Clocks without input, while the core learns and then starts a search."""
        return self._processor.learning_clocks

    @property
    def most_clocks_per_sample(self) -> float:
        """A bound on the mean, from the program."""
        block = min(candidate.block for candidate in candidates_of(self.parameters))
        shared = self._processor.clocks(samples.frame) + self.longest_stall / block
        return self.latency + 1 + shared / self.parameters.channels

    def listing(self) -> Iterator[str]:
        return listing(self._processor.program)

    def elaborate(self, platform: object) -> Module:
        m, design = Module(), self._design
        sequencer, datapath = self._processor.build(m)
        is_sample = sequencer.is_at(samples.sample)
        may_start = sequencer.is_idle & ~self.o.valid
        m.d.comb += [
            self.i.ready.eq(may_start & is_sample),
            sequencer.start.eq(may_start & (self.i.valid | ~is_sample)),
        ]
        with m.If(sequencer.has_ended):
            m.d.sync += self.o.valid.eq(is_sample)
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        # One register holds the sample on its way in, and then its result.
        sample, result = Signal.like(self.i.payload, name="sample", reset_less=True), datapath.result
        m.d.comb += [datapath.sample.eq(sample.shift_left(design.hum_shift)), self.o.payload.eq(sample)]
        with m.If(self.i.ready):
            m.d.sync += sample.eq(self.i.payload)
        with m.Elif(datapath.ports[Port.CLEANED] & ~self.bypass):
            m.d.sync += sample.eq(result)
        with m.If(datapath.ports[Port.FREQUENCY]):
            m.d.sync += self.frequency.eq(result)
        with m.If(datapath.ports[Port.LEVEL_AND_LOCK]):
            m.d.sync += Cat(self.locked, self.level).eq(result)
        return m


class Track(EitherForm[TrackParameters]):
    """The frequency-locked canceller. `CompactTrack` describes its ports and numbers."""

    compact, pipeline = CompactTrack, PipelinedTrack
