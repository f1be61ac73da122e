"""Reads a board's UDP packets."""

import contextlib
import socket
import time

import numpy as np

from unhum._formats.messages import warn
from unhum._stream.source import POLL_SECONDS, SILENCE_SECONDS, Chunk, Description, Piece, Receiver
from unhum.hdl.io.ethernet import packet_format
from unhum.hdl.io.ethernet.packet_format import CRC_BYTES, HEADER, MAGIC, NUMBER_BYTES, VERSION, Header

_BUFFER_BYTES = 1 << 24
_MOST_PACKETS = 256  # in one read
_AHEAD_SECONDS = 10  # by which a gap may outlast the stream itself
_PACKETS_TO_RESTART = 3
_BODY = HEADER.size + NUMBER_BYTES


class UdpSource(Receiver):
    """Follows the first board that it hears. All else is foreign."""

    def __init__(self, address: tuple[str, int]) -> None:
        super().__init__()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind(address)
        except OSError as error:
            self.close()
            raise ValueError(f"cannot listen on {address[0]}:{address[1]}: {error.strerror}") from None
        self.name = "{}:{}".format(*self._socket.getsockname())
        self._socket.setblocking(False)
        with contextlib.suppress(OSError):  # where Linux would give less, others refuse
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        if self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < _BUFFER_BYTES // 8:
            advice = f"sudo sysctl net.core.rmem_max={_BUFFER_BYTES}"
            warn(f"the system holds few packets, so a busy moment may lose some: {advice}")
        self._header: Header | None = None
        self._strays = (0, 0)  # how many packets out of step have followed each other, and the next number

    def read(self) -> list[Piece]:
        pieces: list[Piece] = []
        bodies: list[bytes] = []
        for _ in range(_MOST_PACKETS):
            try:
                packet, sender = self._socket.recvfrom(1 << 16)
            except BlockingIOError:
                time.sleep(POLL_SECONDS)
                break
            if self._is_ours(packet, sender) and (gap := self._gap_before(packet, sender)) is not None:
                if gap:
                    pieces += [*self._decode(bodies), gap]
                    bodies = []
                bodies.append(packet[_BODY:-CRC_BYTES])
        return pieces + self._decode(bodies)

    def close(self) -> None:
        self._socket.close()

    def _is_ours(self, packet: bytes, sender: tuple[str, int]) -> bool:
        if packet.startswith(MAGIC) and not packet_format.is_intact(packet):
            self.losses.damaged_packets += 1
            return False
        if self._header is None and (header := Header.of(packet)):
            self._header, self._marks = header, (sender[0], len(packet), packet[: HEADER.size])
            self._sender, self._expected, self._began_at = sender, _number(packet), time.monotonic()
            stream = float(header.fs), header.channels, 16, "uV", header.nanovolts / 1000
            self.description = Description(header.source, header.filter, *stream, has_raw=True)
        if self._header and (sender[0], len(packet), packet[: HEADER.size]) == self._marks:
            return True
        if packet.startswith(MAGIC) and packet[len(MAGIC)] > VERSION:
            warn("packets of a later version are dropped: update unhum")
        self.losses.foreign_packets += 1
        return False

    def _gap_before(self, packet: bytes, sender: tuple[str, int]) -> int | None:
        """None for a packet that has no place in the stream."""
        assert self._header
        number, now, frames = _number(packet), time.monotonic(), self._header.frames
        gap = number - self._expected
        if sender == self._sender and 0 <= gap <= self._header.fs * (now - self._began_at + _AHEAD_SECONDS):
            self.losses.lost_packets += -(-gap // frames)
        else:
            count = self._strays[0] + 1 if number == self._strays[1] else 1
            self._strays = count, number + frames
            if count < _PACKETS_TO_RESTART or now - self.heard_at < SILENCE_SECONDS:
                is_late = sender == self._sender and gap < 0
                self.losses.late_packets += is_late
                self.losses.foreign_packets += not is_late
                return None
            gap, self._sender = self._restarted(now), sender
        self._expected, self.heard_at, self._strays = number + frames, now, (0, 0)
        return gap

    def _decode(self, bodies: list[bytes]) -> list[Piece]:
        if not (bodies and self._header):
            return []
        frames = np.frombuffer(b"".join(bodies), self._header.frame)
        pairs = frames["pairs"]
        return self._pieces(Chunk(pairs[..., 1], pairs[..., 0], frames["flags"], frames["centihertz"]))


def _number(packet: bytes) -> int:
    return int.from_bytes(packet[HEADER.size : _BODY], "little")
