"""What a pipeline remembers, for each of the channels that take turns in it."""

from __future__ import annotations

from dataclasses import dataclass

from amaranth import Const, Module, Mux, Shape, Signal, Value

from unhum.hdl.dataflow.wire import Operand, Wire, bounds_of, select, stage, wire
from unhum.hdl.dsp.channels import take_turns
from unhum.hdl.dsp.memories import ram


@dataclass(frozen=True)
class Turns:
    """`count` turns make a frame. The wires are conditions that travel with each turn."""

    count: int
    is_valid: Wire
    ends_frame: Wire
    in_first_frame: Wire
    has_states_in_logic: bool = False

    @property
    def starts_frame(self) -> Wire:
        def build(m: Module, is_valid: Value, ends_frame: Value) -> Value:
            follows_end = Signal(init=1, name="starts_frame")
            with m.If(is_valid):
                m.d.sync += follows_end.eq(ends_frame)
            return follows_end

        return Wire("starts_frame", (0, 1), build, (self.is_valid, self.ends_frame))

    def only(self, condition: Wire, count: int, ends_frame: Operand) -> Turns:
        is_valid = stage("is_valid", (0, 1), lambda a, b: a & b, self.is_valid, condition, has_reset=True)
        return Turns(count, is_valid, wire(ends_frame), self.in_first_frame)

    def held(self, value: Wire, ahead: int = 0) -> Wire:
        """What `value` was at the latest of these turns, for the others that follow it.

        With `ahead`, it is for those on that many clocks before it too.
        """

        def build(m: Module, is_valid: Value, latest: Value) -> Value:
            register = Signal(value.shape, name=f"held_{value.name}", reset_less=True)
            with m.If(is_valid):
                m.d.sync += register.eq(latest)
            return register

        return Wire(value.name, value.bounds, build, (self.is_valid, value), clocks=1 + ahead)

    def delayed(self, value: Wire, frames: int = 1, *, first: Operand | None = None) -> Wire:
        """`value`, `frames` frames ago. See `State`."""
        state = State(self, f"past_{value.name}", value.shape, frames, first=first)
        state.store(value)
        return state.old

    def address(self, m: Module, is_valid: Value, wraps: Value, frames: int = 1) -> Value:
        """Counts the turns that pass one stage."""
        counter = Signal(range(self.count * frames), name="address")
        with m.If(is_valid):
            m.d.sync += counter.eq(Mux(wraps, 0, counter + 1))
        return counter


class State:
    """A delay of whole frames, in a RAM: `old` is what the same channel stored `frames` frames ago.

    RAM has no reset. So in the first frame `old` is `first`, and without one it means nothing. After that,
    what the first frame stored stands for all the frames before it.
    """

    def __init__(
        self, turns: Turns, name: str, shape: Shape, frames: int = 1, *, first: Operand | None = None
    ) -> None:
        self._turns, self._name, self._shape, self._frames = turns, name, shape, frames
        self._read = Wire(name, bounds_of(shape), self._build_read, (turns.is_valid, turns.ends_frame), 1)
        # A RAM's output comes late in its clock, so it gets a stage of its own in either case.
        if first is None:
            self.old = stage(name, self._read.bounds, lambda it: it, self._read)
        else:
            self.old = select(turns.in_first_frame, first, self._read)
            self.old.name = name

    def store(self, value: Operand) -> None:
        # The read is among the inputs only to come first.
        inputs = (*self._read.inputs, wire(value), self._read)
        self._read.stores.append(Wire(f"store_{self._name}", (0, 1), self._build_store, inputs))

    def _build_read(self, m: Module, is_valid: Value, ends_frame: Value) -> Value:
        depth = self._turns.count * self._frames
        self._ram = ram(self._shape, depth, in_logic=self._turns.has_states_in_logic)
        m.submodules[free_name(m, self._name)] = self._ram
        frame, is_first_lap = take_turns(m, self._frames, is_valid & ends_frame)
        wraps = ends_frame & (is_first_lap | (frame == self._frames - 1))
        port = self._ram.read_port()
        m.d.comb += [
            port.en.eq(is_valid),
            port.addr.eq(self._turns.address(m, is_valid, wraps, self._frames)),
        ]
        return port.data

    def _build_store(self, m: Module, is_valid: Value, ends_frame: Value, value: Value, _: Value) -> Value:
        frame, _ = take_turns(m, self._frames, is_valid & ends_frame)
        wraps = ends_frame & (frame == self._frames - 1)
        port = self._ram.write_port()
        m.d.comb += [
            port.en.eq(is_valid),
            port.addr.eq(self._turns.address(m, is_valid, wraps, self._frames)),
        ]
        m.d.comb += port.data.eq(value)
        return Const(0, 1)


def free_name(m: Module, name: str) -> str:
    """Names repeat, as where a filter has several stages."""
    while hasattr(m.submodules, name):
        name += "_next"
    return name
