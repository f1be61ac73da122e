"""`unhum stream`: records a board with an ADC, and serves it to viewers."""

import dataclasses
import sys
import time
from argparse import Namespace
from contextlib import ExitStack, closing
from typing import Any

from unhum._commands.options.arguments import EPHYS_PORT, LOOPBACK
from unhum._commands.options.common import say, show, table
from unhum._formats.messages import printable
from unhum._stream.recorder import Recorder
from unhum._stream.serial_port import SerialSource
from unhum._stream.session import Session
from unhum._stream.source import Receiver
from unhum._stream.udp import UdpSource
from unhum._stream.viewers import EphysSocket, LslOutlet, Viewer
from unhum.hdl.io.ethernet.packet_format import PORT, parse_address
from unhum.hdl.io.link.wire_format import Flag
from unhum.model.base import MAX_FS, check_number


def run(args: Namespace) -> int:
    for name, most in [("seconds", 1e9), ("fs", MAX_FS)]:
        if getattr(args, name) is not None:
            check_number(name, getattr(args, name), above=0, at_most=most)
    recorder = Recorder(args.output) if args.output else None
    try:
        with ExitStack() as stack:
            sinks: list[Recorder | Viewer] = [stack.enter_context(closing(recorder))] if recorder else []
            sinks += _viewers(args, stack)
            source = stack.enter_context(closing(_source(args)))
            say(f"reading {source.name}; Ctrl-C stops")
            session = Session(source, sinks, args.seconds)
            session.run(stack.enter_context(closing(_StatusLine(source, session))).update)
        if recorder:
            recorder.convert()
    except BaseException as error:
        if recorder and recorder.files:
            say(f"what was recorded is in {', '.join(recorder.files)}")
        if recorder and isinstance(error, OSError) and not error.filename:
            error.filename = str(args.output)
        raise
    if not session.frames:
        raise RuntimeError(f"no samples came from {source.name}")
    results: dict[str, Any] = source.description._asdict() | dataclasses.asdict(source.losses)
    results |= {"frames": session.frames, "missing_frames": session.missing}
    results["files"] = recorder.files if recorder else []
    rows = [("recorded", ", ".join(results["files"]) or "nothing"), ("losses", _losses(source, session))]
    show(args, results, table(["stream", _stream(source, session)], rows))
    return 0


def _source(args: Namespace) -> Receiver:
    if args.port is not None:
        return SerialSource(args.port, args.fs)
    if args.fs is not None:
        raise ValueError("UDP packets tell their own rate: leave out --fs")
    return UdpSource(parse_address(args.udp or "", LOOPBACK, PORT))


def _viewers(args: Namespace, stack: ExitStack) -> list[Viewer]:
    host, port = parse_address(f"{args.serve_on}:{args.ephys or 0}", LOOPBACK, EPHYS_PORT)
    viewers: list[Viewer] = []
    if args.lsl is not None:
        viewers.append(stack.enter_context(closing(LslOutlet(args.lsl, host))))
    if args.ephys is not None:
        viewers.append(ephys := stack.enter_context(closing(EphysSocket(host, port))))
        say(f"Ephys Socket on {ephys.name}: give the plugin the rate, a scale of 1 and an offset of 0")
    return viewers


def _stream(source: Receiver, session: Session) -> str:
    it = source.description
    return f"{session.frames / it.fs:.1f} s of {it.channels} channel(s) at {it.fs:g} Hz from {it.source}"


def _losses(source: Receiver, session: Session) -> str:
    counts = {"missing_frames": session.missing} | dataclasses.asdict(source.losses)
    return ", ".join(f"{n} {name.replace('_', ' ')}" for name, n in counts.items() if n) or "no loss"


class _StatusLine:
    """Rewritten in place on a terminal. A log gets a line every few seconds."""

    def __init__(self, source: Receiver, session: Session) -> None:
        self._source, self._session, self._in_place = source, session, sys.stderr.isatty()
        self._shown_at, self._frames, self._period = time.monotonic(), 0, 1

    def update(self) -> None:
        source, session, now = self._source, self._session, time.monotonic()
        if now - self._shown_at < self._period:
            return
        frames, flags = session.frames - session.missing, source.flags
        parts = [_stream(source, session)] if session.frames else []
        if (silence := now - source.heard_at) >= self._period:
            parts.append(f"nothing for {silence:.0f} s")
        elif Flag.NO_ADC in flags:
            parts.append("the ADC does not answer")
        else:
            parts.append(f"{(frames - self._frames) / (now - self._shown_at):.0f} frames/s")
            if source.centihertz:
                lock = "locked" if Flag.LOCKED in flags else "not locked"
                parts.append(f"mains {source.centihertz / 100:.2f} Hz, {lock}")
            parts += [flag.name.lower() for flag in (Flag.BYPASSED, Flag.HELD) if flag in flags and flag.name]
        line = printable("; ".join([*parts, _losses(source, session)]))
        print(f"\r{line}\033[K" if self._in_place else f"{line}\n", end="", file=sys.stderr, flush=True)
        self._shown_at, self._frames, self._period = now, frames, 1 if self._in_place else 5

    def close(self) -> None:
        if self._in_place:
            print("\r\033[K", end="", file=sys.stderr)
