"""What can go wrong. Every message names the cause and the remedy."""

import inspect
import warnings


class CvxriskError(Exception):
    """Base of every error that cvxrisk raises on purpose."""


class DataError(CvxriskError, ValueError):
    """A file, table or argument cannot be used as given."""


class InfeasibleError(CvxriskError):
    """No portfolio meets the constraints.

    Parameters
    ----------
    message
        The constraints that conflict, and what to change.
    attainable
        The lowest and highest value within reach when a target is the cause, else ``None``.
    """

    def __init__(self, message: str, *, attainable: tuple[float, float] | None = None) -> None:
        super().__init__(message)
        self.attainable = attainable


class UnboundedError(CvxriskError):
    """The objective improves without limit, so no portfolio is best."""


class SolverError(CvxriskError):
    """No answer of proven accuracy was found."""


class DataWarning(UserWarning):
    """The data was usable, but only after a choice that the user should know about."""


def warn(message: str) -> None:
    """Issue a `DataWarning` that points at the caller's first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("cvxrisk."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)
