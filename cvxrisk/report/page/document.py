"""The whole page: its sections in order, and the function that writes it."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from cvxrisk._files import PathLike, write_atomically
from cvxrisk._inputs import Table, Vector
from cvxrisk.account.strategy import notes_of
from cvxrisk.allocation.constraints import Constraints, check_convex
from cvxrisk.allocation.objectives import minimize_risk
from cvxrisk.allocation.portfolio import Portfolio
from cvxrisk.errors import CvxriskError, DataError, DataWarning
from cvxrisk.estimation.fits import fit_common_jumps
from cvxrisk.measures.base import ConvexMeasure
from cvxrisk.measures.evar import EVaR
from cvxrisk.measures.var import VaR
from cvxrisk.models.base import Model
from cvxrisk.prices.returns import to_returns
from cvxrisk.report.page import (
    alternatives,
    closed_form,
    evidence,
    explorer,
    fit_check,
    stress,
    track_record,
)
from cvxrisk.report.page.brief import Brief
from cvxrisk.report.page.markup import Html, join, why_not
from cvxrisk.report.page.outlook import outlook
from cvxrisk.report.page.recommendation import recommendation
from cvxrisk.report.page.shell import shell
from cvxrisk.report.tails import history, returns_of
from cvxrisk.studies.backtest_result import Backtest

TITLE = "Portfolio report"


def write_report(
    source: "Table | Model",
    path: PathLike,
    *,
    returns: "Table | None" = None,
    risk: ConvexMeasure | None = None,
    confidence: float | None = None,
    objective: Callable[..., Portfolio] = minimize_risk,
    constraints: Constraints | None = None,
    expected_returns: "Vector | None" = None,
    rate: float = 0.0,
    horizon: float = 1.0,
    backtest: Backtest | None = None,
    title: str = TITLE,
    notes: Iterable[str] = (),
    progress: Callable[[int, int], None] | None = None,
) -> Portfolio:
    """Write a self-contained HTML page on the best portfolio, and return that portfolio.

    A section that cannot be made says why, and warns. If the portfolio itself cannot be found, the
    error is raised and nothing is written.

    Parameters
    ----------
    source
        A model, such as a `forecast`; or prices, to whose returns common jumps are fitted. With a
        forecast or with prices, the page opens with the forecast of the portfolio's risk.
    path
        The page to write. It is replaced whole, or not at all.
    returns
        The returns behind a model, against which its tails are checked.
    risk, confidence
        The measure that chooses the portfolio, `EVaR` by default; and the confidence of the other
        measures shown, by default that of `risk` or else 0.95.
    objective
        `minimize_risk`, `maximize_ratio`, or any of the objectives with its keywords filled in,
        such as ``functools.partial(maximize_return, limit=0.1)``.
    constraints, expected_returns
        As in `minimize_risk`.
    rate, horizon
        Of the comparison with continuous time, as in `compare`.
    backtest
        A result of `backtest` to show.
    title, notes
        The page's heading, and remarks to list with the warnings that arise in this call.
    progress
        Called with the number of sections done, and their total.

    Returns
    -------
    Portfolio
        The recommended one.

    Raises
    ------
    DataError
        If an argument is unusable, or the file cannot be written.
    InfeasibleError, UnboundedError, SolverError
        As from the objective.

    Examples
    --------
    >>> import tempfile, cvxrisk as cr
    >>> model = cr.forecast(cr.sample_prices()["IBM"], frequency="yearly")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cr.write_report(model, f"{folder}/report.html").weights.to_dict()
    {'IBM': 1.0}
    """
    level = VaR(getattr(risk, "confidence", 0.95) if confidence is None else confidence).confidence
    risk = EVaR(level) if risk is None else risk
    check_convex(risk)
    if not callable(objective):
        raise DataError("objective must be a function, such as maximize_ratio, not its result.")
    if not isinstance(backtest, Backtest | None):
        raise DataError("backtest must be a result to show, such as backtest(prices).")
    with noted([notes] if isinstance(notes, str) else notes) as remarks:
        prices = None if isinstance(source, Model) else source
        if not isinstance(source, Model):
            if returns is not None:
                raise DataError("returns goes with a model. With prices, leave it out.")
            returns = to_returns(source)
            source = fit_common_jumps(returns)
        if returns is not None:
            history(source, returns)  # refuses returns that the model cannot describe
        brief = Brief(
            model=source,
            returns=None if returns is None else returns_of(source, returns),
            risks=(risk,),
            confidence=level,
            objective=objective,
            constraints=constraints,
            expected_returns=expected_returns,
            rate=rate,
            horizon=horizon,
            backtest=None if backtest is None else lambda: backtest,
            title=title,
            prices=None if prices is None else lambda: prices,
        )
        write_atomically(path, page(brief, remarks, progress))
    return brief.best


@contextmanager
def noted(notes: Iterable[str] = ()) -> Iterator[list[str]]:
    """A list that gains each `DataWarning`. Every warning still reaches the caller, at the end."""
    remarks, caught = list(notes), {}

    def keep(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        caught[str(message)] = category
        if issubclass(category, DataWarning):
            remarks.append(str(message))

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", DataWarning)
            warnings.showwarning = keep
            yield remarks
    finally:
        for message, category in caught.items():
            warnings.warn(message, category, stacklevel=4)


def page(brief: Brief, notes: list[str], progress: Callable[[int, int], None] | None) -> str:
    """The document. `notes` may grow while it is made, so the section that lists them is last."""
    plan: list[tuple[str, str, Callable[[Brief], Html]]] = [
        ("Tails", "Does the model fit the crashes?", fit_check.tails),
        ("Frontier", "What more return would cost", explorer.frontier),
        ("Measures", "The measures of risk, side by side", alternatives.side_by_side),
        ("Contributions", "Which holdings carry the risk", alternatives.contributions),
        ("Stress", "What bad times would cost", stress.stress_tests),
        ("Continuous time", "What the continuous-time formula misses", closed_form.comparison),
    ]
    if brief.backtest:
        plan.append(("Backtest", "How it would have done", track_record.backtest))
    later, failures = [], []
    _ = brief.best  # without it there is no page
    for done, (name, heading, make) in enumerate(plan, 1):
        try:
            later.append((name, heading, make(brief)))
        except CvxriskError as error:
            later.append((name, heading, why_not(f"This section could not be made. {error}")))
            failures.append(f"The report lacks its section {name}. {error}")
        if progress:
            progress(done, len(plan))
    notes = list(dict.fromkeys([*notes, *notes_of(brief.model)]))
    for failure in failures:
        warnings.warn(failure, DataWarning, stacklevel=2)
    sections = [
        ("Portfolio", "The recommended portfolio", recommendation(brief, len(notes))),
        ("Data", "The data and the model", join(evidence.data(brief, notes), stress.views(brief))),
        *later,
    ]
    if brief.outlook is not None:
        heading = f"What the next {brief.unit} may bring"
        sections.insert(0, ("Forecast", heading, outlook(brief, brief.outlook)))
    if appendix := evidence.appendix(brief):
        sections.append(("Assets", "Every asset", appendix))
    best = brief.best
    proof = f"is proven to be within {max(best.gap, 1e-12):.0e} of the optimum."
    if best.objective in ("parity", "hierarchical"):
        proof = "is evaluated from its weights, which follow a rule and seek no least risk."
    elif not best.proven:
        proof = "is exact for its weights, which are the best that a search found."
    return shell(brief.title, sections, f"The portfolio's {best.measure} {proof}")
