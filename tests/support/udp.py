"""The packets after docs/protocols.md, sharing nothing with packet_format.py, and `unhum stream` at work."""

import contextlib
import json
import signal
import socket
import struct
import subprocess
import sys
import time
import zlib
from types import SimpleNamespace

import dpkt
import numpy as np

BYPASSED, LOCKED, OVERRUN, NO_ADC, HELD = 0x04, 0x08, 0x10, 0x20, 0x80
_HEADER = "<4sBBHII8s16sQ"


def datagram(wire):
    """Checks a frame from the RMII pins. Gives its Ethernet, IP and UDP layers."""
    assert wire[:8] == b"\x55" * 7 + b"\xd5"
    assert 64 <= len(wire) - 8 <= 1518 and wire[-4:] == struct.pack("<I", zlib.crc32(wire[8:-4]))
    ethernet = dpkt.ethernet.Ethernet(wire[8:-4])
    ip, udp = ethernet.data, ethernet.data.data
    assert isinstance(udp, dpkt.udp.UDP) and dpkt.in_cksum(wire[22:42]) == 0
    assert (ip.len, udp.ulen, ip.mf, ip.offset) == (len(wire) - 26, len(wire) - 46, 0, 0)
    return ethernet, ip, udp


def decode(wires):
    """Every frame in these packets. Samples are channels by frames."""
    numbers, words, headers = [], [], set()
    for wire in wires:
        payload = datagram(wire)[2].data
        assert payload[-4:] == struct.pack("<I", zlib.crc32(payload[:-4]))
        *header, first = struct.unpack_from(_HEADER, payload)
        headers.add(tuple(header))
        numbers += range(first, first + header[2])
        words.append(np.frombuffer(payload[48:-4], "<i2").reshape(header[2], 2 * header[3] + 2))
    [header], words = headers, np.concatenate(words).T.astype(np.int64)
    status = {"flags": words[-2] & 0xFF, "overruns": words[-2] >> 8 & 0xFF, "centihertz": words[-1] & 0xFFFF}
    return SimpleNamespace(
        header=header, numbers=np.array(numbers), raw=words[:-2:2], cleaned=words[1:-2:2], **status
    )


def packet(first, raw, cleaned, flags=LOCKED, *, fs=30000, version=1):
    channels, frames = raw.shape
    words = np.empty((frames, 2 * channels + 2), "<i2")
    words[:, :-2:2], words[:, 1:-2:2], words[:, -2], words[:, -1] = raw.T, cleaned.T, flags, 4998
    body = struct.pack(_HEADER, b"UNHM", version, frames, channels, fs, 195, b"rhd2164", b"track", first)
    body += words.tobytes()
    return body + struct.pack("<I", zlib.crc32(body))


class Stream:
    """`unhum stream` in a process of its own, on ports that the system chooses."""

    def __init__(self, process):
        self.process, self.said = process, ""
        while not (line := process.stderr.readline()).startswith("reading"):
            assert line, self.said
            self.said += line
            if line.startswith("Ephys"):
                self.ephys_port = int(line.split(":")[1])
        self.address = line.split()[1].rstrip(";")
        self.socket = sender()

    def send(self, packets, through=None, per_second=4000):
        to, began = ("127.0.0.1", int(self.address.partition(":")[2])), time.monotonic()
        for count, data in enumerate(packets):
            (through or self.socket).sendto(data, to)
            if count % 6 == 5:
                time.sleep(max(0, began + count / per_second - time.monotonic()))

    def end(self, status=0):
        out, err = self.process.communicate(timeout=120)
        self.said += err
        assert self.process.returncode == status and "Traceback" not in err, self.said
        return json.loads(out) if out else None


def sender(host="127.0.0.1"):
    it = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    it.bind((host, 0))
    return it


@contextlib.contextmanager
def streaming(*options, **popen):
    source = [] if "--port" in options else ["--udp", "127.0.0.1:0"]
    command = [sys.executable, "-m", "unhum", "stream", "--json", *source, *map(str, options)]
    # A background job may ignore Ctrl-C.
    popen.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **popen
    ) as process:
        try:
            stream = Stream(process)
            with stream.socket:
                yield stream
        finally:
            process.kill()


def flat(path):
    """Channels by frames, and the description."""
    description = json.loads(path.with_name(f"{path.name}.json").read_text())
    words, count = np.fromfile(path, "<i2"), len(description["channels"])
    return words[: len(words) // count * count].reshape(-1, count).T, description
