import math

import numpy as np
import pandas as pd
import pytest

from cvxrisk import DataError, Period
from cvxrisk.periods import (
    calendar_steps,
    describe_returns,
    format_figure,
    infer_period,
    periods_per_year,
    riskless_return,
)


@pytest.mark.parametrize(
    ("step", "per_year"),
    [("B", 252), ("D", 365), ("W-FRI", 52), ("MS", 12), ("BME", 12), ("BQE", 4), ("YS", 1)],
)
def test_periods_are_read_off_dates_in_either_order(step, per_year):
    dates = pd.date_range("2024-01-01", periods=30, freq=step)
    assert infer_period(dates).years == infer_period(dates[::-1]).years == 1 / per_year


def test_other_rows_show_no_period():
    days = pd.date_range("2024-01-01", periods=9)
    halves = pd.date_range("2024-01-01", periods=9, freq="6ME")
    for index in (pd.RangeIndex(9), days[:1], days[[2, 0, 1]], halves):
        assert infer_period(index) is None


@pytest.mark.parametrize(("step", "per_year"), [("W", 52), ("M", 12), ("Q", 4), ("Y", 1)])
def test_a_period_index_shows_its_period(step, per_year):
    periods = pd.period_range("2001", periods=9, freq=step)
    assert 1 / infer_period(periods).years == periods_per_year(periods) == per_year


@pytest.mark.parametrize(
    ("step", "per_year"),
    [("B", 252), ("h", 8766), ("bh", 8 * 261), ("2B", 130.5), ("2W", 26.09), ("6ME", 2)],
)
def test_any_dates_give_the_rows_in_a_year(step, per_year):
    dates = pd.date_range("1990-01-01", periods=400, freq=step)
    assert periods_per_year(dates) == pytest.approx(per_year, rel=0.04 if step == "bh" else 0.002)
    assert periods_per_year(dates[:1]) is periods_per_year(pd.RangeIndex(9)) is None


def test_money_is_no_percentage_and_earns_no_rate():
    assert format_figure(0.01234, "simple") == "1.234%"
    assert [format_figure(x, "money") for x in (65930.706, -0.01234)] == ["65,930.71", "-0.0123"]
    with pytest.raises(DataError, match="capital is not known"):
        riskless_return(0.05, Period("weekly"), "money")


def test_weeks_are_iso_weeks_on_both_sides_of_1970():
    dates = pd.date_range("1969-12-01", "1970-02-01")
    changes = np.diff(dates.isocalendar().week.to_numpy(dtype=int)) != 0
    np.testing.assert_array_equal(np.diff(calendar_steps(dates, "weekly")), changes)


def test_a_yearly_rate_compounds_back_to_itself():
    week = Period("weekly")
    assert (1 + riskless_return(0.05, week, "simple")) ** 52 == pytest.approx(math.exp(0.05))
    assert 52 * riskless_return(0.05, week, "log") == pytest.approx(0.05)
    with pytest.raises(DataError, match=r"2% is 0\.02"):
        riskless_return(5, week, "log")
    with pytest.raises(DataError, match="not known"):
        riskless_return(0.05, None, "log")


def test_words_and_refusals():
    assert describe_returns(Period("weekly", count=4), "log") == "log returns per 4 weeks"
    assert describe_returns(None, None) == "returns per period"
    with pytest.raises(DataError, match="Unknown frequency"):
        Period("hourly")
    with pytest.raises(DataError, match="above zero"):
        Period("daily", count=0)
