"""Looks for the mains in a live stream, on behalf of a filter that has to be told."""

from __future__ import annotations

from unhum._analysis.mains_frequency import find_mains
from unhum._stages.history import History


class MainsSearch:
    """Looks after each whole second, so that how the stream is cut cannot move the choice, until it finds."""

    def __init__(self, fs: float, history: History, *, is_wanted: bool) -> None:
        self._fs, self._history, self._is_looking = fs, history, is_wanted

    def frames_allowed(self, most: int) -> int:
        """The longest block that does not run past the next look."""
        second = round(self._fs)
        return min(most, second - self._history.frames % second) if self._is_looking else most

    def look(self) -> float | None:
        """The mains in Hz, on the one call that finds it."""
        if not self._is_looking or self._history.frames % round(self._fs):
            return None
        found = find_mains(self._history.filled(), self._fs)
        self._is_looking = found is None
        return found
