"""Puts a simulated board behind a pseudo-terminal, where serial programs can open it."""

from __future__ import annotations

import contextlib
import os
import select
import termios
import threading
import time
import tty

from unhum.sim.board.simulator import SimulatedBoard

_STEP_SECONDS = 0.002
_QUIET_SECONDS = 0.05  # longer than any core takes to answer
_MAX_UNSENT = 4096
_SPEEDS = {
    getattr(termios, name): int(name[1:]) for name in dir(termios) if name[0] == "B" and name[1:].isdigit()
}


class VirtualPort:
    """A board with a clock of its own to keep (`paced`) runs no faster than real time.

    Any other runs flat out while there is traffic. The simulated host's UART takes the baud rate that
    was set on the terminal, so a wrong one gives garbage, as on a real line.
    """

    def __init__(self, board: SimulatedBoard, *, paced: bool) -> None:
        self._board, self._paced = board, paced
        self.seconds = 0.0
        # Keeping the far end open too lets programs come and go.
        self._near, self._far = os.openpty()
        self.name = os.ttyname(self._far)
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self._first_speed = termios.tcgetattr(self._far)[tty.OSPEED]
        self._own_baud = board.baud

    def serve(self, stop: threading.Event | None = None) -> None:
        """Run until `stop` is set."""
        board, last_traffic, due = self._board, self.seconds, time.monotonic()
        while stop is None or not stop.is_set():
            if self._paced:
                # After a hold-up, catch up on a moment at most.
                due = max(due + _STEP_SECONDS, time.monotonic() - 0.1)
                time.sleep(max(0.0, due - time.monotonic()))
            elif self.seconds - last_traffic > _QUIET_SECONDS and not self._wait_for_input():
                continue
            speed = termios.tcgetattr(self._far)[tty.OSPEED]
            board.baud = (speed != self._first_speed and _SPEEDS.get(speed)) or self._own_baud
            request = b""
            with contextlib.suppress(BlockingIOError):
                request = os.read(self._near, max(0, _MAX_UNSENT - board.unsent))
            reply = board.run(_STEP_SECONDS, request)
            self.seconds += _STEP_SECONDS
            if request or reply or board.unsent:
                last_traffic = self.seconds
            with contextlib.suppress(BlockingIOError):  # what nobody reads is lost, as on a real line
                os.write(self._near, reply)

    def _wait_for_input(self) -> bool:
        return bool(select.select([self._near], [], [], 0.1)[0])

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)
