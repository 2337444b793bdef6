"""What a backtest found."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from cvxrisk._display import notebook_html
from cvxrisk._inputs import Array, listed, row_name
from cvxrisk.account.history import History
from cvxrisk.errors import DataError
from cvxrisk.measures.cvar import CVaR
from cvxrisk.models.scenarios import Scenarios
from cvxrisk.periods import Period, describe_returns
from cvxrisk.studies.backtest_json import plain_records
from cvxrisk.studies.benchmark import Benchmark
from cvxrisk.studies.forecast_checks import checks, pooled_check
from cvxrisk.studies.performance import drawdown_length, quotient, ratios
from cvxrisk.studies.track import Track

_FORECAST = ("return", "var", "cvar")
_SHOWN = {  # in a notebook
    "growth": "{:z.2%}",
    "volatility": "{:.2%}",
    "sharpe": "{:z.2f}",
    "max_drawdown": "{:.2%}",
    "turnover": "{:.0%}",
    "failures": "{:d}",
}


class Backtest:
    """The result of `backtest`, which is the only way to make one.

    A benchmark that is not a strategy has the last column of `returns`, `wealth` and `drawdown`,
    and the last row of `summary`.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> result = cr.backtest(cr.sample_prices(), {"Apple": lambda past: {"AAPL": 1}})
    >>> result.strategies
    ('Apple', 'equal weight')
    >>> print(result.weights("Apple").iloc[-1].to_dict())
    {'AAPL': 1.0, 'GOOG': 0.0, 'IBM': 0.0, 'MSFT': 0.0}
    """

    def __init__(
        self,
        history: History,
        starts: Sequence[int],
        tracks: Mapping[str, Track],
        confidence: float,
        interest: Array,
        benchmark: Benchmark,
    ) -> None:
        self._later = history.returns.iloc[starts[0] :]
        self._dates = history.returns.index[np.array(starts) - 1]
        self._period, self._kind = history.period, history.kind
        self._per_year = history.periods_per_year
        self._tracks, self._confidence = dict(tracks), confidence
        self._interest, self._benchmark = interest, benchmark

    @property
    def strategies(self) -> tuple[str, ...]:
        """The strategies' names."""
        return tuple(self._tracks)

    @property
    def period(self) -> Period | None:
        """The time between two returns, if known."""
        return self._period

    @property
    def periods_per_year(self) -> float | None:
        """What yearly figures are scaled by: 252, 52, 12 and so on, or the dates' own pace."""
        return self._per_year

    @property
    def benchmark(self) -> str:
        """The benchmark's name in the tables."""
        return self._benchmark.name

    @property
    def confidence(self) -> float:
        """Of the forecasts, and of the realised CVaR."""
        return self._confidence

    @property
    def returns(self) -> pd.DataFrame:
        """Simple returns after costs: periods by strategies."""
        columns = {name: track.books.returns for name, track in self._tracks.items()}
        if self._benchmark.returns is not None:
            columns[self.benchmark] = self._benchmark.returns
        return pd.DataFrame(columns, self._later.index)

    @property
    def interest(self) -> "pd.Series[float]":
        """The simple return on cash in each period."""
        return pd.Series(self._interest, self._later.index, name="interest", copy=True)

    @property
    def wealth(self) -> pd.DataFrame:
        """What became of 1, from the first rebalancing on: dates by strategies."""
        returns = self.returns
        values = np.vstack([np.ones(returns.shape[1]), np.cumprod(1 + returns.to_numpy(), 0)])
        return pd.DataFrame(values, self._dates[:1].append(self._later.index), returns.columns)

    @property
    def drawdown(self) -> pd.DataFrame:
        """The share of wealth lost since its highest point: dates by strategies."""
        wealth = self.wealth
        return 1 - wealth / wealth.cummax()

    @property
    def turnover(self) -> pd.DataFrame:
        """Purchases plus sales as a share of wealth: rebalancing dates by strategies."""
        columns = {name: track.books.turnover for name, track in self._tracks.items()}
        return pd.DataFrame(columns, self._dates)

    @property
    def costs(self) -> pd.DataFrame:
        """What the trades cost, out of a starting wealth of 1: rebalancing dates by strategies."""
        columns = {name: track.books.costs for name, track in self._tracks.items()}
        return pd.DataFrame(columns, self._dates)

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each strategy, and for the benchmark.

        With ``N`` periods a year (1 if that is not known), returns ``r`` after costs, the return
        on cash ``f``, the benchmark's ``b``, and sample deviations:

        - ``growth``: compound, a year; ``final_wealth``: what became of 1
        - ``volatility``: ``√N std(r)``; ``cvar``: of ``r``, a period
        - ``sharpe``: ``√N mean(r - f) / std(r - f)``
        - ``sortino``: the same over the root mean square of ``min(r - f, 0)``
        - ``max_drawdown``; ``drawdown_length``: its periods from peak to recovery, or to the end
        - ``calmar``: ``growth / max_drawdown``
        - ``tracking_error``: ``√N std(r - b)``; ``information_ratio``: ``N mean(r - b)`` over that
        - ``beta``: the slope of ``r - f`` on ``b - f``
        - ``turnover``: a year, after the first purchase; ``costs``: the sum of `costs`
        - ``failures``: the windows that gave no weights

        A ratio whose divisor is zero is NaN.
        """
        returns, drawdown, final = self.returns, self.drawdown, self.wealth.iloc[-1]
        per_year = self._per_year or 1.0
        years = len(returns) / per_year
        growth = final ** (1 / years) - 1
        realised, measure = Scenarios(returns, kind="simple"), CVaR(self._confidence)

        def by_strategy(values: Sequence[float]) -> "pd.Series[Any]":
            return pd.Series(values, self.strategies).reindex(returns.columns, fill_value=0)

        tracks = self._tracks.values()
        columns = {
            "growth": growth,
            "volatility": returns.std() * np.sqrt(per_year),
            "max_drawdown": drawdown.max(),
            "cvar": [measure.evaluate(realised, {name: 1}) for name in returns],
            "turnover": by_strategy([_later_turnover(track) / years for track in tracks]),
            "final_wealth": final,
            "failures": by_strategy([sum(map(bool, track.failures)) for track in tracks]),
            "costs": by_strategy([track.books.costs.sum() for track in tracks]),
            "drawdown_length": drawdown.apply(drawdown_length),
            "calmar": quotient(growth, drawdown.max()),
        }
        relative = ratios(returns, self._interest, returns[self.benchmark], per_year)
        return pd.DataFrame(columns, returns.columns).join(relative).rename_axis("strategy")

    @property
    def checks(self) -> pd.DataFrame:
        """`check_forecasts` of each strategy's portfolio."""
        returns, var, cvar = np.stack([t.portfolio for t in self._tracks.values()], axis=2)
        names = pd.Index(self.strategies, name="strategy")
        return checks(-returns, var, cvar, 1 - self._confidence, names)

    @property
    def failures(self) -> pd.DataFrame:
        """The ``date``, ``strategy`` and ``reason`` of each window that gave no weights."""
        rows = [
            (date, name, str(failure))
            for name, track in self._tracks.items()
            for date, failure in zip(self._dates, track.failures, strict=True)
            if failure
        ]
        return pd.DataFrame(rows, columns=["date", "strategy", "reason"])

    @property
    def notes(self) -> pd.DataFrame:
        """The ``date``, ``strategy`` and text of each ``note`` that a fit or objective left."""
        rows = [
            (date, name, note)
            for name, track in self._tracks.items()
            for date, notes in zip(self._dates, track.notes, strict=True)
            for note in notes
        ]
        return pd.DataFrame(rows, columns=["date", "strategy", "note"])

    @property
    def events(self) -> pd.DataFrame:
        """The ``date``, ``strategy``, ``event`` and ``detail`` of what the weights do not show.

        An event is "listed", "forced sale", "within band" or "mandate unmet".
        """
        rows = [
            (date, name, *event)
            for name, track in self._tracks.items()
            for date, events in zip(self._dates, track.events, strict=True)
            for event in events
        ]
        return pd.DataFrame(rows, columns=["date", "strategy", "event", "detail"])

    def raise_if_all_failed(self, strategies: Sequence[str]) -> None:
        """Raise the first failure's kind of error, if no window gave any of these a portfolio.

        Parameters
        ----------
        strategies
            Their names.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> result = cr.backtest(cr.sample_prices(), {}, rebalance="yearly")
        >>> result.raise_if_all_failed(["equal weight"])
        """
        errors = [error for name in strategies for error in self._track(name).failures]
        if errors and errors[0] and all(errors):
            raise type(errors[0])(f"No window gave a portfolio. {errors[0]}")

    def holdings(self, strategy: str | None = None) -> pd.DataFrame:
        """The drifted weights just before each rebalancing, which its decision saw.

        Parameters
        ----------
        strategy
            A strategy's name; by default the first.

        Returns
        -------
        DataFrame
            Dates by assets. What a row leaves of 1 is cash.

        Raises
        ------
        DataError
            If no strategy has that name.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> result = cr.backtest(cr.sample_prices(), {}, rebalance="yearly")
        >>> result.holdings().sum(axis=1).round(6).tolist()
        [0.0, 1.0, 1.0, 1.0, 1.0]
        """
        values = self._track(strategy).books.holdings
        return pd.DataFrame(values, self._dates, self._later.columns, copy=True)

    def weights(self, strategy: str | None = None) -> pd.DataFrame:
        """The weights just after each rebalancing.

        Parameters
        ----------
        strategy
            A strategy's name; by default the first.

        Returns
        -------
        DataFrame
            Dates by assets. What a row leaves of 1 is cash.

        Raises
        ------
        DataError
            If no strategy has that name.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> result = cr.backtest(cr.sample_prices(), {}, rebalance="yearly")
        >>> result.weights().iloc[-1].tolist()
        [0.25, 0.25, 0.25, 0.25]
        """
        values = self._track(strategy).books.weights
        return pd.DataFrame(values, self._dates, self._later.columns, copy=True)

    def forecasts(self, strategy: str | None = None) -> pd.DataFrame:
        """The portfolio's risk as it was forecast, and what followed.

        Parameters
        ----------
        strategy
            A strategy's name; by default the first.

        Returns
        -------
        DataFrame
            Periods by ``return`` (before costs), ``var`` and ``cvar``, as fractions of wealth.

        Raises
        ------
        DataError
            If no strategy has that name.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> result = cr.backtest(cr.sample_prices(), {}, rebalance="yearly")
        >>> list(result.forecasts())
        ['return', 'var', 'cvar']
        """
        values = self._track(strategy).portfolio.T
        return pd.DataFrame(values, self._later.index, list(_FORECAST), copy=True)

    def asset_forecasts(self, strategy: str | None = None) -> pd.DataFrame:
        """`forecasts` for each asset alone, under the strategy's model.

        Parameters
        ----------
        strategy
            A strategy's name; by default the first.

        Returns
        -------
        DataFrame
            Periods by two levels of columns: ``["var"]`` is by assets, and so on.

        Raises
        ------
        DataError
            If no strategy has that name.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> result = cr.backtest(cr.sample_prices(), {}, rebalance="yearly")
        >>> list(result.asset_forecasts()["var"])
        ['AAPL', 'GOOG', 'IBM', 'MSFT']
        """
        forecasts = self._track(strategy).assets
        tables = (pd.DataFrame(x, self._later.index, self._later.columns) for x in forecasts)
        return pd.concat([self._later, *tables], axis=1, keys=_FORECAST).copy()

    def asset_checks(self, strategy: str | None = None) -> pd.DataFrame:
        """`check_forecasts` of each asset alone.

        Parameters
        ----------
        strategy
            A strategy's name; by default the first.

        Returns
        -------
        DataFrame
            A row for each asset, and a last one for "all together".

        Raises
        ------
        DataError
            If no strategy has that name.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> result = cr.backtest(cr.sample_prices(), {}, rebalance="yearly")
        >>> result.asset_checks().index[-1]
        'all together'
        """
        var, cvar = self._track(strategy).assets
        series = -self._later.to_numpy(), var, cvar, 1 - self._confidence
        table = pd.concat([checks(*series, self._later.columns), pooled_check(*series)])
        return table.rename_axis("asset")

    def to_dict(self) -> dict[str, Any]:
        """Everything but the forecasts as plain values, ready for ``json.dumps``.

        Returns
        -------
        dict
            ``strategies`` has each one's summary, checks, wealth, weights, failures and events,
            and ``benchmark`` its name, summary and wealth.

        Examples
        --------
        >>> import cvxrisk as cr
        >>> result = cr.backtest(cr.sample_prices(), {}, rebalance="yearly")
        >>> result.to_dict()["benchmark"]["name"]
        'equal weight'
        """
        return {
            "period": self._period and asdict(self._period),
            "periods_per_year": self._per_year,
            "kind": self._kind,
            "confidence": self._confidence,
            **plain_records(self),
        }

    def _track(self, strategy: str | None) -> Track:
        name = self.strategies[0] if strategy is None else strategy
        if name not in self._tracks:
            raise DataError(f"No strategy is named {name!r}. Pick from {listed(self._tracks)}.")
        return self._tracks[name]

    def __repr__(self) -> str:
        return (
            f"<Backtest of {listed(self._tracks)}: {len(self._dates)} windows, "
            f"{len(self._later)} {describe_returns(self._period, self._kind)}>"
        )

    def _repr_html_(self) -> str:
        summary = self.summary
        shown = pd.DataFrame(
            {name: summary[name].map(form.format) for name, form in _SHOWN.items()}
        )
        shown[f"VaR {100 * self._confidence:g}% broken"] = self.checks["rate"].map("{:.2%}".format)
        first, last = map(row_name, self._later.index[[0, -1]])
        pace = "a year" if self._per_year else "a period"
        return notebook_html(
            f"Backtest from {first} to {last}, in {len(self._dates)} windows",
            shown.T,
            f"Growth, volatility and turnover are {pace}. For more, see summary and checks.",
        )


def _later_turnover(track: Track) -> float:
    """The sum, without the purchase with which an account first leaves cash."""
    books = track.books
    invested = np.maximum.accumulate(books.holdings.any(axis=1))
    return float(books.turnover[invested].sum())
