# amaranth: UnusedElaboratable=no
"""What the two serial protocols have in common."""

from __future__ import annotations

from amaranth import Module, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.io.link.packets import Bytes, Merge, feed
from unhum.hdl.io.uart import Receiver, Transmitter

Flags = data.StructLayout(
    {"band": 2, "bypassed": 1, "locked": 1, "overrun": 1, "no_adc": 1, "rejected": 1, "held": 1}
)
Status = data.StructLayout({"flags": Flags, "overruns": 8, "centihertz": 16})

# From a link to an ADC's driver that serves the host's requests in its place.
Relay = wiring.Signature(
    {
        "commands": Out(stream.Signature(8)),
        "replies": In(Bytes),
        "flags": Out(8),
        "streaming": In(1),
        "greeted": In(1),
    }
)


class Link(wiring.Component):
    """Sends frames of samples, numbered by `sequence`, and after each the `status` that it left behind.

    While the host wants none, samples are swallowed. `greeted` pulses when a host starts afresh.
    A link that `relays` has the port `relay`, and obeys no request itself.
    """

    SEQUENCE_BITS = 16

    def __init__(
        self, clock_hz: float, baud: int, width: int, *, relays: bool, **ports: wiring.Member
    ) -> None:
        self._relays = relays
        ports |= {"relay": Out(Relay)} if relays else {}
        self._receiver, self._transmitter = Receiver(clock_hz, baud), Transmitter(clock_hz, baud)
        frames = {
            "i": In(stream.Signature(signed(width))),
            "sequence": In(self.SEQUENCE_BITS),
            "status": In(Status),
        }
        super().__init__({"rx": In(1, init=1), "tx": Out(1), **frames, "greeted": Out(1), **ports})

    def _add_uart(self, m: Module, packets: stream.Interface) -> stream.Interface:
        """Send `packets`, and return the stream of received bytes."""
        m.submodules.receiver = receiver = self._receiver
        m.submodules.transmitter = transmitter = self._transmitter
        m.d.comb += [receiver.rx.eq(self.rx), self.tx.eq(transmitter.tx)]
        feed(m, packets, transmitter.i, packets.payload.byte)
        return receiver.o

    def _relay(self, m: Module, commands: stream.Interface) -> Value:
        """Gives whether the host wants samples."""
        wiring.connect(m, commands, wiring.flipped(self.relay.commands))
        m.d.comb += [self.relay.flags.eq(self.status.flags), self.greeted.eq(self.relay.greeted)]
        return self.relay.streaming

    @staticmethod
    def _merge(m: Module, *sources: stream.Interface) -> stream.Interface:
        m.submodules.merge = merge = Merge(len(sources))
        for source, sink in zip(sources, merge.i, strict=True):
            wiring.connect(m, source, sink)
        return merge.o
