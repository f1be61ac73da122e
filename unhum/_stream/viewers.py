"""Serves the cleaned channels, and then the raw ones, to other programs. No call waits for those."""

import contextlib
import socket
import struct
import time
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from unhum._formats.messages import warn
from unhum._stream.source import Chunk, Description

Values = NDArray[np.float32]  # frames by channels, in the stream's unit

_LONGEST_FILL_SECONDS = 1
_BACKLOG_SECONDS = 3
_EPHYS_PACKETS_A_SECOND = 100
_EPHYS_HEADER, _EPHYS_FLOAT32 = struct.Struct("<iihiii"), 5
_LSL_ON_ONE_COMPUTER = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = {0}
MachineAddresses = {{{0}}}
Interfaces = {{{0}}}
[log]
level = -2
"""


class Viewer(ABC):
    """A gap is filled with NaN, but for one so long that the filling would swamp the viewer."""

    def start(self, stream: Description) -> None:
        self._stream = stream
        self._names = stream.names + [f"{name} raw" for name in stream.names if stream.has_raw]

    def write(self, chunk: Chunk, arrived_at: float) -> None:
        counts = chunk.cleaned if chunk.raw is None else np.hstack([chunk.cleaned, chunk.raw])
        self._send(np.multiply(counts, self._stream.scale, dtype=np.float32), arrived_at)

    def skip(self, frames: int, arrived_at: float) -> None:
        if frames > _LONGEST_FILL_SECONDS * self._stream.fs:
            self._break_off()
        else:
            self._send(np.full((frames, len(self._names)), np.nan, np.float32), arrived_at)

    @abstractmethod
    def _send(self, values: Values, arrived_at: float) -> None: ...

    @abstractmethod
    def _break_off(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class LslOutlet(Viewer):
    """On a loopback `host` it serves this computer alone. Otherwise LSL's own settings decide."""

    def __init__(self, name: str, host: str) -> None:
        import pylsl

        if not name:
            raise ValueError("a Lab Streaming Layer stream needs a name")
        self._is_local = host.startswith("127.")
        if self._is_local:
            pylsl.set_config_content(_LSL_ON_ONE_COMPUTER.format(host))
        self._name, self._pylsl = name, pylsl

    def start(self, stream: Description) -> None:
        super().start(stream)
        identity = f"unhum {self._name} {stream.source}"
        info = self._pylsl.StreamInfo(self._name, "EEG", len(self._names), stream.fs, "float32", identity)
        info.set_channel_labels(self._names)
        info.set_channel_units("microvolts" if stream.unit else "counts")
        earlier = _open_sockets()
        self._outlet = self._pylsl.StreamOutlet(info, max_buffered=_BACKLOG_SECONDS)
        if self._is_local and not _tie_to_loopback(_open_sockets() - earlier):
            warn("Lab Streaming Layer's data port is open to the network")

    def _send(self, values: Values, arrived_at: float) -> None:
        self._outlet.push_chunk(values, self._pylsl.local_clock() - (time.monotonic() - arrived_at))

    def _break_off(self) -> None:
        """The time stamps jump, and one frame of NaN says so to a viewer that ignores them."""
        self.skip(1, time.monotonic())

    def close(self) -> None:
        if hasattr(self, "_outlet"):
            time.sleep(0.2 * self._outlet.have_consumers())  # its end drops what is still on the way
            del self._outlet


def _open_sockets() -> set[Path]:
    return {it for it in Path("/proc/self/fd").glob("*") if it.is_socket()}


def _tie_to_loopback(sockets: set[Path]) -> bool:
    """liblsl listens for data on every interface, and has no setting for that. Linux lets us narrow it."""
    try:
        for path in sockets:
            with socket.fromfd(int(path.name), socket.AF_INET, socket.SOCK_STREAM) as copy:
                copy.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
    except OSError:
        return False
    return bool(sockets)


class EphysSocket(Viewer):
    """For Open Ephys's plugin. That cannot mark a gap, so it gets zeros, or is cut off and reconnects."""

    def __init__(self, host: str, port: int) -> None:
        try:
            self._server = socket.create_server((host, port))
        except OSError as error:
            raise ValueError(f"cannot listen on {host}:{port}: {error.strerror}") from None
        self.name = "{}:{}".format(*self._server.getsockname())
        self._server.setblocking(False)
        self._unsent: dict[socket.socket, bytearray] = {}

    def start(self, stream: Description) -> None:
        super().start(stream)
        self._frames, channels = max(1, round(stream.fs / _EPHYS_PACKETS_A_SECOND)), len(self._names)
        self._header = _EPHYS_HEADER.pack(
            0, 4 * channels * self._frames, _EPHYS_FLOAT32, 4, channels, self._frames
        )
        self._most_unsent = _BACKLOG_SECONDS * stream.fs * (4 * channels + len(self._header) / self._frames)
        self._waiting = np.empty((0, channels), np.float32)

    def _send(self, values: Values, arrived_at: float) -> None:
        with contextlib.suppress(OSError):
            client, _ = self._server.accept()
            self._unsent[client] = bytearray()
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        values = np.concatenate([self._waiting, values])
        whole = len(values) - len(values) % self._frames
        self._waiting = values[whole:]
        if not self._unsent:
            return
        blocks = np.nan_to_num(values[:whole]).astype("<f4").reshape(-1, self._frames, values.shape[1])
        packets = b"".join(self._header + block.T.tobytes() for block in blocks)
        for client, unsent in list(self._unsent.items()):
            unsent += packets
            try:
                with contextlib.suppress(BlockingIOError):
                    del unsent[: client.send(unsent)]
            except OSError:
                self._drop(client)
            if client in self._unsent and len(unsent) > self._most_unsent:
                warn(f"an Ephys Socket client fell {_BACKLOG_SECONDS} s behind, and is cut off")
                self._drop(client)

    def _drop(self, client: socket.socket) -> None:
        del self._unsent[client]
        client.close()

    def _break_off(self) -> None:
        self._waiting = self._waiting[:0]
        for client in list(self._unsent):
            self._drop(client)

    def close(self) -> None:
        for client, unsent in self._unsent.items():
            with client, contextlib.suppress(OSError):
                client.settimeout(0.5)
                client.sendall(unsent)
        self._server.close()
