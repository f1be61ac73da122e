"""The interface that every filter core has."""

from __future__ import annotations

from collections.abc import Iterator
from operator import attrgetter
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


def _of_form(name: str) -> Any:
    return property(attrgetter(f"_form.{name}"))


class EitherForm(Core[P]):
    """A filter that is built as its `compact` core, or as its `pipeline` if the parameters say `pipelined`.

    The ports are that form's own signals, so there is no further level in the design.
    """

    compact: ClassVar[type[Core[Any]]]
    pipeline: ClassVar[type[Core[Any]]]

    latency: int = _of_form("latency")
    most_clocks_per_sample: float = _of_form("most_clocks_per_sample")
    clocks_one_at_a_time: float | None = _of_form("clocks_one_at_a_time")
    longest_stall: int = _of_form("longest_stall")
    # The fewest clocks from one sample of a channel to its next. Only a `Pipeline` has it.
    loop_depth: int = _of_form("loop_depth")

    def __init__(self, parameters: P, **ports: wiring.Member) -> None:
        self._form = (self.pipeline if getattr(parameters, "pipelined", False) else self.compact)(parameters)
        members = self._form.signature.members
        super().__init__(parameters, **members, **ports)
        for name in members:
            setattr(self, name, getattr(self._form, name))

    def listing(self) -> Iterator[str]:
        return self._form.listing()

    def elaborate(self, platform: object) -> Module:
        return self._form.elaborate(platform)
