"""A strategy as a scikit-learn estimator."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from cvxrisk._inputs import Table, Vector, as_table
from cvxrisk.account.history import history_of
from cvxrisk.account.strategy import (
    Strategy,
    answer_of,
    fitted,
    outlook_of,
    takes_prices,
    weights_in,
)
from cvxrisk.allocation.constraints import Constraints
from cvxrisk.allocation.objectives import minimize_risk
from cvxrisk.errors import DataError
from cvxrisk.estimation.fits import fit_common_jumps
from cvxrisk.measures.base import Measure
from cvxrisk.measures.evar import EVaR
from cvxrisk.models.base import Model
from cvxrisk.sklearn._nested import changed, options_of

_LEAST_PRICE = 0.5  # a typical gain of 50% a period, and never a loss, is no table of returns
_DEFAULTS: dict[str, Callable[[], Any]] = {"risk": EVaR, "constraints": Constraints}


class Allocator(BaseEstimator):  # type: ignore[misc]
    """Weights from a table of returns, as an estimator for pipelines and searches.

    The fields of `risk` and `constraints`, and the keyword options of `model` and `objective`, are
    nested parameters: ``risk__confidence``, ``constraints__max_weight``, ``model__halflife``,
    ``objective__min_return``. To set one replaces the value, and never changes it in place.

    Parameters
    ----------
    risk
        The measure to optimise. By default ``EVaR(0.95)``.
    model
        A function from returns to a model, such as `fit_gaussian` or `Scenarios`; or `forecast`,
        which is handed the returns compounded into prices.
    constraints
        By default, long only and fully invested.
    objective
        Any function called as ``objective(model, risk, constraints=...)``, such as `maximize_ratio`
        or `risk_parity`.
    adjust
        A function from the fitted model to the one that weights are chosen under, such as
        ``lambda model: model.with_views(views)``.
    expected_returns
        A function from that model to expected returns per period, such as `shrunk_means`.

    Attributes
    ----------
    weights_
        Fractions of wealth, a Series by asset.
    portfolio_
        What the objective gave: a `Portfolio`, with its risk and its proven gap.
    model_
        The model that the weights were chosen under.
    n_features_in_, feature_names_in_
        The number of assets, and their names if the table had any.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> from cvxrisk.sklearn import Allocator
    >>> from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
    >>> returns = cr.to_returns(cr.sample_prices())
    >>> grid = {"risk__confidence": [0.9, 0.95], "constraints__max_weight": [0.3, 0.5]}
    >>> allocator = Allocator(cr.CVaR(), model=cr.Scenarios)
    >>> search = GridSearchCV(allocator, grid, cv=TimeSeriesSplit(3)).fit(returns)
    >>> sorted(search.best_params_)
    ['constraints__max_weight', 'risk__confidence']
    """

    def __init__(
        self,
        risk: Measure | None = None,
        *,
        model: Callable[..., Model] = fit_common_jumps,
        constraints: Constraints | None = None,
        objective: Callable[..., Any] = minimize_risk,
        adjust: Callable[[Model], Model] | None = None,
        expected_returns: Callable[[Model], Vector] | None = None,
    ) -> None:
        self.risk = risk
        self.model = model
        self.constraints = constraints
        self.objective = objective
        self.adjust = adjust
        self.expected_returns = expected_returns

    def fit(self, X: Table, y: None = None) -> Self:
        """Fit the model, and choose the weights.

        Parameters
        ----------
        X
            Returns as fractions, periods by assets, oldest first.
        y
            Not used.

        Returns
        -------
        Allocator
            Itself.

        Raises
        ------
        DataError
            If `X` holds prices, or the model cannot be fitted to it.
        InfeasibleError, UnboundedError, SolverError
            As the objective does.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> from cvxrisk.sklearn import Allocator
        >>> allocator = Allocator(model=cr.Scenarios, constraints=cr.Constraints(max_weight=0.4))
        >>> print(round(allocator.fit(cr.to_returns(cr.sample_prices())).weights_.max(), 6))
        0.4
        """
        if not callable(self.model):
            raise DataError("model must be a function that fits one, such as fit_gaussian.")
        strategy = Strategy(
            fit=self.model,
            risk=self._value("risk"),
            constraints=self.constraints,
            objective=self.objective,
            adjust=self.adjust,
            expected_returns=self.expected_returns,
        )
        returns = self._returns(X, reset=True)
        outlook = outlook_of(strategy, _model(strategy, returns))
        portfolio = answer_of(strategy, outlook, self.constraints)
        weights = pd.Series(weights_in(portfolio, outlook.model), list(outlook.model.assets))
        if not weights.index.isin(returns.columns).all():
            raise DataError("The model has assets that X lacks. Give each a column of returns.")
        self.model_, self.portfolio_ = outlook.model, portfolio
        self.weights_ = weights.reindex(returns.columns, fill_value=0.0).rename("weight")
        return self

    def predict(self, X: Table) -> "pd.Series[float]":
        """The portfolio's return in each period, rebalanced to its weights at no cost.

        Parameters
        ----------
        X
            Returns as fractions, with the columns that `fit` saw, in their order.

        Returns
        -------
        pandas.Series
            ``X @ weights_``, by row. It is NaN where an asset that is held has no return.

        Raises
        ------
        ValueError
            If it has not been fitted, or the columns differ.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> from cvxrisk.sklearn import Allocator
        >>> returns = cr.to_returns(cr.sample_prices())
        >>> Allocator(model=cr.Scenarios).fit(returns[:-52]).predict(returns[-52:]).shape
        (52,)
        """
        check_is_fitted(self, "weights_")
        returns, weights = self._returns(X, reset=False), self.weights_.to_numpy()
        held = weights != 0
        return pd.Series(returns.to_numpy()[:, held] @ weights[held], returns.index, name="return")

    def score(self, X: Table, y: None = None) -> float:
        """The mean of `predict` over its sample deviation: a Sharpe ratio with no riskless rate.

        It does not depend on `risk`, so that a search can compare measures and confidences.

        Parameters
        ----------
        X
            Returns as fractions, with the columns that `fit` saw.
        y
            Not used.

        Returns
        -------
        float
            Per period, not per year. Higher is better.

        Raises
        ------
        DataError
            If an asset that is held lacks a return, or the portfolio's returns do not vary.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> from cvxrisk.sklearn import Allocator
        >>> returns = cr.to_returns(cr.sample_prices())
        >>> Allocator(model=cr.Scenarios).fit(returns[:200]).score(returns[200:]) > 0
        True
        """
        gains = self.predict(X)
        if gains.isna().any():
            raise DataError(
                f"An asset that is held has no return in {gains.isna().sum()} of the periods. "
                "Score on periods that the assets share, as to_returns gives them."
            )
        if gains.nunique() < 2:
            raise DataError("A score needs returns that vary. Give more periods.")
        return float(gains.mean() / gains.std())

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters by name.

        Parameters
        ----------
        deep
            Whether to add the nested ones.

        Examples
        --------
        >>> from cvxrisk.sklearn import Allocator
        >>> Allocator().get_params()["risk__confidence"]
        0.95
        """
        own = super().get_params(deep=False)
        nested = (options_of(self._value(name), f"{name}__") for name in own if deep)
        return own | {name: value for each in nested for name, value in each.items()}

    def set_params(self, **params: Any) -> Self:
        """Set parameters, and then the nested ones.

        Parameters
        ----------
        **params
            By the names that `get_params` gives.

        Raises
        ------
        DataError
            If a name is unknown, or a measure or the constraints refuse a value.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> from cvxrisk.sklearn import Allocator
        >>> Allocator().set_params(risk=cr.CVaR(), risk__confidence=0.99)
        Allocator(risk=CVaR(confidence=0.99))
        """
        own = {name: self._value(name) for name in self.get_params(deep=False)}
        for name, value in changed(own, params, "Allocator").items():
            setattr(self, name, value)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True  # for the models that take short histories
        return tags

    def _value(self, name: str) -> Any:
        value = getattr(self, name)
        return _DEFAULTS[name]() if value is None and name in _DEFAULTS else value

    def _returns(self, X: Table, reset: bool) -> pd.DataFrame:
        table = as_table(X, "X").copy(deep=False)
        table.attrs = dict(getattr(X, "attrs", {}))
        validate_data(self, table, reset=reset, skip_check_array=True)
        if _looks_like_prices(table):
            raise DataError(
                "X looks like prices, but it must hold returns as fractions. Use to_returns, or "
                "put FunctionTransformer(cvxrisk.to_returns) first in a Pipeline."
            )
        return table


def _looks_like_prices(table: pd.DataFrame) -> bool:
    known = table.to_numpy()[table.notna().to_numpy()]
    return bool(known.size and known.min() > 0 and np.median(known) > _LEAST_PRICE)


def _model(strategy: Strategy, returns: pd.DataFrame) -> Model:
    if not takes_prices(strategy.fit):
        return fitted(strategy, returns)
    history = history_of(returns, None, None, input="returns")
    return fitted(strategy, history.prices_to(len(returns) - 1))
