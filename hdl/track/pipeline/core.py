"""The pipelined core of `track`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from amaranth import Cat, Module, Mux, Signal, Value

from unhum.hdl.core import Core
from unhum.hdl.dataflow.core import Outlet, loop_has_room
from unhum.hdl.dataflow.graph import Graph
from unhum.hdl.track.pipeline.blocks import Blocks
from unhum.hdl.track.pipeline.learner import Learner
from unhum.hdl.track.pipeline.stages import Stages, turn_layout
from unhum.hdl.track.processor.listing import listing
from unhum.hdl.track.program import by_rate, ports_of, rate_at_reset
from unhum.model.track import TrackParameters
from unhum.model.track.design import Clock
from unhum.model.track.pace import clocks_for_tones
from unhum.model.track.parameters import STATUS_BITS

_HANDSHAKE_CLOCKS = 4  # from the learner's end until a sample can use its results


class PipelinedTrack(Core[TrackParameters]):
    """`Track` as a pipeline for the samples, and a processor that only learns.

    ```
                                 i ──┐
                                     ▼
    oscillate ──► synthesise ──► subtract, blank ─┬──► o
        ▲             ▲              ▲           └──► correlate
        │             └── mailbox ───┴────────────────────┘
        │                   ▲ ▼
        └──────────────── learner
    ```

    A sample takes a clock for each group of tones. The samples report to the mailbox with a block's last
    frame, and adopt what was learnt a fixed number of frames later, so results never depend on timing.
    Meanwhile they are spaced out evenly, as far as the learner needs to be done by then.
    """

    def __init__(self, parameters: TrackParameters) -> None:
        super().__init__(parameters, **ports_of(parameters))
        self._groups, self._learner = clocks_for_tones(parameters), Learner(parameters)
        self._clock = Clock(parameters, parameters.fs)
        self._is_valid, self._turn = Signal(name="is_valid"), Signal(turn_layout(parameters), name="turn")
        stages = Stages(parameters, self._is_valid, self._turn, self._learner)
        ends_report = stages.turn["ends_block"] & stages.channels.ends_frame
        results = [stages.y, stages.channel.locked, stages.channel.level]
        outputs = [stages.channels.is_valid, stages.turn["adopts"], ends_report, *results, *stages.reports]
        self._graph = Graph(outputs, parameters.channels * self._groups)

    @property
    def latency(self) -> int:
        return self._groups + self._graph.latency + Outlet.CLOCKS

    @property
    def _learning_clocks(self) -> int:
        """From a block's last sample."""
        return self.latency + self._learner.processor.learning_clocks + _HANDSHAKE_CLOCKS

    def _pace(self, clock: Clock) -> int:
        """The clocks from one sample to the next while the learner is at work."""
        samples = clock.lag * self.parameters.channels
        return max(math.ceil(self._learning_clocks / (samples + 1)) if samples else 0, self._groups)

    @property
    def longest_stall(self) -> int:
        return self._pace(self._clock) if self._clock.lag else self._learning_clocks

    @property
    def most_clocks_per_sample(self) -> float:
        channels, clock = self.parameters.channels, self._clock
        usual = self._graph.loop_depth / channels
        learning = max(self._pace(clock) - usual, 0) * clock.lag * channels + self.longest_stall
        return float(usual + learning / (clock.block * channels))

    @property
    def clocks_one_at_a_time(self) -> float:
        learning = self._pace(self._clock) if self._clock.lag else self.latency + self.most_clocks_per_sample
        return max(self.latency + 1, self._graph.loop_depth / int(self.parameters.channels), learning)

    def listing(self) -> Iterator[str]:
        return listing(self._learner.processor.program)

    def elaborate(self, platform: object) -> Module:
        m, p, learner = Module(), self.parameters, self._learner
        rate = rate_at_reset(m, p, self.controls.get("rate"))
        learner.build(m, rate)
        is_valid, adopts, ends_report, y, locked, level, *_ = self._graph.build(m)
        m.d.comb += learner.start.eq(is_valid & ends_report)

        # The frequency is the same for all, so it need not travel through the stages.
        half = 1 << p.frequency_shift >> 1
        nominal = by_rate(m, rate, [Clock(p, fs).step + half >> p.frequency_shift for fs in p.all_rates])
        frequency, has_adopted = Signal(STATUS_BITS, name="frequency"), Signal(name="has_adopted")
        newest = Mux(is_valid & adopts, learner.frequency, Mux(has_adopted, frequency, nominal))
        m.d.sync += has_adopted.eq(has_adopted | (is_valid & adopts))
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

        blocks = Blocks(m, p, learner, takes, rate)
        self._issue_turns(m, takes, blocks.turn)
        paces = [self._pace(Clock(p, fs)) for fs in p.all_rates]
        waiting = Signal(range(max(paces)))
        gap = Mux(blocks.is_learning, by_rate(m, rate, paces), self._groups)
        m.d.sync += waiting.eq(Mux(takes, gap - 1, waiting - waiting.any()))
        has_room = outlet.has_room & loop_has_room(m, takes, p.channels, self._graph.loop_depth, self._groups)
        m.d.comb += self.i.ready.eq(has_room & blocks.may_go_on & ~waiting.any())
        return m

    def _issue_turns(self, m: Module, takes: Value, of_frame: Mapping[str, Value]) -> None:
        turn = self._turn
        with m.If(takes):
            m.d.sync += [turn[name].eq(value) for name, value in of_frame.items()]
            m.d.sync += [turn.sample.eq(self.i.payload), turn.bypass.eq(self.bypass)]
            m.d.sync += turn.hold.eq(self.controls.get("hold", 0))
            m.d.sync += [self._is_valid.eq(1), turn.group.eq(0), turn.ends_sample.eq(self._groups == 1)]
        with m.Elif(self._is_valid & ~turn.ends_sample):
            m.d.sync += [turn.group.eq(turn.group + 1), turn.ends_sample.eq(turn.group == self._groups - 2)]
        with m.Else():
            m.d.sync += self._is_valid.eq(0)
