"""What a notebook shows of models and results."""

import re

import numpy as np
import pandas as pd

import cvxrisk as cr

NAME = "<b>A&B"
PRICES = cr.sample_prices().rename(columns={"AAPL": NAME})


def shown(value):
    """The words of the HTML, which must not hold an asset's name as markup."""
    html = value._repr_html_()
    assert NAME not in html
    return " ".join(re.sub("<.*?>", " ", html.replace("&lt;b&gt;A&amp;B", "A")).split())


def test_a_model_shows_each_mean_and_volatility():
    returns = pd.DataFrame({NAME: [0.04, -0.02], "B": [0.01, -0.01]})
    assert "A 1.000% 3.000% B 0.000% 1.000%" in shown(cr.Scenarios(returns))
    assert "A 10.00 30.00" in shown(cr.Scenarios(1000 * returns, kind="money"))
    assert "The outlook is" in shown(cr.forecast(PRICES.tail(150)))


def test_a_model_without_moments_shows_its_assets():
    class Draws(cr.Model):
        def sample(self, size, *, seed=0):
            return np.zeros((size, 2))

    assert re.match(r"Draws .* Assets: .*A.*B", shown(Draws([NAME, "B"])))


def test_a_backtest_shows_its_main_figures():
    result = cr.backtest(PRICES, {NAME: lambda past: {NAME: 1}}, window=400, rebalance="yearly")
    growth = (PRICES[NAME].iloc[-1] / PRICES[NAME].iloc[400]) ** (52 / (len(PRICES) - 401)) - 1
    assert f"A equal weight growth {growth:.2%}" in shown(result)
    assert "VaR 95% broken" in shown(result)


def test_a_stress_test_and_orders_show_their_tables():
    model = cr.fit_gaussian(cr.to_returns(PRICES))
    assert "A 100.00% -10.00% -10.00%" in shown(cr.stress(model, {NAME: 1}, shock={NAME: -0.1}))
    orders = cr.rebalance(PRICES, {"quantity": {NAME: 100}}, lambda past: {"MSFT": 1})
    assert "A sell -100" in shown(orders)
