"""The pipelined core of `track`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from unhum.hdl.core import Core
from unhum.hdl.dataflow.core import Outlet, loop_has_room
from unhum.hdl.dataflow.graph import Graph
from unhum.hdl.track.pipeline.blocks import Blocks
from unhum.hdl.track.pipeline.learner import Learner
from unhum.hdl.track.pipeline.stages import Stages, turn_layout
from unhum.hdl.track.processor.listing import listing
from unhum.model.track import TrackParameters
from unhum.model.track.design import Design, candidates_of
from unhum.model.track.pace import clocks_for_tones
from unhum.model.track.parameters import STATUS_BITS

_HANDSHAKE_CLOCKS = 4  # from the learner's end until a sample can use its results


class PipelinedTrack(Core[TrackParameters]):
    """The ports and number formats are those of `Track`.

    ```
                                 i ──┐
                                     ▼
    oscillate ──► synthesise ──► split, rescue ──┬──► o
        ▲             ▲              ▲           └──► correlate
        │             └── mailbox ───┴────────────────────┘
        │                   ▲ ▼
        └──────────────── learner
    ```

    A sample takes a clock for every two tones. The samples report to the mailbox with a block's last frame,
    and adopt what was learnt a fixed number of frames later, so results never depend on timing. Meanwhile
    they are spaced out evenly, as far as the learner needs to be done by then.
    """

    def __init__(self, parameters: TrackParameters) -> None:
        status = {"frequency": Out(STATUS_BITS), "locked": Out(1), "level": Out(STATUS_BITS)}
        super().__init__(parameters, bypass=In(1), **status)
        self._groups, self._candidates = clocks_for_tones(parameters), candidates_of(parameters)
        self._lag, self._learner = Design.of(parameters).lag, Learner(parameters)
        self._is_valid, self._turn = Signal(name="is_valid"), Signal(turn_layout(parameters), name="turn")
        stages = Stages(parameters, self._is_valid, self._turn, self._learner.mailbox)
        ends_report = stages.turn["ends_block"] & stages.channels.ends_frame
        results = [stages.y, stages.locked, stages.level]
        outputs = [stages.channels.is_valid, stages.turn["adopts"], ends_report, *results, *stages.reports]
        self._graph = Graph(outputs, parameters.channels * self._groups)

    @property
    def latency(self) -> int:
        return self._groups + self._graph.latency + Outlet.CLOCKS

    @property
    def _learning_clocks(self) -> int:
        """From a block's last sample."""
        return self.latency + self._learner.processor.learning_clocks + _HANDSHAKE_CLOCKS

    @property
    def _pace(self) -> int:
        """The clocks from one sample to the next while the learner is at work."""
        samples = self._lag * self.parameters.channels
        return max(math.ceil(self._learning_clocks / (samples + 1)) if samples else 0, self._groups)

    @property
    def longest_stall(self) -> int:
        return self._pace if self._lag else self._learning_clocks

    @property
    def most_clocks_per_sample(self) -> float:
        channels, block = self.parameters.channels, min(it.block for it in self._candidates)
        usual = self._graph.loop_depth / channels
        learning = max(self._pace - usual, 0) * self._lag * channels + self.longest_stall
        return float(usual + learning / (block * channels))

    @property
    def clocks_one_at_a_time(self) -> float:
        learning = self._pace if self._lag else self.latency + self.most_clocks_per_sample
        return max(self.latency + 1, self._graph.loop_depth / int(self.parameters.channels), learning)

    def listing(self) -> Iterator[str]:
        return listing(self._learner.processor.program)

    def elaborate(self, platform: object) -> Module:
        m, p, learner = Module(), self.parameters, self._learner
        learner.build(m)
        is_valid, adopts, ends_report, y, locked, level, *_ = self._graph.build(m)
        m.d.comb += learner.start.eq(is_valid & ends_report)

        # The frequency is the same for all, so it need not travel through the stages.
        nominal = (self._candidates[0].step + (1 << p.frequency_shift >> 1)) >> p.frequency_shift
        frequency = Signal(STATUS_BITS, init=nominal)
        newest = Mux(is_valid & adopts, learner.frequency, frequency)
        m.d.sync += frequency.eq(newest)

        result = Cat(self.o.payload, self.frequency, self.locked, self.level[: p.width])
        m.submodules.outlet = outlet = Outlet(len(result), math.ceil((self.latency + 1) / self._groups))
        takes = self.i.valid & self.i.ready
        m.d.comb += [
            outlet.takes.eq(takes),
            outlet.i.valid.eq(is_valid),
            outlet.i.payload.eq(Cat(y, newest, locked, level)),
            result.eq(outlet.o.payload),
            self.o.valid.eq(outlet.o.valid),
            outlet.o.ready.eq(self.o.ready),
        ]

        blocks = Blocks(m, p, learner, takes)
        self._issue_turns(m, takes, blocks.turn)
        waiting = Signal(range(self._pace))
        gap = Mux(blocks.is_learning, self._pace, self._groups)
        m.d.sync += waiting.eq(Mux(takes, gap - 1, waiting - waiting.any()))
        has_room = outlet.has_room & loop_has_room(m, takes, p.channels, self._graph.loop_depth, self._groups)
        m.d.comb += self.i.ready.eq(has_room & blocks.may_go_on & ~waiting.any())
        return m

    def _issue_turns(self, m: Module, takes: Value, of_frame: Mapping[str, Value]) -> None:
        turn = self._turn
        with m.If(takes):
            m.d.sync += [turn[name].eq(value) for name, value in of_frame.items()]
            m.d.sync += [turn.sample.eq(self.i.payload), turn.bypass.eq(self.bypass)]
            m.d.sync += [self._is_valid.eq(1), turn.group.eq(0), turn.ends_sample.eq(self._groups == 1)]
        with m.Elif(self._is_valid & ~turn.ends_sample):
            m.d.sync += [turn.group.eq(turn.group + 1), turn.ends_sample.eq(turn.group == self._groups - 2)]
        with m.Else():
            m.d.sync += self._is_valid.eq(0)
