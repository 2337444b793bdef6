"""The time that a search for few holdings may take, its progress, and Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from cvxrisk.allocation.search.effort import watching
from cvxrisk.allocation.search.outcome import Search
from cvxrisk.cli.output import note, progress

TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="With --max-holdings or --min-position: search for so long."
    ),
]

_REPORT_EVERY = 5.0  # seconds


@contextmanager
def searching(task: str) -> Iterator[Callable[[int, int], None]]:
    """As `progress`. A long search also tells its gap, and Ctrl-C ends it with the best so far."""
    watcher = _Watcher()
    try:
        with progress(task) as report, watching(watcher):
            yield report
    finally:
        watcher.restore()
    if watcher.is_interrupted:
        note("Interrupted, so this is the best that was found until then.")


class _Watcher:
    """Takes over Ctrl-C once a search is under way. A second Ctrl-C acts as usual."""

    def __init__(self) -> None:
        self.is_interrupted, self._has_taken_over = False, False
        self._next_report = _REPORT_EVERY

    def __call__(self, search: Search | None, seconds: float) -> bool:
        is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        is_main = threading.current_thread() is threading.main_thread()
        if is_usual and is_main and not self._has_taken_over:
            self._has_taken_over = True
            signal.signal(signal.SIGINT, self._interrupt)
        if search is not None and seconds >= self._next_report:
            self._next_report = seconds + _REPORT_EVERY
            note(f"{seconds:.0f} s. {search} Ctrl-C stops here.", label="Searching")
        return self.is_interrupted

    def restore(self) -> None:
        if self._has_taken_over:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _interrupt(self, *_: object) -> None:
        self.is_interrupted = True
        self.restore()
