"""The requests of our own protocol, on a board with an ADS1299."""

from __future__ import annotations

from unhum.hdl.io.ads1299 import chip
from unhum.hdl.io.ads1299.chip import Register, Setup
from unhum.hdl.io.ads1299.routines import ChipProgram
from unhum.hdl.io.controller.program import NEXT, A, Operand
from unhum.hdl.io.link.wire_format import SYNC, Kind


class FramedProgram(ChipProgram):
    """Gets the kind, sequence and payload of each intact frame. The link adds the answers' checksums."""

    def __init__(self, setup: Setup, identity: bytes) -> None:
        self._identity = identity
        super().__init__(setup)

    def serve(self) -> None:
        self._sequence = self.variables(2)
        self.label("command")
        for place in (self.scratch, *self._sequence):
            self.call("next byte")
            self.store(place)
        requests = {Kind.HELLO: "hello", Kind.SETTINGS: "set", Kind.READ: "read", Kind.RESET: "default"}
        self.branch({kind.value: label for kind, label in requests.items()}, a=self.scratch)
        self.act("set_streaming", a=self.scratch + -Kind.STOP)  # START is the one before it
        self.jump("main")

        self.label("default")
        self.call("defaults")
        self.jump("reset afresh")

        self.label("next byte")
        self.wait("has_byte")
        self.act("take", a=self.input("from_host"))
        self.leave()
        for part in (self._hello, self._set, self._read):
            part()

    def _header(self, kind: Kind, length: int) -> None:
        """`length` is without the flags."""
        for value in SYNC, kind.value, *self._sequence, *divmod(length + 1, 256):
            self.act("emit", a=value)

    def _hello(self) -> None:
        self.label("hello")
        self.act("set_streaming", a=0)
        self._header(Kind.IDENTITY, len(self._identity))
        self.point(self.constant(self._identity + b"\0"))
        again = self.label()
        with self.only(unless="zero", a=NEXT):
            self.act("emit")
            self.jump(again)
        self.act("emit", "last", a=self.input("flags"))
        self.act("greet")
        # A host that knows nothing of settings must find those of the build.
        self.jump("main", when="zero", a=self.is_changed)
        self.call("defaults")
        self.jump("apply")

    def _set(self) -> None:
        """Reserved bits are dropped, and a code that the data sheet forbids becomes the one below."""
        self.label("set")
        self.store(self.is_changed, 1)
        self.call("next byte")
        self.load((A & 0x17) ^ chip.NO_TEST)
        self._store_unless_forbidden(self.test, field=0x03, forbidden=0x02)
        self.call("next byte")
        self.store(self.srb1, A & chip.SRB1)
        for place in (self.bias, self.lead_off_p, self.lead_off_n):
            self.call("next byte")
            self.store(place)
        self.point(self.channels[0])
        self.store(self.bit, 1)
        with self.repeat(until="zero", a=A ^ (1 << self.setup.channels)):
            self.call("next byte")
            self._store_unless_forbidden(NEXT, field=chip.GAIN, forbidden=chip.GAIN)
            self.increase(self.bit, self.bit)
        for _ in range(self.setup.channels, 8):
            self.call("next byte")
        self.jump_unless_ready("unready")
        self.call("pause")
        self.check_power()
        with self.only(unless="zero"):
            self._refuse()
            self.jump("lost")
        self.call("write")

    def _store_unless_forbidden(self, place: Operand, *, field: int, forbidden: int) -> None:
        self.store(self.scratch)
        with self.only(when="zero", a=(A & field) ^ forbidden):
            self.increase(self.scratch, -(field & -field))
        self.store(place, self.scratch)

    def _read(self) -> None:
        self.label("read")
        self.jump_unless_ready("unready")
        self.call("pause")
        self._header(Kind.REGISTERS, len(Register))
        self.store(self.scratch, 0)
        with self.repeat(until="zero", a=A ^ len(Register)):
            self.call("read register", a=self.scratch)
            self.act("emit")
            self.increase(self.scratch, 1)
        self.act("emit", "last", a=self.input("flags"))
        self.jump("carry on")

        self.label("unready")
        self._refuse()
        self.jump("main")

    def _refuse(self) -> None:
        self._header(Kind.REGISTERS, 0)
        self.act("emit", "last", a=self.input("flags"))
