"""`forecast`: from prices to the law of what follows the last of them."""

from dataclasses import replace
from numbers import Number

from cvxrisk._inputs import Array, Table, above_zero, as_assets, as_count
from cvxrisk._threads import one_blas_thread
from cvxrisk.errors import DataError, warn
from cvxrisk.forecasting.estimate import estimate
from cvxrisk.forecasting.model import Column, Forecast, Terms
from cvxrisk.forecasting.newer import Position
from cvxrisk.forecasting.tables import (
    History,
    doubts_about,
    factor_levels,
    history_of,
    suspects_note,
)


@one_blas_thread()
def forecast(
    prices: Table,
    *,
    frequency: str | None = None,
    periods: float = 1,
    factors: "int | Table | None" = None,
    kind: str = "simple",
) -> Forecast:
    """The law of the returns that follow the last price, with today's volatility and crashes.

    It is a jump-diffusion with covariance ``Σ``, the forecast for the horizon, and two sources of
    common jumps. With ``β`` each asset's covariance with the standardised market, source ``j`` has
    rate ``λⱼ``, mean ``mⱼβ`` and covariance ``(sⱼ/λⱼ)Σ - mⱼ²ββ'``, and the diffusion is
    ``(1 - s₁ - s₂)Σ``. The manual's page on forecasts gives the method.

    Parameters
    ----------
    prices
        Dates by assets, adjusted for splits and dividends. Give the finest that you have: daily
        prices make a better weekly forecast than weekly ones. Leave missing prices empty; each
        asset needs three. The last 15 years are used.
    frequency
        The length of a period: ``"daily"``, ``"weekly"``, ``"monthly"``, ``"quarterly"`` or
        ``"yearly"``. By default weekly, unless the prices are coarser. For an undated table it
        declares the rows' frequency.
    periods
        The horizon, in periods. It is meant for a day up to a year.
    factors
        Keep the covariance as a factor model: a number of principal factors, or a table of the
        factors' simple returns by date. By default it is a full matrix, except with over 500
        assets or under two rows for each.
    kind
        ``"simple"`` or ``"log"`` returns.

    Returns
    -------
    Forecast
        A model for any measure or objective. ``print`` it for a summary in plain words.

    Raises
    ------
    DataError
        If a price is not above zero, an asset has under three prices, or the frequency is finer
        than the prices.

    Warns
    -----
    DataWarning
        Of bad ticks, very short histories, and assets that have stopped moving.

    Examples
    --------
    >>> import cvxrisk as cr
    >>> prices = cr.sample_prices(frequency="daily")
    >>> calm, storm = cr.forecast(prices), cr.forecast(prices.loc[:"2008-10-10"])
    >>> [round(cr.VaR(0.99).evaluate(model, [0.25] * 4), 2) for model in (calm, storm)]
    [0.06, 0.26]
    >>> str(cr.forecast(prices, periods=13).period)
    '13 weeks'
    """
    if kind not in ("simple", "log"):
        raise DataError(f"A forecast is of 'simple' or 'log' returns, not {kind!r}. Change kind.")
    count, history = above_zero(periods, "periods"), history_of(prices, frequency)
    table, clock = history.table, history.clock
    period = history.period and replace(history.period, count=count)
    horizon = clock.length(period) if period else count * clock.step
    state, suspects = estimate(
        table.to_numpy(), history.elapsed, clock, horizon, _factors(factors, history)
    )
    notes = doubts_about(history, state.quotes.since_move) + suspects_note(table[1:], suspects)
    for note in notes:
        warn(note)
    assets = as_assets(table.columns, "prices")
    terms = Terms(
        fitted=assets,
        columns=tuple(Column(asset, place) for place, asset in enumerate(assets)),
        position=Position(table.index[-1], history.rows),
        horizon=horizon,
        period=period,
        kind=kind,
        notes=tuple(notes),
    )
    return Forecast(state, terms)


vars(forecast)["takes_prices"] = True  # so a backtest hands it prices, not returns


def _factors(factors: "int | Table | None", history: History) -> int | Array | None:
    if factors is None:
        return None
    if isinstance(factors, Number | str):
        return as_count(factors, "factors")
    return factor_levels(factors, history.table, history.rows)
