"""The core of `track`."""

from __future__ import annotations

from amaranth import Array, Cat, Const, Module, Mux, Signal
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from unhum.hdl.core import Core
from unhum.hdl.track import program, update
from unhum.hdl.track.assembler import assemble
from unhum.hdl.track.datapath import Datapath
from unhum.hdl.track.isa import WRITE, Port
from unhum.model.track import TrackParameters
from unhum.model.track.parameters import STATUS_BITS

# Each routine, whether it runs once for every channel, what follows it, and what follows on a branch.
_FLOW = {
    "reset": (program.reset, False, "open_shared", None),
    "open_shared": (program.open_shared, False, "open_channel", None),
    "open_channel": (program.open_channel, True, "frame", None),
    "frame": (program.frame, False, "sample", None),
    "sample": (program.sample, True, "frame", "gauge"),
    "gauge": (update.gauge, False, "measure", None),
    "measure": (update.measure, True, "steer", None),
    "steer": (update.steer, False, "apply", "open_shared"),
    "apply": (update.apply, True, "frame", None),
}


class Track(Core[TrackParameters]):
    """`o = i - sum(fade[h] * Re(weight[h] * exp(-1j * h * phase)))`, with one phase for all channels.

    Words have 36 bits for three harmonics, with full scale at 2**30; carriers have 16, and variances are
    logarithms. Products round to nearest. The output and the weights saturate, and only the phase wraps.
    A sample takes about 60 clocks. After each block of about 40 ms, the core learns for about 600 clocks
    a channel, and takes no input meanwhile.

    `bypass` passes samples through while the core goes on learning. `frequency` counts in
    `parameters.hz_per_count`. `locked` and `level`, the amplitude of the fundamental that is being
    subtracted, are the channel's.
    """

    def __init__(self, parameters: TrackParameters) -> None:
        routines = {name: program.TrackRoutine(parameters) for name in _FLOW}
        for name, (write, *_) in _FLOW.items():
            write(routines[name])
        self._program = assemble(routines)
        status = {"frequency": Out(STATUS_BITS), "locked": Out(1), "level": Out(STATUS_BITS)}
        super().__init__(parameters, bypass=In(1), **status)

    @property
    def latency(self) -> int:
        return self._program.lengths["sample"] + WRITE + 2

    def elaborate(self, platform: object) -> Module:
        m, p = Module(), self.parameters
        m.submodules.datapath = datapath = Datapath(self._program, p.word_bits, p.channels)
        names = list(_FLOW)
        routine, branches = Signal(range(len(names))), Signal()
        is_sample, is_idle = routine == names.index("sample"), Signal(init=1)

        may_start = is_idle & ~self.o.valid
        m.d.comb += self.i.ready.eq(may_start & is_sample)
        start = may_start & (self.i.valid | ~is_sample)
        has_ended = self._run(m, datapath, start, routine)
        with m.If(start):
            m.d.sync += is_idle.eq(0)

        first, words = self._program.first_channel, self._program.channel_words
        base = Signal(range(datapath.depth), init=first)
        m.d.comb += datapath.base.eq(base)
        with m.If(has_ended):
            m.d.sync += [is_idle.eq(1), self.o.valid.eq(is_sample), base.eq(first)]
            repeats = Array(Const(repeats) for _, repeats, *_ in _FLOW.values())[routine]
            with m.If(repeats & (base != datapath.depth - words)):
                m.d.sync += base.eq(base + words)
            with m.Else(), m.Switch(routine):
                for index, (*_, following, on_branch) in enumerate(_FLOW.values()):
                    with m.Case(index):
                        m.d.sync += routine.eq(
                            Mux(branches, names.index(on_branch or following), names.index(following))
                        )
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        # One register holds the sample on its way in, and then its result.
        sample, result = Signal.like(self.i.payload, reset_less=True), datapath.result
        m.d.comb += [datapath.sample.eq(sample.shift_left(p.input_shift)), self.o.payload.eq(sample)]
        with m.If(self.i.ready):
            m.d.sync += sample.eq(self.i.payload)
        with m.Elif(datapath.ports[Port.CLEANED] & ~self.bypass):
            m.d.sync += sample.eq(result)
        with m.If(datapath.ports[Port.FREQUENCY]):
            m.d.sync += self.frequency.eq(result)
        with m.If(datapath.ports[Port.LEVEL_AND_LOCK]):
            m.d.sync += Cat(self.locked, self.level).eq(result)
        with m.If(datapath.ports[Port.BRANCH]):
            m.d.sync += branches.eq(result[-1])
        return m

    def _run(self, m: Module, datapath: Datapath, start: Signal, routine: Signal) -> Signal:
        """Issue a routine's instructions. Gives a pulse just before the last of them has been written."""
        assembled = self._program
        m.submodules.program = rom = Memory(
            shape=assembled.layout, depth=len(assembled.instructions), init=assembled.instructions
        )
        reader, is_fetching = rom.read_port(), Signal()
        first = Array(assembled.entries.values())[routine]
        last = Array(assembled.entries[name] + assembled.lengths[name] - 1 for name in _FLOW)[routine]
        is_last, draining = Signal(), Signal(WRITE)
        m.d.comb += [datapath.instruction.eq(reader.data), is_last.eq(is_fetching & (reader.addr == last))]
        m.d.sync += [
            reader.addr.eq(Mux(is_fetching, reader.addr + 1, first)),
            is_fetching.eq(start | (is_fetching & ~is_last)),
            datapath.issue.eq(is_fetching),
            draining.eq(Cat(is_last, draining)),
        ]
        return draining[-1]
