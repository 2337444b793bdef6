"""Independent jobs, run here or on an executor, with the same results either way."""

import concurrent.futures as futures
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from itertools import islice
from typing import TypeAlias, TypeVar

from cvxrisk._threads import one_blas_thread
from cvxrisk.errors import CvxriskError, DataError, DataWarning

Progress: TypeAlias = Callable[[int, int], None]
Result = TypeVar("Result")

_MOST_WAITING = 512  # a cluster holds a copy of the data of every job that it has been sent


def run_jobs(
    jobs: Sequence[Callable[[], Result]],
    executor: futures.Executor | None,
    progress: Progress | None,
) -> list[Result]:
    """Each job's result, in order. Jobs return their failures rather than raise them."""
    if executor is not None and not isinstance(executor, futures.Executor):
        raise DataError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "Pass ProcessPoolExecutor(4), say, or a Dask client's get_executor()."
        )
    report = progress or (lambda done, total: None)
    report(0, len(jobs))
    results: dict[int, Result] = {}
    source = _here(jobs) if executor is None else _on_executor(jobs, executor)
    # Some BLAS libraries have one setting for a process, which covers a pool of threads too.
    with _one_thread(), closing(source) as finished:
        for i, result in finished:
            results[i] = result
            report(len(results), len(jobs))
    return [results[i] for i in range(len(jobs))]


@contextmanager
def as_a_job() -> Iterator[None]:
    """The conditions of a job, for work that must be done here and in order."""
    with _one_thread(), _QUIET.entered():
        yield


def reason(error: Exception) -> str:
    """Why a job failed, naming the type of an error that is not one of ours."""
    return str(error) if isinstance(error, CvxriskError) else f"{type(error).__name__}: {error}"


def _here(jobs: Sequence[Callable[[], Result]]) -> Generator[tuple[int, Result], None, None]:
    with _QUIET.entered():
        yield from enumerate(job() for job in jobs)


def _on_executor(
    jobs: Sequence[Callable[[], Result]], executor: futures.Executor
) -> Generator[tuple[int, Result], None, None]:
    waiting: dict[futures.Future[Result], int] = {}
    unsent = enumerate(jobs)
    try:
        while True:
            for i, job in islice(unsent, _MOST_WAITING - len(waiting)):
                waiting[executor.submit(_work, job)] = i
            if not waiting:
                return
            for future in futures.wait(waiting, return_when=futures.FIRST_COMPLETED).done:
                yield waiting.pop(future), future.result()
    except Exception as error:
        raise CvxriskError(
            f"The executor could not run a job ({reason(error)}). Check that its workers are "
            "alive, have enough memory and the same cvxrisk, and can import your functions: a "
            "process pool cannot take a lambda, and needs `if __name__ == '__main__':` in a script."
        ) from error
    finally:
        for future in waiting:
            future.cancel()


def _work(job: Callable[[], Result]) -> Result:
    with as_a_job():
        return job()


def _one_thread() -> AbstractContextManager[object]:
    """More BLAS threads would fight the other jobs for cores, and change the last digits."""
    import scipy.linalg  # noqa: F401  SciPy's own BLAS can be limited only once it is loaded

    return one_blas_thread()


class _Quiet:
    """No warnings about data: a study collects the fits' notes and gives one summary.

    The filters belong to the whole process, so the first thread in sets them and the last one out
    restores them.
    """

    def __init__(self) -> None:
        self._lock, self._inside, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def entered(self) -> Iterator[None]:
        with self._lock:
            if not self._inside:
                ignoring = warnings.catch_warnings(action="ignore", category=DataWarning)
                self._undo.enter_context(ignoring)
            self._inside += 1
        try:
            yield
        finally:
            with self._lock:
                self._inside -= 1
                if not self._inside:
                    self._undo.close()


_QUIET = _Quiet()
