"""The interface that every filter core has."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar, Generic

from amaranth import Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from unhum.model.base import P


class Core(wiring.Component, Generic[P]):
    """A filter between the streams `i` and `o`, whose payloads are signed samples of `width` bits.

    Channels take turns, from channel 0 after reset, and each input sample gives one output sample.
    Once `o.valid` is high, it and `o.payload` hold until `o.ready`. Reset clears all state.

    Further inputs are controls: change them between frames, once the frame's last output is taken.
    Further outputs are status: they belong to the sample on `o` and mean something while `o.valid`.

    Given parameters with `pipelined=True`, a compact core's class makes its `pipeline` instead.
    """

    pipeline: ClassVar[type[Core[Any]] | None] = None

    def __new__(cls, parameters: object = None, *others: Any, **named: Any) -> Any:
        if cls.pipeline and getattr(parameters, "pipelined", False):
            return cls.pipeline(parameters)
        return super().__new__(cls)

    def __init__(self, parameters: P, **ports: wiring.Member) -> None:
        self.parameters = parameters
        self._MustUse__silence = True  # a core may be made only to ask for its ports or latency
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
