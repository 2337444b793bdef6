import numpy as np
import pytest

import cvxrisk as cr
from cvxrisk.models.observations import observe, warn_of_expected_units


@pytest.mark.parametrize("build", [cr.Scenarios, cr.fit_gaussian])
@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda returns: 1 + returns, "subtract 1"),
        (lambda returns: 100 * returns, "divide them by 100"),
        (lambda returns: 100 * returns.to_numpy(), "divide them by 100"),
        (lambda returns: 1e6 * returns, "kind='money'"),
    ],
)
def test_tables_in_other_units_are_named(returns, build, mistake, message):
    with pytest.warns(cr.DataWarning, match=message):
        build(mistake(returns))


def test_declared_money_and_wild_fractions_pass(returns):
    money = cr.Scenarios(1e6 * returns, kind="money")
    weights = [0.25] * 4
    expected = 1e6 * cr.CVaR().evaluate(cr.Scenarios(returns), weights)
    assert cr.CVaR().evaluate(money, weights) == pytest.approx(expected)
    assert cr.Scenarios(4 * returns).kind == "simple"  # as volatile as a coin


@pytest.mark.parametrize(
    ("frequency", "expected", "message"),
    [
        ("weekly", 0.12, "yearly, divide them by 52"),
        ("weekly", 0.4, "percent, divide them by 100"),
        ("monthly", 0.08, "yearly, divide them by 12"),
        ("yearly", 8.0, "If they are in percent"),
    ],
)
def test_expected_returns_in_other_units_are_named(frequency, expected, message):
    period, ones = cr.Period(frequency), np.ones(3)
    own = (0.07 * period.years * ones, 0.25 * np.sqrt(period.years) * ones, period)
    warn_of_expected_units(0.3 * period.years * ones, *own)
    with pytest.warns(cr.DataWarning, match=message):
        warn_of_expected_units(expected * ones, *own)


def test_a_ragged_table_is_scaled_on_each_assets_own_rows(returns):
    ragged, scaling = returns.copy(), cr.Scaling(halflife=13)
    ragged.iloc[:100, 1] = np.nan
    scaled = observe(ragged, None, None, scaling, full_history=True).table
    for name in ragged:
        alone = observe(ragged[[name]].dropna(), None, None, scaling).table
        np.testing.assert_allclose(scaled[name].dropna(), alone[name])
    with pytest.raises(cr.DataError, match=r"GOOG at 2004-08-27 is nan.*full_history=True"):
        observe(ragged, None, None)
