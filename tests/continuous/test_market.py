import numpy as np
import pandas as pd
import pytest

import cvxrisk as cr
from cvxrisk import continuous as ct


def test_price_of_risk_matches_the_printed_table(cyclical):
    """Table 1 of Dmitrašinović-Vidović et al. Its entry at 56 years is in the next test."""
    horizons = [10, 20, 30, 33, 34, 40, 50, 57]
    printed = [1.142, 1.5944, 1.9344, 2.0302, 2.0705, 2.2293, 2.503, 2.6655]
    market = cyclical("mild")
    assert market.price_of_risk(horizons) == pytest.approx(printed, abs=1e-4)
    assert market.price_of_risk(10) == pytest.approx(printed[0], abs=1e-4)
    assert market.price_of_risk(0) == 0


def test_the_printed_price_of_risk_at_56_years_is_one_digit_low(cyclical):
    market = cyclical("mild")
    inverse = np.linalg.inv(market.covariance())
    u, v = np.array([0.03, 0.05, 0.07]), np.array([0.01125, 0.0075, 0.00375])
    cross, square = 2 * np.sin(0.75 * 56) / 0.75, 28 + np.sin(1.5 * 56) / 3
    exact = np.sqrt(56 * u @ inverse @ u + cross * u @ inverse @ v + square * v @ inverse @ v)
    assert market.price_of_risk(56) == pytest.approx(exact, rel=1e-12)
    assert exact == pytest.approx(2.6424 + 1e-4, abs=5e-5)


def test_a_cycle_is_integrated_to_round_off_over_a_century():
    market = ct.Market(0.02, ct.Cyclical(0.07, 0.03, 5.0), 0.04)
    exact = 0.05**2 * 100 + 0.003 * np.sin(500) / 5 + 0.03**2 * (50 + np.sin(1000) / 20)
    assert market.price_of_risk(100) == pytest.approx(np.sqrt(exact / 0.04), rel=1e-11)


@pytest.mark.parametrize("step", [3.0, 3.0001, np.pi, 9.9999])
@pytest.mark.parametrize("declared", [True, False])
def test_steps_are_found_wherever_they_are(step, declared):
    drift = ct.Piecewise([0, step], [0.06, 0.12])
    market = ct.Market(0.02, drift if declared else lambda t: drift(t), 0.04)
    exact = np.sqrt(0.2**2 * step + 0.5**2 * (10 - step))
    assert market.price_of_risk(10) == pytest.approx(exact, rel=1e-10)


def test_labels_are_aligned():
    covariance = pd.DataFrame([[0.09, 0], [0, 0.04]], ["B", "A"], ["B", "A"])
    drift = ct.Cyclical({"A": 0.06, "B": 0.11}, {"B": 0.09, "A": 0.0}, np.pi)
    market = ct.Market(lambda t: 0.02, drift, covariance)
    assert market.merton(0).to_dict() == pytest.approx({"A": 1, "B": 2})
    assert market.merton(1).to_dict() == pytest.approx({"A": 1, "B": 0})
    assert not market.is_constant


@pytest.mark.parametrize("kind", ["simple", "log"])
@pytest.mark.parametrize(("period", "years"), [("daily", 1 / 252), ("monthly", 1 / 12)])
def test_a_model_of_a_markets_returns_gives_the_market_back(kind, period, years):
    drift, covariance = np.array([0.3, -0.1]), np.array([[0.5, -0.2], [-0.2, 0.3]])
    points, shares = np.polynomial.hermite_e.hermegauss(20)
    noise = np.stack(np.meshgrid(points, points), -1).reshape(-1, 2)
    logs = (drift - np.diag(covariance) / 2) * years
    logs = logs + noise @ np.linalg.cholesky(covariance * years).T
    model = cr.Scenarios(
        logs if kind == "log" else np.expm1(logs),
        np.outer(shares, shares).ravel() / (2 * np.pi),
        period=period,
        kind=kind,
    )
    market = ct.Market.from_model(model, 0.02)
    assert market.drift().to_numpy() == pytest.approx(drift, rel=1e-10)
    assert market.covariance().to_numpy() == pytest.approx(covariance, rel=1e-10)
    assert market.is_constant


def test_every_fit_gives_the_same_market(model, models):
    market, normal = (ct.Market.from_model(m, 0.02) for m in (model, models["gaussian"]))
    pd.testing.assert_series_equal(market.merton(), normal.merton(), rtol=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ct.Market(5, 0.1, 0.04), "2% is 0.02"),
        (lambda: ct.Market(0.02, [0.1, 0.1], 0.04), "2 by 2"),
        (lambda: ct.Market(0.02, [], []), "at least one stock"),
        (lambda: ct.Market(0.02, [0.1, 0.1], np.ones((2, 2))), "a mix of 0, 1 has no risk"),
        (lambda: ct.Market(0.02, [0.1, 0.1], np.diag([1, 0])), "leaves 1 without risk"),
        (lambda: ct.Market(0.02, 0.1, lambda t: 1 - t).price_of_risk(2), "at year 1"),
        (lambda: ct.Market(0.02, 0.1, 0.04).price_of_risk(-1), "0 or more"),
        (lambda: ct.Market.from_model(cr.JumpDiffusion([0.0], [[1.0]]), 0.02), "period"),
        (lambda: ct.Piecewise([1, 2], [0.1, 0.2]), "start at 0"),
        (lambda: ct.Piecewise([0, 2], [0.1]), "1 values for 2 times"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(cr.DataError, match=message):
        make()


def test_noise_is_not_integrated_for_ever(monkeypatch):
    monkeypatch.setattr("cvxrisk.continuous._quadrature._MOST_PANELS", 500)
    generator = np.random.default_rng(0)
    market = ct.Market(lambda t: generator.uniform(0, 0.1), 0.1, 0.04)
    with pytest.raises(cr.SolverError, match="too often"):
        market.price_of_risk(1)


def test_a_model_of_profit_and_loss_has_no_market():
    model = cr.JumpDiffusion([0.5], [[0.04]], period="weekly", kind="money")
    with pytest.raises(cr.DataError, match="in money"):
        ct.Market.from_model(model, rate=0.02)


def test_steps_come_from_a_polars_table_by_name():
    polars = pytest.importorskip("polars")
    drift = ct.Piecewise(
        polars.Series([0, 5]), polars.DataFrame({"B": [0.1, 0.2], "A": [0.3, 0.4]})
    )
    market = ct.Market(0.02, drift, np.eye(2), assets=["A", "B"])
    assert market.drift(6).to_dict() == {"A": 0.4, "B": 0.2}
