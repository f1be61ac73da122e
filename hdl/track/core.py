"""The compact core of `track`."""

from __future__ import annotations

from collections.abc import Iterator

from amaranth import Cat, Module, Signal

from unhum.hdl.core import Core, EitherForm
from unhum.hdl.track import compact
from unhum.hdl.track.pipeline import PipelinedTrack
from unhum.hdl.track.processor.isa import Port
from unhum.hdl.track.processor.listing import listing
from unhum.hdl.track.processor.memories import Memories
from unhum.hdl.track.program import Processor, ports_of, rate_at_reset
from unhum.model.track import TrackParameters
from unhum.model.track.design import Clock, Design


class CompactTrack(Core[TrackParameters]):
    """`Track` on one processor, which filters the samples and, between blocks, learns."""

    def __init__(self, parameters: TrackParameters) -> None:
        self._processor, self._design = Processor(parameters, compact.STAGES), Design.of(parameters)
        super().__init__(parameters, **ports_of(parameters))

    @property
    def latency(self) -> int:
        return self._processor.clocks(compact.sample)

    @property
    def longest_stall(self) -> int:
        """Clocks without input, while the core learns."""
        return self._processor.learning_clocks

    @property
    def most_clocks_per_sample(self) -> float:
        """A bound on the mean, from the program."""
        block = Clock(self.parameters, self.parameters.fs).block
        shared = self._processor.clocks(compact.frame) + self.longest_stall / block
        return self.latency + 1 + shared / self.parameters.channels

    def listing(self) -> Iterator[str]:
        return listing(self._processor.program)

    def elaborate(self, platform: object) -> Module:
        m, p = Module(), self.parameters
        sequencer, datapath = self._processor.build(m, rate_at_reset(m, p, self.controls.get("rate")))
        Memories(m, self._processor.program, p.channels, sequencer.bases, datapath)
        is_sample = sequencer.is_at(compact.sample)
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
        bypass, hold = Signal(name="bypasses"), Signal(2 * p.hold, name="is_held")
        given = sample.shift_left(self._design.hum_bits + 1 - p.width)
        m.d.comb += [datapath.sample.eq(Cat(hold, given).as_signed()), self.o.payload.eq(sample)]
        with m.If(self.i.ready):
            m.d.sync += [
                sample.eq(self.i.payload),
                bypass.eq(self.bypass),
                hold.eq(self.controls.get("hold", 0)),
            ]
        with m.Elif(datapath.ports[Port.CLEANED] & ~bypass):
            m.d.sync += sample.eq(result)
        for port, status in [
            (Port.FREQUENCY, self.frequency),
            (Port.LEVEL, self.level),
            (Port.LOCKED, self.locked),
        ]:
            with m.If(datapath.ports[port]):
                m.d.sync += status.eq(result)
        return m


class Track(EitherForm[TrackParameters]):
    """`o = i - (1 + gain) * sum(fade[h] * Re(weight[h] * exp(j * h * phase)))`; see docs/track.md.

    Words have 32 bits, or up to 37 for long samples at high rates; carriers have 16, and variances are
    logarithms. Products round to nearest. The output and the weights saturate, and only the phase wraps.

    Parameters: `fs`, `width`, `channels`, `mains`, `harmonics`, `pipelined`, `hold` and `rates`.

    Ports: the streams `i` and `o`. `bypass` passes a sample through, while the core goes on learning, and
    `hold` makes it teach nothing; both are read as that sample is taken. `rate` is read at reset. `frequency`
    counts in `parameters.hz_per_count`. `locked` and `level`, the amplitude of the fundamental that is being
    subtracted, are the channel's.
    """

    compact, pipeline = CompactTrack, PipelinedTrack
