"""What can go wrong. Every message names the cause and the remedy."""

import inspect
import warnings

_OURS = ("cvxrisk.", "contextlib")  # whose frames stand between ours, around a decorated function


class CvxriskError(Exception):
    """Base of every error that cvxrisk raises on purpose.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> issubclass(cr.InfeasibleError, cr.CvxriskError)
    True
    """


class DataError(CvxriskError, ValueError):
    """A file, table or argument cannot be used as given.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> cr.to_returns([100.0])
    Traceback (most recent call last):
    cvxrisk.errors.DataError: A return needs two rows of prices. Give a longer history.
    """


class InfeasibleError(CvxriskError):
    """No portfolio meets the constraints.

    Parameters
    ----------
    message
        The constraints that conflict, and what to change.
    attainable
        The lowest and highest value within reach when a target is the cause, else ``None``.
        It is kept as an attribute.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.JumpDiffusion([0.01, 0.02], [[0.01, 0], [0, 0.04]])
    >>> try:
    ...     cr.minimize_risk(model, cr.Volatility(), target_return=0.05)
    ... except cr.InfeasibleError as error:
    ...     print([round(float(end), 4) for end in error.attainable])
    [0.01, 0.02]
    """

    def __init__(self, message: str, *, attainable: tuple[float, float] | None = None) -> None:
        super().__init__(message)
        self.attainable = attainable


class UnboundedError(CvxriskError):
    """The objective improves without limit, so no portfolio is best.

    Bounds on the weights, or on gross exposure, cure it.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.Scenarios([[0.02, 0.01], [0.0, -0.01]])  # the first always wins
    >>> free = cr.Constraints(min_weight=None)
    >>> cr.minimize_risk(model, cr.CVaR(), constraints=free)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    cvxrisk.errors.UnboundedError: ...
    """


class SolverError(CvxriskError):
    """No answer of proven accuracy was found, or a search found no portfolio though one may exist.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> model = cr.fit_gaussian(cr.to_returns(cr.sample_prices()))
    >>> try:
    ...     best = cr.minimize_risk(model, cr.EVaR(), engine="fast", fallback=False)
    ... except cr.SolverError:
    ...     best = cr.minimize_risk(model, cr.EVaR(), engine="cvxpy")
    >>> best.gap < 1e-6
    True
    """


class DataWarning(UserWarning):
    """The data was usable, but only after a choice that the user should know about.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=cr.DataWarning):
    ...     cr.to_returns([100.0, 101.0, 50.5])  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    cvxrisk.errors.DataWarning: Moves that look like unadjusted splits or bad ticks ...
    """


def warn(message: str) -> None:
    """Issue a `DataWarning` that points at the caller's first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)
