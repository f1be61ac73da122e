"""Sends samples through a board on a serial port, and checks what comes back against the model."""

from __future__ import annotations

import contextlib
import dataclasses
import errno
import json
import os
import random
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import serial

from unhum.hdl.io.link import wire_format
from unhum.hdl.io.link.wire_format import Control, Flag, Frame, Kind
from unhum.model.base import Counts, Model, Parameters

_POLL_SECONDS = 0.05
_GREETING_SECONDS = (0.25, 1.0, 2.0)  # for each baud rate, round by round
_SILENCE_SECONDS = 5.0


class BoardPort:
    """The host's end of a serial line."""

    def __init__(self, name: str) -> None:
        self.decoder = wire_format.Decoder()
        # The answer to a greeting repeats this, which tells it from anything left over from an earlier run.
        self._token = random.SystemRandom().getrandbits(16)
        try:
            self.port = serial.Serial(
                name, timeout=_POLL_SECONDS, write_timeout=_SILENCE_SECONDS, exclusive=True
            )
        except serial.SerialException as error:
            cause = os.strerror(error.errno) if error.errno else "it is not a serial port"
            if error.errno == errno.EWOULDBLOCK:
                cause = "another program is using it"
            raise ValueError(f"cannot open {name}: {cause}") from None

    def read(self, seconds: float, wanted: Callable[[Frame], bool]) -> Frame | None:
        """The next intact frame that is wanted, unless none comes in time."""
        deadline, late = time.monotonic() + seconds, False
        while True:
            while frame := self.decoder.take(silent=late):
                if wanted(frame):
                    return frame
            if late:
                return None
            late = time.monotonic() > deadline  # taken first, in case this process is what was held up
            self.decoder.feed(self.port.read(self.port.in_waiting or 1))

    def greet(self, seconds: float, channels: int) -> bytes | None:
        """The board's identity, at whichever baud rate it answers in so many seconds."""
        for baud in wire_format.BAUD_RATES:
            try:
                self.port.baudrate = baud
            except ValueError:  # the adapter does not have this rate
                continue
            self.port.write(wire_format.filler(channels) + Frame(Kind.HELLO, self._token).encode())
            if frame := self.read(seconds, lambda f: (f.kind, f.sequence) == (Kind.IDENTITY, self._token)):
                self.decoder.skipped = 0
                return frame.payload[:-1]
        return None


class BoardEngine(Model[Parameters]):
    """`model` must be new. It runs beside the board, and gives the controls and the status.

    The parameter that is `left_open` takes the board's value.
    """

    def __init__(
        self,
        parameters: Parameters,
        model: Model[Any],
        port: str | os.PathLike[str],
        left_open: str | None = None,
    ) -> None:
        if parameters.lookahead:
            raise ValueError("a filter that looks ahead cannot run on a board: choose a causal setting")
        super().__init__(parameters)
        self.controls, self._model, self._name = model.controls, model, os.fspath(port)
        self._line, self._frames = BoardPort(self._name), 0
        try:
            with self._port_errors():
                self._window = self._check_identity(self._greet(), left_open)
        except BaseException:
            self.close()
            raise

    def process(self, x: Counts) -> Counts:
        expected, y = self._model.process(x), np.empty_like(x)
        controls = Control.SET_BAND | self.controls.get("select", 0) & 0b11
        controls |= Control.BYPASS * (self.controls.get("bypass", 0) & 1)
        first, count, sent = self._frames, x.shape[1], 0
        with self._port_errors():
            for index in range(count):
                # Topping the window up in halves keeps the line busy with few writes.
                if sent - index <= self._window // 2:
                    batch = range(sent, min(count, index + self._window))
                    self._line.port.write(
                        b"".join(self._request(first + n, controls, x[:, n]) for n in batch)
                    )
                    sent = batch.stop
                y[:, index] = self._result(controls, expected[:, index])
                self._frames += 1
        return y

    def status(self) -> dict[str, Counts]:
        return self._model.status()

    def close(self) -> None:
        self._line.port.close()

    @contextlib.contextmanager
    def _port_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RuntimeError(f"{self._name} failed at frame {self._frames}: {error}") from None

    def _greet(self) -> bytes:
        """Reset the board's filter and return its identity."""
        for seconds in _GREETING_SECONDS:
            if (identity := self._line.greet(seconds, self.parameters.channels)) is not None:
                return identity
        raise ValueError(
            f"no board answers on {self._name}: load one that `unhum build` made with --source host"
        )

    def _check_identity(self, text: bytes, left_open: str | None) -> int:
        """How many frames may be on their way at once."""
        board, wanted = f"the board on {self._name}", wire_format.describe(self.parameters)
        try:
            identity = json.loads(text)
            if identity["version"] != wire_format.VERSION:
                raise ValueError(
                    f"{board} speaks version {identity['version']!r} of the protocol: update unhum"
                )
            if identity["source"] != "host":
                raise ValueError(f"{board} reads {identity['source']!r}: build it with --source host")
            runs, built = f"{board} runs {identity['filter']!r}", {**identity["parameters"]}
            window, core = identity["window"], identity["core"]
            if not isinstance(window, int) or window < 1:
                raise TypeError
        except (json.JSONDecodeError, UnicodeDecodeError, RecursionError, KeyError, TypeError):
            raise RuntimeError(f"{board} gave an identity that cannot be read") from None
        if core != wanted["core"]:
            raise ValueError(f"{runs}: ask for that filter, or build the board again")
        # Where `rates` is left unsaid there is one rate, and that gives other integers.
        asked, built = ({"rates": None} | it for it in (wanted["parameters"], built))
        if left_open and left_open in built and built[left_open] != asked[left_open]:
            self._follow(left_open, built[left_open], runs)
            asked[left_open] = built[left_open]
        if differing := [name for name in asked if built.get(name, asked[name]) != asked[name]]:
            has, needs = (", ".join(f"{it}={side[it]!r}" for it in differing) for side in (built, asked))
            raise ValueError(f"{runs} with {has}, but this needs {needs}: build the board again to match")
        self._compares = identity.get("revision", 1) == self.parameters.revision
        if not self._compares:
            warnings.warn(
                f"{runs} from another release of unhum, so its samples cannot be compared with the model's: "
                "build the board again to have them checked",
                stacklevel=1,
            )
        return window

    def _follow(self, name: str, value: Any, runs: str) -> None:
        try:
            self.parameters = dataclasses.replace(self.parameters, **{name: value})
        except ValueError as error:
            raise RuntimeError(f"{runs}, but {error}") from None
        self._model = type(self._model)(self.parameters)
        self.controls = self._model.controls

    def _request(self, number: int, controls: int, samples: Counts) -> bytes:
        payload = bytes([controls]) + wire_format.pack_samples(samples, self.parameters.width)
        return Frame(Kind.SAMPLES, number, payload).encode()

    def _result(self, controls: int, expected: Counts) -> Counts:
        # The answer to a repeated greeting may come in between.
        frame = self._line.read(_SILENCE_SECONDS, lambda f: f.kind == Kind.RESULTS)
        where = f"frame {self._frames} ({self._frames / self.parameters.fs:.3f} s)"
        size = len(expected) * wire_format.sample_bytes(self.parameters.width)
        if self._line.decoder.skipped or (frame and len(frame.payload) != size + wire_format.STATUS.size):
            raise RuntimeError(f"{where} was damaged on its way back from the board")
        if frame is None:
            raise RuntimeError(f"{where} was lost: the board stopped answering")
        flags, _, _ = wire_format.STATUS.unpack(frame.payload[size:])
        if frame.sequence != self._frames % 0x10000:
            if flags & Flag.REJECTED:
                raise RuntimeError(f"{where} was damaged on its way to the board")
            if flags & Flag.OVERRUN:
                raise RuntimeError(f"{where} was lost: the board had no room for it")
            raise RuntimeError(f"{where} was lost: number {frame.sequence} came")
        if flags & Flag.BYPASSED and not controls & Control.BYPASS:
            raise RuntimeError(f"{where} was not filtered: the board's bypass button was down")
        samples = wire_format.unpack_samples(frame.payload[:size], self.parameters.width)
        for channel in np.flatnonzero((samples != expected) & self._compares):
            raise RuntimeError(
                f"{where} differs in channel {channel}: "
                f"the board gave {samples[channel]} and the model {expected[channel]}"
            )
        return samples
