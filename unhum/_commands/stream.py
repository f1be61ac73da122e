"""`unhum stream`: records a board with an ADC, and serves it to viewers."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from unhum._commands.options.common import say, show, table
from unhum._report.printable import printable

if TYPE_CHECKING:
    from unhum._stream.recorder import Recorder
    from unhum._stream.session import Session
    from unhum._stream.source import Source
    from unhum._stream.viewers import Viewer

_LOOPBACK, _EPHYS_PORT = "127.0.0.1", 9001


def add_arguments(parser: argparse.ArgumentParser) -> None:
    board, add = parser.add_mutually_exclusive_group().add_argument, parser.add_argument
    board("--udp", metavar="IP:PORT", help="where to listen for a board (default: 127.0.0.1:15060)")
    board("--port", help="the serial port of a board, instead")
    add("-o", "--output", type=Path, metavar="OUT", help="record to flat int16 (.dat), or another format")
    add("--seconds", type=float, metavar="S", help="stop after so much signal (default: at Ctrl-C)")
    add("--lsl", nargs="?", const="unhum", metavar="NAME", help="serve Lab Streaming Layer (default: unhum)")
    add(
        "--ephys",
        nargs="?",
        const=_EPHYS_PORT,
        type=int,
        metavar="PORT",
        help="serve Open Ephys (default: 9001)",
    )
    add("--serve-on", default=_LOOPBACK, metavar="IP", help="for viewers on other computers")
    add("--fs", type=float, metavar="HZ", help="of a board with the Cyton protocol (default: 250)")


def run(args: argparse.Namespace) -> int:
    from unhum._stream.recorder import Recorder
    from unhum._stream.session import Session
    from unhum.model.base import MAX_FS, check_number

    for name, most in [("seconds", 1e9), ("fs", MAX_FS)]:
        if getattr(args, name) is not None:
            check_number(name, getattr(args, name), above=0, at_most=most)
    recorder = Recorder(args.output) if args.output else None
    try:
        with contextlib.ExitStack() as stack:
            sinks: list[Recorder | Viewer] = (
                [stack.enter_context(contextlib.closing(recorder))] if recorder else []
            )
            sinks += _viewers(args, stack)
            source = stack.enter_context(contextlib.closing(_source(args)))
            say(f"reading {source.name}; Ctrl-C stops")
            session = Session(source, sinks, args.seconds)
            session.run(stack.enter_context(contextlib.closing(_StatusLine(source, session))).update)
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


def _source(args: argparse.Namespace) -> Source:
    from unhum._stream.serial_port import SerialSource
    from unhum._stream.udp import UdpSource
    from unhum.hdl.io.ethernet.packet_format import PORT, parse_address

    if args.port is not None:
        return SerialSource(args.port, args.fs)
    if args.fs is not None:
        raise ValueError("UDP packets tell their own rate: leave out --fs")
    return UdpSource(parse_address(args.udp or "", _LOOPBACK, PORT))


def _viewers(args: argparse.Namespace, stack: contextlib.ExitStack) -> list[Viewer]:
    from unhum._stream.viewers import EphysSocket, LslOutlet
    from unhum.hdl.io.ethernet.packet_format import parse_address

    host, port = parse_address(f"{args.serve_on}:{args.ephys or 0}", _LOOPBACK, _EPHYS_PORT)
    viewers: list[Viewer] = []
    if args.lsl is not None:
        viewers.append(stack.enter_context(contextlib.closing(LslOutlet(args.lsl, host))))
    if args.ephys is not None:
        viewers.append(ephys := stack.enter_context(contextlib.closing(EphysSocket(host, port))))
        say(f"Ephys Socket on {ephys.name}: give the plugin the rate, a scale of 1 and an offset of 0")
    return viewers


def _stream(source: Source, session: Session) -> str:
    it = source.description
    return f"{session.frames / it.fs:.1f} s of {it.channels} channel(s) at {it.fs:g} Hz from {it.source}"


def _losses(source: Source, session: Session) -> str:
    counts = {"missing_frames": session.missing} | dataclasses.asdict(source.losses)
    return ", ".join(f"{n} {name.replace('_', ' ')}" for name, n in counts.items() if n) or "no loss"


class _StatusLine:
    """Rewritten in place on a terminal. A log gets a line every few seconds."""

    def __init__(self, source: Source, session: Session) -> None:
        self._source, self._session, self._in_place = source, session, sys.stderr.isatty()
        self._shown_at, self._frames, self._period = time.monotonic(), 0, 1

    def update(self) -> None:
        from unhum.hdl.io.link.wire_format import Flag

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
                parts.append(
                    f"mains {source.centihertz / 100:.2f} Hz, {'' if Flag.LOCKED in flags else 'not '}locked"
                )
            parts += [flag.name.lower() for flag in (Flag.BYPASSED, Flag.HELD) if flag in flags and flag.name]
        line = printable("; ".join([*parts, _losses(source, session)]))
        print(f"\r{line}\033[K" if self._in_place else f"{line}\n", end="", file=sys.stderr, flush=True)
        self._shown_at, self._frames, self._period = now, frames, 1 if self._in_place else 5

    def close(self) -> None:
        if self._in_place:
            print("\r\033[K", end="", file=sys.stderr)
