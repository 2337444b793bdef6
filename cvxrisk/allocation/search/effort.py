"""How long a search goes on: for a count of steps, or by the clock, or until it is told to stop."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

from cvxrisk._inputs import above_zero
from cvxrisk.allocation.search.outcome import Search
from cvxrisk.errors import DataError

Progress: TypeAlias = Callable[[Search], object]
# From the state of a search, if it has a portfolio, and the seconds so far, to whether to stop.
Watcher: TypeAlias = Callable[[Search | None, float], bool]

_WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_REPORT_EVERY = 0.1  # seconds


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Let a command follow every search within a block, however deep in the library it runs."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


class Effort:
    """A `share` of the default number of steps; or, if there is a time limit, all of that time."""

    def __init__(
        self, time_limit: float | None = None, progress: Progress | None = None, share: float = 1.0
    ) -> None:
        if progress is not None and not callable(progress):
            raise DataError("progress must be a function of one argument, such as print.")
        self.time_limit = None if time_limit is None else above_zero(time_limit, "time_limit")
        self.share, self._progress, self._is_stopped = share, progress, False
        self._start = self._next_report = time.monotonic()

    def part(self, share: float, of_time: float) -> "Effort":
        """For one of several searches: a share of the steps, or of the time that is left."""
        other = Effort(None, self._progress, self.share * share)
        other._is_stopped = self._is_stopped
        if self.time_limit is not None:
            other.time_limit = of_time * (self._start + self.time_limit - time.monotonic())
        return other

    def is_spent(self, share_done: float, state: Callable[[], Search | None]) -> bool:
        """Whether to stop, after this share of the default steps. It also reports the `state`."""
        now, watcher = time.monotonic(), _WATCHER.get()
        if now >= self._next_report and (watcher or self._progress):
            search, self._next_report = state(), now + _REPORT_EVERY
            if watcher and watcher(search, now - self._start):
                self._is_stopped = True
            if search and self._progress and self._progress(search) is True:
                self._is_stopped = True
        if self.time_limit is None:
            return self._is_stopped or share_done >= self.share
        return self._is_stopped or now >= self._start + self.time_limit
