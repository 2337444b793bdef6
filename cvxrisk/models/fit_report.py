"""How well a fitted model describes the returns that it was fitted to."""

from dataclasses import dataclass, field

import pandas as pd

from cvxrisk.models.scaling import Scaling


@dataclass(frozen=True, kw_only=True, eq=False)
class FitReport:
    """The record of a fit, found at ``model.fit``.

    Attributes
    ----------
    family
        ``"gaussian"``, ``"common-jumps"`` or ``"asset-jumps"``.
    observations
        The number of periods fitted.
    els_objective
        The extended least squares objective of the fitted model.
    likelihood
        ``"joint"``, or ``"composite"`` where the joint density is out of reach (asset jumps).
        Composite and joint figures cannot be compared with each other.
    log_likelihood, gaussian_log_likelihood
        That likelihood of the model, and of the Gaussian with the same mean and covariance.
        A jump fit leaves out the odd and young assets that `notes` names.
    converged, iterations
        How the search for the most likely model ended.
    shrinkage
        The largest weight on zero correlation of any asset (Ledoit-Wolf); 0 if none was shrunk.
    moments
        Skewness and excess kurtosis of the sample and of the model. There is a row for each asset
        and a last one for the equal-weight portfolio, which holds the assets that have listed.
    notes
        Whatever the user should know about this fit.
    scaling
        The volatility scaling, if any. The figures above then describe the scaled returns.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> report = cr.fit_common_jumps(cr.to_returns(cr.sample_prices())).fit
    >>> report.observations, report.log_likelihood > report.gaussian_log_likelihood
    (445, True)
    """

    family: str
    observations: int
    els_objective: float
    likelihood: str
    log_likelihood: float
    gaussian_log_likelihood: float
    converged: bool
    iterations: int
    shrinkage: float
    moments: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...]
    scaling: Scaling | None = None
