"""The core of `track`."""

from __future__ import annotations

import functools

from amaranth import Cat, Module, Signal
from amaranth.lib.wiring import In, Out

from unhum.hdl.core import Core
from unhum.hdl.track import learning, samples, search, weights
from unhum.hdl.track.assembler import Program, assemble
from unhum.hdl.track.datapath import Datapath
from unhum.hdl.track.isa import Port
from unhum.hdl.track.sequencer import Sequencer, Stage
from unhum.hdl.track.words import TrackRoutine, tables
from unhum.model.track import TrackParameters
from unhum.model.track.design import Design, candidates_of
from unhum.model.track.parameters import STATUS_BITS

# In the order in which they run. A stage runs its routines once, or once for each channel.
STAGES = [
    Stage([search.reset]),
    Stage([search.reset_channel, search.reset_tone], each_channel=True),
    Stage([search.switch, search.open_shared]),
    Stage([search.open_channel, search.open_tone], each_channel=True),
    Stage([samples.frame]),
    Stage([samples.sample], each_channel=True, unless_branching=samples.frame),
    Stage([learning.begin]),
    Stage([learning.gauge, weights.learn, learning.conclude], each_channel=True),
    Stage([learning.steer]),
    Stage(
        [learning.follow_level, weights.move, learning.hand_over],
        each_channel=True,
        unless_branching=samples.frame,
        then=search.switch,
    ),
]
EACH_TONE = [search.reset_tone, search.open_tone, weights.learn, weights.move]


@functools.lru_cache(maxsize=8)
def program_for(parameters: TrackParameters) -> Program:
    routines: dict[str, TrackRoutine] = {}
    for write in (write for stage in STAGES for write in stage.routines):
        write(routines.setdefault(write.__name__, TrackRoutine(parameters)))
    return assemble(routines, tables(parameters), Design.of(parameters).tones)


class Track(Core[TrackParameters]):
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
        self._program, self._design = program_for(parameters), Design.of(parameters)
        status = {"frequency": Out(STATUS_BITS), "locked": Out(1), "level": Out(STATUS_BITS)}
        super().__init__(parameters, bypass=In(1), **status)

    @property
    def latency(self) -> int:
        return self._program.clocks["sample"] + Sequencer.OVERHEAD

    @property
    def longest_stall(self) -> int:
        """Clocks without input, while the core learns and then starts a search."""
        clocks = self._program.clocks
        return sum(
            (clocks[routine.__name__] + Sequencer.OVERHEAD)
            * (self.parameters.channels if stage.each_channel else 1)
            * (self._design.tones if routine in EACH_TONE else 1)
            for stage in STAGES
            for routine in stage.routines
            if routine not in (samples.sample, search.reset, search.reset_channel, search.reset_tone)
        )

    @property
    def most_clocks_per_sample(self) -> float:
        """A bound on the mean, from the program."""
        block = min(candidate.block for candidate in candidates_of(self.parameters))
        shared = self._program.clocks["frame"] + Sequencer.OVERHEAD + self.longest_stall / block
        return self.latency + 1 + shared / self.parameters.channels

    def elaborate(self, platform: object) -> Module:
        m, design, channels = Module(), self._design, self.parameters.channels
        m.submodules.datapath = datapath = Datapath(self._program, design.word_bits, channels)
        m.submodules.sequencer = sequencer = Sequencer(
            self._program, STAGES, EACH_TONE, channels, design.tones
        )
        m.d.comb += [
            datapath.instruction.eq(sequencer.instruction),
            datapath.issue.eq(sequencer.issue),
            datapath.bases.eq(sequencer.bases),
        ]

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
        sample, result = Signal.like(self.i.payload, reset_less=True), datapath.result
        m.d.comb += [datapath.sample.eq(sample.shift_left(design.hum_shift)), self.o.payload.eq(sample)]
        with m.If(self.i.ready):
            m.d.sync += sample.eq(self.i.payload)
        with m.Elif(datapath.ports[Port.CLEANED] & ~self.bypass):
            m.d.sync += sample.eq(result)
        for port, register, value in [
            (Port.FREQUENCY, self.frequency, result),
            (Port.LEVEL_AND_LOCK, Cat(self.locked, self.level), result),
            (Port.BRANCH, sequencer.branches, result[-1]),
            (Port.CHOICE, sequencer.choice, result[-1]),
        ]:
            with m.If(datapath.ports[port]):
                m.d.sync += register.eq(value)
        return m
