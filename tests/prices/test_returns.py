import re

import numpy as np
import pandas as pd
import pytest

from cvxrisk import DataError, DataWarning, sample_prices, to_returns
from cvxrisk.prices.compounding import compound_returns, growth_index


def growing(dates, assets="A"):
    """Prices that gain 1% a calendar day, so that a return tells how many days it spans."""
    dates = pd.DatetimeIndex(dates)
    days = (dates.tz_localize(None) - pd.Timestamp("2024-01-01")).days
    return pd.DataFrame(dict.fromkeys(assets, 1.01 ** days.to_numpy()), dates)


def spans(returns, asset="A"):
    return np.rint(np.log1p(returns[asset]) / np.log(1.01)).tolist()


def days(count, step="B", **options):
    return pd.date_range("2024-01-01", periods=count, freq=step, **options)


def test_simple_and_log_returns():
    prices = pd.DataFrame({"A": [100, 110, 99]}, days(3, "W-FRI"))
    simple, log = to_returns(prices), to_returns(prices, kind="log")
    np.testing.assert_allclose(simple["A"], [0.1, -0.1])
    np.testing.assert_allclose(log["A"], np.log([1.1, 0.9]))
    assert (simple.attrs, log.attrs["kind"]) == ({"frequency": "weekly", "kind": "simple"}, "log")


@pytest.mark.parametrize(
    ("dates", "last_day"),
    [
        (days(20), "Friday"),
        (days(20, tz="Asia/Tokyo"), "Friday"),
        (days(28, "D"), "Sunday"),
        (days(4, "W-MON"), "Monday"),
        (days(4, "W-SUN"), "Sunday"),
        (pd.bdate_range("2024-01-07", periods=20, freq="C", weekmask="1111001"), "Thursday"),
        (pd.bdate_range("2024-01-07", periods=24, freq="C", weekmask="1111101"), "Friday"),
    ],
)
def test_weekly_means_each_weeks_last_close(dates, last_day):
    returns = to_returns(growing(dates))
    assert spans(returns) == [7, 7, 7]
    assert set(returns.index.day_name()) == {last_day}


def test_weekly_dates_that_waver_between_sunday_and_monday():
    dates = ["2024-03-04", "2024-03-10", "2024-03-17", "2024-03-25"]
    assert spans(to_returns(growing(dates))) == [6, 7, 8]


def test_a_holiday_on_friday_takes_thursdays_close():
    prices = growing(days(15), "AB")
    prices.loc["2024-01-12", "A"] = np.nan
    returns = to_returns(prices)
    assert (spans(returns), spans(returns, "B")) == ([6, 8], [7, 7])


def test_coarse_data_is_never_upsampled():
    monthly = growing(days(8, "ME"))
    assert to_returns(monthly).attrs["frequency"] == "monthly"
    mixed = growing(days(244, "D"), "B").join(monthly)
    assert spans(to_returns(mixed))[:3] == [29, 31, 30]
    for table in (monthly, mixed):
        with pytest.raises(DataError, match="too far for weekly"):
            to_returns(table, frequency="weekly")
    with pytest.raises(DataError, match="days apart"):
        to_returns(pd.DataFrame({"A": [1, 2, 3]}, days(3, "2YE")))


def test_weeks_labelled_monday_and_friday_line_up_but_sunday_is_doubtful():
    fridays = growing(days(8, "W-FRI"))
    with pytest.warns(DataWarning, match="weekly values of B are dated early in each week"):
        assert len(to_returns(fridays.join(growing(days(8, "W-MON"), "B"), how="outer"))) == 7
    with pytest.warns(DataWarning, match="weeks of B are dated Sunday"):
        to_returns(fridays.join(growing(days(8, "W-SUN"), "B"), how="outer"))


@pytest.mark.parametrize(
    ("dates", "frequency", "longest"),
    [
        (days(30).delete(range(10, 20)), "weekly", 21),
        (days(30).delete([6, 7, 8]), "daily", 4),
        (days(30, "D").delete([9, 10]), "daily", 3),
        (days(87).delete(range(24, 44)), "monthly", 57),
    ],
)
def test_a_move_across_a_gap_is_kept_and_named(dates, frequency, longest):
    with pytest.warns(DataWarning, match=f"1 of .* span a gap in the dates: {longest} days"):
        assert max(spans(to_returns(growing(dates), frequency=frequency))) == longest


def test_a_long_weekend_is_no_gap():
    assert max(spans(to_returns(growing(days(15).delete([4, 5])), frequency="daily"))) == 5


def test_daily_returns_of_five_and_seven_day_markets_keep_mondays():
    prices = growing(days(19, "D"), "B").join(growing(days(15)))
    with pytest.warns(DataWarning, match="never trade on Sat, Sun"):
        returns = to_returns(prices, frequency="daily")
    assert spans(returns) == spans(returns, "B") == ([1, 1, 1, 1, 3] * 3)[:-1]


def test_late_listings_and_holes_cost_rows_or_are_dropped():
    prices = growing(days(11, "W-FRI"), "ABC")
    prices.iloc[:4, 1] = prices.iloc[7, 2] = np.nan
    with pytest.warns(DataWarning) as caught:
        assert spans(to_returns(prices), "C") == [7, 7, 14, 7, 7]
    late, hole, _ = (str(warning.message) for warning in caught)
    assert re.search(r"Kept the 6 of 10.*B \(4\).*--min-coverage.*--full-history", late)
    assert re.search(r"Passed over 1 of 6 periods, from 2024-02-23.*C \(1\)", hole)
    assert {warning.filename for warning in caught} == {__file__}
    with pytest.warns(DataWarning, match=r"Left out 2 of 3 assets.*B \(60.0%\), C \(80.0%\)"):
        assert to_returns(prices, min_coverage=0.9).shape == (10, 1)
    prices.iloc[4:, 0] = np.nan
    with pytest.raises(DataError, match="No period has a return for every asset"):
        to_returns(prices)


def test_undated_rows_are_consecutive_periods():
    returns = to_returns([[100.0], [110.0]], frequency="weekly")
    assert returns.to_numpy() == pytest.approx(0.1)
    assert returns.attrs["frequency"] == "weekly"


@pytest.mark.parametrize(
    ("prices", "options", "message"),
    [
        (pd.DataFrame({"A": [1, 0]}, days(2)), {}, "A at 2024-01-02 is 0"),
        (pd.DataFrame({"A": [1, 2]}, days(1).repeat(2)), {}, "repeat 2024-01-01"),
        (growing(days(1)), {}, "two rows"),
        (growing(days(3)), {}, "no two consecutive"),
        (growing(days(9)), {"frequency": "hourly"}, "Unknown frequency"),
        (growing(days(9)), {"kind": "gross"}, "Unknown kind"),
        (growing(days(9)), {"min_coverage": 90}, "90% is 0.9"),
    ],
)
def test_bad_input(prices, options, message):
    with pytest.raises(DataError, match=message):
        to_returns(prices, **options)


@pytest.mark.parametrize(
    ("rows", "factor", "message"),
    [
        (slice(50, None), 0.5, r"A -50% at 2024-03-11 \(like a 2:1 split\)"),
        (slice(50, None), 2 / 3, "like a 3:2 split"),
        (slice(50, None), 10, "like a 1:10 split"),
        (slice(50, 51), 1.4, r"A \+4\d% at 2024-03-11 \(undone at once"),
    ],
)
def test_splits_and_bad_ticks_are_named_and_kept(rows, factor, message):
    noise = np.random.default_rng(1).normal(0, 0.004, (100, 2))
    prices = pd.DataFrame(50 * np.exp(noise.cumsum(axis=0)), days(100), ["A", "B"])
    prices.iloc[rows, 0] *= factor
    with pytest.warns(DataWarning, match=message):
        returns = to_returns(prices, frequency="daily")
    assert returns.loc["2024-03-11", "A"] == pytest.approx(factor - 1, rel=0.03)


def test_stale_runs_and_gross_returns_are_named():
    prices = sample_prices()
    with pytest.warns(DataWarning, match="gross returns"):
        to_returns(1 + to_returns(prices))
    prices.iloc[1:7, 2] = 64.0
    with pytest.warns(DataWarning, match=r"Stale prices.*IBM \(6 from 2004-08-27\)"):
        to_returns(prices)


def test_compounded_returns_match_those_of_the_prices():
    prices = growing(days(66), "AB")
    daily = to_returns(prices, frequency="daily", kind="log")
    for frequency in ("weekly", "monthly"):
        expected = to_returns(prices, frequency=frequency)
        found = compound_returns(daily, frequency=frequency)
        pd.testing.assert_frame_equal(found.iloc[1:], expected)
        assert found.attrs == expected.attrs
    np.testing.assert_allclose(growth_index(daily), prices)


def test_a_missing_return_is_not_compounded_as_zero():
    daily = pd.DataFrame({"A": 0.01, "B": 0.01}, days(15))
    daily.iloc[7, 0] = np.nan
    with pytest.warns(DataWarning, match=r"Kept the 2 of 3.*A \(1\)"):
        np.testing.assert_allclose(compound_returns(daily), 1.01**5 - 1)
    with pytest.raises(DataError, match="Returns of A are missing between"):
        growth_index(daily)


def test_a_crash_on_one_markets_holiday_is_kept():
    prices = pd.DataFrame(
        {"US": [100, 101, 100, 101, np.nan, 80, 81], "DE": [50, 51, 50, 51, 45, 40, 41]}, days(7)
    )
    with pytest.warns(DataWarning, match=r"Passed over 1 of 6 .*US \(1\)"):
        returns = to_returns(prices, frequency="daily")
    assert returns.min().tolist() == pytest.approx([80 / 101 - 1, 40 / 51 - 1])


@pytest.mark.filterwarnings("ignore::cvxrisk.DataWarning")
@pytest.mark.parametrize("frequency", ["daily", "weekly", "monthly", "quarterly", "yearly"])
@pytest.mark.parametrize("full_history", [False, True])
def test_returns_compound_to_the_ratio_of_the_prices(frequency, full_history):
    rng = np.random.default_rng(0)
    dates = pd.bdate_range("2020-12-31", "2024-12-31")
    prices = pd.DataFrame(np.exp(rng.normal(0, 0.01, (len(dates), 3)).cumsum(axis=0)), dates)
    holes = rng.random(prices.shape) < 0.05
    holes[300:400, 0] = True
    holes[[0, -1]] = False
    returns = to_returns(prices.mask(holes), frequency=frequency, full_history=full_history)
    first = prices.mask(holes).loc[: "2021-01-01" if frequency == "weekly" else dates[0]].ffill()
    np.testing.assert_allclose((1 + returns).prod(skipna=False), prices.iloc[-1] / first.iloc[-1])


def test_the_asset_behind_the_longest_gap_is_named():
    prices = growing(days(20, "W-FRI"), "AB")
    prices.iloc[5:9, 1] = np.nan
    with pytest.warns(DataWarning) as caught:
        to_returns(prices)
    assert re.search(r"35 days to 2024-03-08.*or leave out B\.", str(caught[-1].message))


def test_a_full_history_keeps_the_periods_before_a_listing():
    prices = growing(days(8, "W-FRI"), "AB")
    prices.iloc[:4, 1] = np.nan
    returns = to_returns(prices, full_history=True)
    np.testing.assert_array_equal(spans(returns), [7] * 7)
    np.testing.assert_array_equal(spans(returns, "B"), [np.nan] * 4 + [7] * 3)
    pd.testing.assert_frame_equal(compound_returns(returns, full_history=True), returns)
    with pytest.raises(DataError, match="B has a price in fewer than two"):
        to_returns(prices.iloc[:5], full_history=True)


def test_quarters_and_years():
    prices = growing(days(731, "D"))
    assert spans(to_returns(prices, frequency="quarterly")) == [91, 92, 92, 90, 91, 92, 92]
    assert spans(to_returns(prices, frequency="yearly")) == [365]


@pytest.mark.parametrize(
    ("step", "frequency", "last"),
    [("D", "daily", "2020-01-04"), ("M", "monthly", "2020-04-30"), ("Y", "yearly", "2023-12-31")],
)
def test_a_period_index_keeps_its_dates(step, frequency, last):
    prices = pd.DataFrame({"A": [10, 11, 12, 15]}, pd.period_range("2020", periods=4, freq=step))
    returns = to_returns(prices, frequency="daily" if step == "D" else None)
    assert (returns.attrs["frequency"], returns.loc[last, "A"]) == (frequency, 0.25)


def test_first_of_month_values_beside_daily_ones_get_a_note():
    daily = growing(days(244, "D"))
    mixed = daily.assign(B=daily["A"][daily.index.day == 1])
    with pytest.warns(DataWarning, match="monthly values of B are dated early in each month"):
        to_returns(mixed)
    advised = to_returns(mixed.dropna())
    assert spans(advised) == spans(advised, "B") == [31, 29, 31, 30, 31, 30, 31]


def test_profit_and_loss_adds_up():
    daily = pd.DataFrame({"A": [-300.0, 100, 50, 25, 25] * 2}, days(10))
    weekly = compound_returns(daily, kind="money")
    assert (weekly["A"].tolist(), weekly.attrs["kind"]) == ([-100, -100], "money")
    assert compound_returns(weekly).attrs["kind"] == "money"
    for refused in (lambda: growth_index(weekly), lambda: compound_returns(daily)):
        with pytest.raises(DataError, match=r"(?i)profit and loss"):
            refused()


def test_midnights_in_berlin_and_new_york_keep_their_dates_in_utc():
    walk = np.exp(np.random.default_rng(0).normal(0, 0.01, 200).cumsum())
    zones = {"DE": "Europe/Berlin", "US": "America/New_York"}
    both = {name: pd.Series(walk, days(200, tz=z).tz_convert("UTC")) for name, z in zones.items()}
    with pytest.warns(DataWarning, match="times of DE are in UTC"):
        returns = to_returns(pd.concat(both, axis=1, sort=True), frequency="daily")
    assert list(returns.index) == list(days(200)[1:])
    np.testing.assert_array_equal(returns["DE"], returns["US"])


def test_a_year_in_which_a_share_halves_is_no_split():
    prices = pd.DataFrame({"A": [100.0, 45, 98, 110]}, pd.date_range("2007", periods=4, freq="YE"))
    assert to_returns(prices)["A"].iloc[0] == pytest.approx(-0.55)


def test_dates_that_another_zone_shifted_are_named():
    days = pd.bdate_range("2024-01-01", periods=30)
    closes = pd.Series(np.linspace(100, 110, 30), days)
    prices = pd.DataFrame({"A": closes, "B": closes.shift(-6, freq="h")})
    with pytest.warns(DataWarning) as caught:
        to_returns(prices, frequency="daily")
    assert any("change of time zone" in str(warning.message) for warning in caught)
