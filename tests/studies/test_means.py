"""Implied and shrunken means, and the files that ask for them."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import hadamard

import cvxrisk as cr
from tests.reference import factor_returns

MARKET = np.array([0.1, 0.2, 0.3, 0.4])
FROZEN = Path(__file__).parent / "saved/views-v1.toml"
VIEW = '[[views]]\nassets = "IBM"\n'


def test_volatility_implies_black_and_littermans_equilibrium(model):
    slopes = model.covariance @ MARKET / (MARKET @ model.covariance @ MARKET)
    found = cr.implied_returns(model.with_cash(0.0004), [*MARKET, 0], premium=0.001, risk_free=4e-4)
    assert_allclose(found, [*(0.0004 + 0.001 * slopes), 0.0004])
    assert cr.implied_returns(model, MARKET) @ MARKET == pytest.approx(model.mean @ MARKET)


@pytest.mark.parametrize("family", ["common-jumps", "historical"])
@pytest.mark.parametrize("as_prior", [False, True])
def test_optimising_gives_the_benchmark_back(models, family, measure, as_prior):
    model, terms = models[family], {"risk_free": 0.0003}
    means = cr.implied_returns(model, MARKET, measure, premium=0.001, as_prior=as_prior, **terms)
    model = model.with_mean(means) if as_prior else model
    best = cr.maximize_ratio(model, measure, expected_returns=means, **terms)
    ratio = (best.weights @ means - 0.0003) / best.risk
    assert ratio == pytest.approx(0.001 / measure.evaluate(model, MARKET), rel=1e-6)
    if measure.is_smooth(model):  # else it ties with its neighbours
        assert_allclose(best.weights, MARKET, atol=2e-4)


def test_a_prior_forgets_the_old_means(model):
    first, second = (
        cr.implied_returns(each, MARKET, cr.EVaR(), premium=0.001, as_prior=True)
        for each in (model, model.with_mean(np.zeros(4)))
    )
    assert_allclose(first, second, atol=1e-10)


def test_weights_that_imply_nothing(models):
    model = models["gaussian"]
    with pytest.raises(cr.DataError, match="Give a premium"):
        cr.implied_returns(model, MARKET, risk_free=0.01)
    with pytest.raises(cr.DataError, match="to be paid for"):
        cr.implied_returns(model.with_cash(0.001), {"cash": 1}, premium=0.001)


@pytest.mark.parametrize("count", [10, 250])
def test_equal_independent_noise_gives_james_and_steins_rule(count):
    means = np.random.default_rng(0).normal(0.002, 0.003, count)
    rows = means + 0.02 * hadamard(256)[:, 1 : count + 1]
    for target, centre, lost in ((None, means.mean(), 3), (0.001, 0.001, 2)):
        weight = (count - lost) * 0.02**2 / 256 / np.sum((means - centre) ** 2)
        found = cr.shrunk_means(rows, target=target)
        assert_allclose(found, means + weight * (centre - means))
        assert found.attrs["shrinkage"] == pytest.approx(weight)


def test_shrinking_lowers_the_error():
    truth, errors = np.linspace(0, 0.004, 40), []
    for seed in range(20):
        noise = factor_returns(4000, 40, seed)
        rows = truth + noise[:100] - noise.mean(axis=0)
        errors.append([np.var(m - truth) for m in (cr.shrunk_means(rows), rows.mean(axis=0))])
    shrunk, sample = np.mean(errors, axis=0)
    assert shrunk < sample / 2


def test_a_fit_is_shrunk_like_its_returns():
    rows = factor_returns(100, 12)
    fitted = cr.fit_gaussian(rows, shrink=False)
    assert_allclose(cr.shrunk_means(fitted), cr.shrunk_means(rows))
    with pytest.raises(cr.DataError, match="observations="):
        cr.shrunk_means(fitted.with_cash(0.0))
    with_cash = cr.shrunk_means(fitted.with_cash(0.0), observations=100)
    assert_allclose(with_cash, [*cr.shrunk_means(rows), 0])


def test_the_first_format_of_views_files_still_opens(models):
    model, values = models["common-jumps"], np.array([400, 260, 230, 235])
    prior = cr.implied_returns(
        model, values / values.sum(), cr.EVaR(0.99), premium=0.001, risk_free=0.0002, as_prior=True
    )
    views = [
        cr.View("AAPL", -0.0005),
        cr.View([0, 0.5, -1, 0.5], min_mean=0.01 / 13, max_mean=0.02 / 13),
        cr.View([0, 0, -0.5, 1], 0.001, certainty=0.5),
    ]
    found = model.with_views(cr.read_views(FROZEN))
    assert_allclose(found.mean, model.with_mean(prior).with_views(views).mean, atol=1e-12)
    assert found.view_report.table.index[0] == "Apple stalls"


@pytest.mark.parametrize(
    "text",
    [
        'per = "year"\n[[views]]\nassets = "BRK.B"\nmean = -0.052',
        'Per = "Yearly"\r\n[[View]]\r\nAsset = " brk-b "\r\nMean = "\N{MINUS SIGN}5,2 %"',
        '[views.Cautious]\nassets = { BRK.B = "100%" }\nmean = "-0.1%"\nper = "week"',
        '\ufeff[views]\nassets = ["BRK.B"]\nmax-mean = "-0.001"\nper = "period"',
    ],
)
def test_files_as_people_write_them(text, tmp_path):
    (tmp_path / "v.toml").write_bytes(text.encode())
    model = cr.JumpDiffusion({"BRK.B": 0.002}, [[4e-4]], period="weekly")
    assert model.with_views(cr.read_views(tmp_path / "v.toml")).mean.item() == pytest.approx(-0.001)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no views"),
        (VIEW + "mean = 8%", "not valid TOML"),
        (VIEW + "mean = 0.08", "View 1 does not say what time"),
        (VIEW + 'mean = 8\nper = "year"', 'write "8%"'),
        (VIEW + 'mean = 0.5\nper = "week"', 'write "0.5%"'),
        (VIEW + 'mean = "1,234%"\nper = "year"', "not a number"),
        (VIEW + 'mean = "8%"\nper = "year"\ncertainty = 50', "50% is 0.5"),
        (VIEW + 'mean = "8%"\nper = "year"\nconfidence = 0.5', "unknown key 'confidence'"),
        (VIEW + 'maen = "8%"', "Did you mean mean"),
        ('[[views]]\nmean = "8%"', "assets ="),
        ('[prior]\nmeans = "implied"\nweights = "equal"', "lacks the key 'premium'"),
        ('[prior]\nmeans = "shrunk"\npremium = 0.05', "unknown key 'premium'"),
        ('[prior]\nmeans = "market"', '"implied" or "shrunk"'),
    ],
)
def test_bad_files(text, message, tmp_path):
    (tmp_path / "v.toml").write_text(text)
    with pytest.raises(cr.DataError, match=f"v.toml.*{message}"):
        cr.read_views(tmp_path / "v.toml")


def test_a_saved_model_with_views_still_opens():
    saved = cr.load_model(FROZEN.with_name("v1-with-views.json"))
    assert_allclose(saved.mean, [0.002, 0.001])  # half way to 0, and B follows with a beta of 0.5
    assert_allclose(saved.view_report.table.iloc[0], [-np.inf, 0, 0.5, 0.004, 0.002])
    assert saved.view_report.relative_entropy == pytest.approx(0.1**2 / 2)
