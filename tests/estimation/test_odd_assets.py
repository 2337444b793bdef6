"""An asset that is not held must not set the others' tail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cvxrisk as cr

pytestmark = pytest.mark.filterwarnings("ignore:Some assets are duplicates")
STOCKS = dict.fromkeys(["AAPL", "GOOG", "IBM", "MSFT"], 0.25)
FITS = {"common-jumps": cr.fit_common_jumps, "asset-jumps": cr.fit_asset_jumps}


def evar(model, weights=STOCKS):
    return cr.EVaR(0.99).evaluate(model, weights)


@pytest.fixture(scope="module")
def odd(returns):
    """The returns of odd columns, beside the sample's."""
    i, noise = np.arange(len(returns) + 1), np.random.default_rng(0).standard_normal
    fund = 100 * np.cumprod(np.append(1, 1 + returns.mean(axis=1) / 2) + 0.015 * noise(len(i)))
    prices = {
        "stale": fund[i // 4 * 4],
        "stale, with interest": fund[i // 2 * 2] + 0.02 * i,
        "rounded": np.round(fund / 400, 2),
        "cash fund": 100 + 0.08 * (i % 13),
        "pegged": (1 + 1e-4 * noise(len(i))) * np.where(i < 200, 1, 0.95),
        "broken peg": (1 + 4e-3 * noise(len(i))) * np.where(i < 300, 1, 0.85),
        "bad tick": fund * np.where(i == 100, 100, 1),
    }
    return {name: values[1:] / values[:-1] - 1 for name, values in prices.items()} | {
        "hedge": -returns["IBM"],
        "inverse fund": -2 * returns["AAPL"] + 0.002 * noise(len(returns)),
        "index": returns.mean(axis=1),
    }


@pytest.mark.parametrize("family", FITS)
def test_no_odd_column_sets_the_others_tail(family, odd, returns, models):
    for name, column in odd.items():
        table = returns.assign(odd=column)[["odd", *STOCKS]]
        model = FITS[family](table)
        assert evar(model) == pytest.approx(evar(models[family]), rel=0.05), name
        assert "fitted without odd (" in model.fit.notes[-1], name
        assert_allclose(model.covariance, table.cov(ddof=0), rtol=1e-3, err_msg=name)


@pytest.mark.parametrize("options", [{}, {"sources": 2}, {"factors": 1}, {"halflife": 8}], ids=str)
def test_nor_do_all_at_once(options, odd, returns):
    model = cr.fit_common_jumps(returns.assign(**odd), **options)
    assert evar(model) == pytest.approx(evar(cr.fit_common_jumps(returns, **options)), rel=0.05)
    for matrix in (model.diffusion, *(source.covariance for source in model.common_sources)):
        assert np.linalg.eigvalsh(matrix)[0] > -1e-12


@pytest.mark.parametrize("name", ["pegged", "broken peg", "stale"])
def test_an_odd_asset_keeps_a_tail_of_its_own(name, odd, returns):
    table, alone = returns.assign(odd=odd[name]), {"odd": 1}
    assert 0.8 < evar(cr.fit_common_jumps(table), alone) / evar(cr.Scenarios(table), alone) < 2


@pytest.mark.parametrize("family", FITS)
def test_a_hedge_hedges_the_jumps_too(family, returns):
    model = FITS[family](returns.assign(hedge=-returns["IBM"]))
    assert evar(model, {"IBM": 1, "hedge": 1}) < 0.05 * evar(model, {"IBM": 1})


@pytest.mark.parametrize("round_off", [0, 1e-16, -1e-16, 1e-12])
def test_the_round_off_in_a_hedge_decides_nothing(returns, round_off):
    alone = returns[["MSFT"]]
    model = cr.fit_asset_jumps(alone.assign(hedge=-alone["MSFT"] * (1 + round_off * alone["MSFT"])))
    assert evar(model, {"MSFT": 1}) == pytest.approx(evar(cr.fit_asset_jumps(alone), [1]), rel=1e-4)
    assert model.fit.moments.loc["equal weight", "sample_excess_kurtosis"] == 0


def test_every_family_matches_one_covariance(odd, returns):
    table = returns.assign(**odd)[[*odd, *STOCKS]]
    assert_allclose(cr.fit_gaussian(table).covariance, cr.fit_common_jumps(table).covariance)
