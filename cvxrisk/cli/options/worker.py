"""The options that say where independent jobs run."""

import multiprocessing
import os
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

import typer

from cvxrisk.cli.output import note
from cvxrisk.errors import DataError

_PATIENCE = 10  # seconds
_MOST_ON_WINDOWS = 61  # processes that a pool can wait for there


@dataclass(frozen=True, kw_only=True)
class WorkerOptions:
    """This process, several on this machine, or a Dask cluster."""

    jobs: Annotated[
        int, typer.Option(metavar="N", help="Processes to use on this machine; -1 for one a core.")
    ] = 1
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None

    def __post_init__(self) -> None:
        if self.jobs < 1 and self.jobs != -1:
            raise DataError(f"--jobs is {self.jobs}. Give 1 or more, or -1 for one a core.")
        if self.scheduler is not None and self.jobs != 1:
            raise DataError("--jobs and --scheduler both say where to run. Give one of them.")
        if self.scheduler is not None and not self.scheduler.strip():
            raise DataError("--scheduler is empty. Give the address that the scheduler printed.")

    @contextmanager
    def executor(self) -> Iterator[Executor | None]:
        """The executor, for as long as it is needed; None for this process."""
        if self.scheduler is not None:
            with _cluster(self.scheduler) as cluster:
                yield cluster
        elif self.jobs == 1:
            yield None
        else:
            count = _processes(self.jobs)
            # A fork would copy the locks of the progress bar's and the solvers' threads.
            with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:
                yield pool


def _processes(jobs: int) -> int:
    count = (os.cpu_count() or 1) if jobs == -1 else jobs
    on_windows = sys.platform.startswith("win")
    if on_windows and jobs > _MOST_ON_WINDOWS:
        note(f"Windows allows a pool of {_MOST_ON_WINDOWS} processes, so that many are used.")
    return min(count, _MOST_ON_WINDOWS) if on_windows else count


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise DataError(
            "--scheduler needs Dask, which is an optional extra. Run: pip install distributed"
        ) from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(
            f"Cannot reach a Dask scheduler at {address}: {error}. "
            "Check that it is running, and give the address that it printed."
        ) from error
    with client:
        if not client.nthreads():
            note(f"The scheduler at {address} has no workers yet. Waiting for one.")
        yield client.get_executor(pure=False)
