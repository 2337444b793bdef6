"""A backtest's yearly figures, its rate and its benchmark."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvxrisk as cr

MONTHS = pd.date_range("2019-11-30", periods=14, freq="ME")
FUND = [0, 0, 0.02, -0.03, 0.015, 0.04, -0.06, -0.01, 0.03, 0.025, 0.035, -0.02, 0.01, 0.005]
INDEX = [0, 0, 0.01, -0.02, 0.02, 0.03, -0.05, 0.005, 0.01, 0.02, 0.02, -0.03, 0.015, 0]
TABLE = pd.DataFrame({"fund": FUND, "index": INDEX}, MONTHS)
EMPYRICAL = {  # version 0.7.1, with period="monthly" and the monthly return on cash
    "growth": 0.05645082572740856,
    "volatility": 0.10339685242263949,
    "sharpe": 0.2897812460285152,
    "sortino": 0.3994707080075164,
    "calmar": 0.8134124744583348,
    "max_drawdown": 0.0694,
    "beta": 1.1713147410358566,
    "tracking_error": 0.03872983346207417,
    "information_ratio": 0.22360679774997905 * 12**0.5,  # its excess_sharpe is per period
}


def all_in(table=TABLE, **settings):
    return cr.backtest(table, lambda past: {"fund": 1}, window=2, rebalance=1, **settings)


def test_the_ratios_are_empyricals():
    row = all_in(rate=0.03, benchmark="index").summary.loc["strategy"]
    assert row[list(EMPYRICAL)].to_dict() == pytest.approx(EMPYRICAL, rel=1e-12)
    assert row["drawdown_length"] == 5  # from the peak of April to September


def test_the_numbers_of_the_first_release_stand():
    prices = cr.sample_prices()[:"2013-02-22"]
    limits = cr.Constraints(max_weight=0.6, budget=0.9)
    rule = cr.Strategy(fit=cr.Scenarios, risk=cr.CVaR(), constraints=limits)
    late = prices.assign(GOOG=prices["GOOG"][105:])
    result = cr.backtest(late, rule, window=104, rebalance="yearly", cost=0.002, rate=0.03)
    released = {
        "growth": 0.150965093,
        "volatility": 0.209933885,
        "max_drawdown": 0.400199417,
        "cvar": 0.068051671,
        "turnover": 0.548176431,
        "final_wealth": 2.507566933,
    }
    assert result.summary.iloc[0][list(released)].to_dict() == pytest.approx(released, abs=1e-7)


@pytest.mark.parametrize(
    "benchmark",
    ["index", {"index": 1}, [0, 1], TABLE["index"], 100 * (1 + TABLE["index"]).cumprod()],
    ids=["column", "weights", "list", "returns", "prices"],
)
def test_every_form_of_a_benchmark_gives_its_returns(benchmark):
    result = all_in(benchmark=benchmark)
    assert_allclose(result.returns[result.benchmark], INDEX[2:], atol=1e-15)
    assert result.summary.loc[result.benchmark, "beta"] == pytest.approx(1)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["benchmark"]["costs"] == 0


def test_a_period_earns_the_rate_known_at_its_start():
    days = pd.date_range("2019-12-01", "2020-12-31")
    rate = pd.Series(np.where(days < "2020-06-15", 0.012, 0.048), days)
    result = cr.backtest(TABLE, lambda past: {}, window=2, rate=rate)
    assert_allclose(np.log1p(result.returns["strategy"]), [0.001] * 6 + [0.004] * 6)
    with pytest.warns(cr.DataWarning, match="rate is stale on 6 of 12 dates"):
        all_in(rate=rate[:"2020-06-01"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate": pd.Series(4.5, MONTHS)}, "divide it by 100"),
        ({"rate": pd.Series(0.02, MONTHS[5:])}, "starts on 2020-04-30, but it is needed from"),
        ({"benchmark": "SPY"}, "neither a column"),
        ({"benchmark": {"fund": 60, "index": 40}}, "60% is 0.6"),
        ({"benchmark": TABLE}, "Give one of them"),
    ],
)
def test_a_rate_or_a_benchmark_that_cannot_be_right_is_refused(settings, message):
    with pytest.raises(cr.DataError, match=message):
        all_in(**settings)


@pytest.mark.parametrize("step", ["QE", "YE", "h"])
def test_yearly_figures_come_from_the_dates(step):
    dates = pd.date_range("1990-01-01", periods=42, freq=step)
    table = pd.DataFrame({"fund": np.tile([3e-5, -1e-5], 21)}, dates)
    years = (dates[-1] - dates[1]) / pd.Timedelta(days=365.25)
    growth = ((1 + 3e-5) * (1 - 1e-5)) ** (20 / years) - 1
    assert all_in(table).summary["growth"].iloc[0] == pytest.approx(growth, rel=1e-3)


@pytest.mark.parametrize("low", [0.001, -0.0001])
def test_returns_that_are_rarely_negative_must_be_declared(low):
    dates = pd.date_range("2010-01-31", periods=72, freq="ME")
    table = pd.DataFrame({"fund": np.random.default_rng(0).uniform(low, 0.004, 72)}, dates)
    with pytest.raises(cr.DataError, match="input='returns'"):
        all_in(table)
    assert_allclose(all_in(table, input="returns").returns["strategy"], table["fund"][2:])


def test_a_penny_stock_is_still_prices():
    prices = cr.sample_prices()[["IBM"]].set_axis(["fund"], axis=1)[:80] / 1000
    assert_allclose(all_in(prices).wealth["strategy"], prices["fund"][2:] / prices["fund"].iloc[2])


def test_a_fit_for_a_longer_period_is_refused():
    rule = cr.Strategy(fit=lambda past: cr.fit_gaussian(past).over(4))
    with pytest.raises(cr.DataError, match=r"per 4 weeks.*judged against weekly returns"):
        cr.backtest(cr.sample_prices(), rule, rebalance=100)


@pytest.mark.filterwarnings("ignore::cvxrisk.DataWarning")
def test_world_indices_in_dollars_with_the_one_year_yield(shared):
    local, rates, percent = (
        pd.read_csv(shared / "panels" / f"{name}.csv", index_col=0, parse_dates=True)["2000-01-03":]
        for name in ("world_indices_daily", "fx_daily", "usd_1y_yield_percent")
    )
    quoted = {"CAC": "EUR", "SMI": "CHF", "DJ": "USD"}
    prices = cr.convert_prices(local[list(quoted)], currencies=quoted, rates=rates, to="USD")
    rules = {"Paris": lambda past: {"CAC": 1}, "cash": lambda past: {}}
    result = cr.backtest(prices, rules, rebalance="yearly", rate=percent / 100, benchmark="DJ")
    first, last = result.wealth.index[[0, -1]]
    paris, final = local["CAC"] * rates["EURUSD"], result.wealth.iloc[-1]
    assert final["Paris"] == pytest.approx(paris[last] / paris[first])
    accrued = percent["USD1Y"][first:last].mean() / 100 * (last - first).days / 365.25
    assert np.log(final["cash"]) == pytest.approx(accrued, rel=0.02)
