import math

import numpy as np
import pandas as pd
import pytest

from cvxrisk import DataError, Period
from cvxrisk.periods import calendar_steps, describe_returns, infer_period, riskless_return


@pytest.mark.parametrize(
    ("step", "per_year"), [("B", 252), ("D", 365), ("W-FRI", 52), ("MS", 12), ("BME", 12)]
)
def test_periods_are_read_off_dates_in_either_order(step, per_year):
    dates = pd.date_range("2024-01-01", periods=30, freq=step)
    assert infer_period(dates).years == infer_period(dates[::-1]).years == 1 / per_year


def test_other_rows_show_no_period():
    days = pd.date_range("2024-01-01", periods=9)
    halves = pd.date_range("2024-01-01", periods=9, freq="6ME")
    for index in (pd.RangeIndex(9), days[:1], days[[2, 0, 1]], halves):
        assert infer_period(index) is None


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
