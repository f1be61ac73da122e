"""The interface that every filter core has."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar, Generic

from amaranth import Module, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from unhum.model.base import P


class Core(wiring.Component, Generic[P]):
    """A filter between the streams `i` and `o`, whose payloads are signed samples of `width` bits.

    Channels take turns, from channel 0 after reset, and each input sample gives one output sample.
    Once `o.valid` is high, it and `o.payload` hold until `o.ready`. Reset clears all state.

    Further inputs are controls: change them between frames, once the frame's last output is taken.
    `bypass` and `hold` are read as each sample is taken, and `rate` at reset.
    Further outputs are status: they belong to the sample on `o` and mean something while `o.valid`.
    """

    _MustUse__silence = True  # a core may be made only to ask for its ports or latency

    def __init__(self, parameters: P, **ports: wiring.Member) -> None:
        self.parameters = parameters
        samples = stream.Signature(signed(parameters.width))
        super().__init__({"i": In(samples), "o": Out(samples), **ports})

    @property
    def latency(self) -> int:
        """The most clocks from the edge that takes a sample to the edge that can take its result."""
        raise NotImplementedError

    @property
    def most_clocks_per_sample(self) -> float:
        """A bound on the mean, while neither stream holds back."""
        return self.latency + 1

    @property
    def clocks_one_at_a_time(self) -> float | None:
        """What a sample takes if each waits for the result before it. None if that is always so."""
        return None

    @property
    def longest_stall(self) -> int:
        """The most clocks for which the core takes no input because it is learning."""
        return 0

    @property
    def lookahead(self) -> int:
        """Frames that must go in, after reset, before the first result comes out."""
        return self.parameters.lookahead

    def listing(self) -> Iterator[str]:
        """The lines of the core's program, if it has one."""
        return iter(())

    @property
    def controls(self) -> dict[str, Signal]:
        return self._further_ports(In)

    @property
    def status(self) -> dict[str, Signal]:
        return self._further_ports(Out)

    def _further_ports(self, flow: wiring.Flow) -> dict[str, Signal]:
        members = self.signature.members.items()
        return {name: getattr(self, name) for name, port in members if port.is_port and port.flow == flow}


class EitherForm(Core[P]):
    """A filter that is built as its `compact` core, or as its `pipeline` if the parameters say `pipelined`.

    The ports are that form's own signals, so there is no further level in the design.
    """

    compact: ClassVar[type[Core[Any]]]
    pipeline: ClassVar[type[Core[Any]]]

    def __init__(self, parameters: P, **ports: wiring.Member) -> None:
        self._form = (self.pipeline if getattr(parameters, "pipelined", False) else self.compact)(parameters)
        members = self._form.signature.members
        super().__init__(parameters, **members, **ports)
        for name in members:
            setattr(self, name, getattr(self._form, name))

    @property
    def latency(self) -> int:
        return self._form.latency

    @property
    def most_clocks_per_sample(self) -> float:
        return self._form.most_clocks_per_sample

    @property
    def clocks_one_at_a_time(self) -> float | None:
        return self._form.clocks_one_at_a_time

    @property
    def longest_stall(self) -> int:
        return self._form.longest_stall

    @property
    def loop_depth(self) -> int:
        """The fewest clocks from one sample of a channel to its next. Only a `Pipeline` has it."""
        return int(self._form.loop_depth)

    def listing(self) -> Iterator[str]:
        return self._form.listing()

    def elaborate(self, platform: object) -> Module:
        return self._form.elaborate(platform)
