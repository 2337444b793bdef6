"""One BLAS thread for work on small matrices, safe to ask for from several threads at once."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_restore = ExitStack()
_users = 0

if hasattr(os, "register_at_fork"):  # a child must not inherit the lock from a thread it lacks
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, as a ``with`` block or as a decorator.

    The limit belongs to the whole process, so the first to enter sets it and the last to leave
    restores it. It covers the libraries that are loaded on entry: SciPy brings a BLAS of its own,
    so import ``scipy.linalg`` first if the block uses it.
    """
    global _users
    with _lock:
        if not _users:
            _restore.enter_context(_blas(len(sys.modules)).limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _restore.close()


@lru_cache(maxsize=1)
def _blas(modules: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is repeated only after an import."""
    return ThreadpoolController().select(user_api="blas")
