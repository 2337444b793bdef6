"""What both jump fits promise, on ordinary and awkward returns."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from threadpoolctl import threadpool_info, threadpool_limits

import cvxrisk as cr

WEIGHTS = {"AAPL": 0.4, "GOOG": 0.1, "IBM": 0.2, "MSFT": 0.3}


@pytest.fixture(params=[cr.fit_common_jumps, cr.fit_asset_jumps], ids=["common", "asset"])
def fit(request):
    return request.param


def evar(model, weights=WEIGHTS):
    return cr.EVaR().evaluate(model, weights)


def factor_returns(rows, count):
    generator = np.random.default_rng(0)
    market = generator.standard_t(5, (rows, 1)) * generator.uniform(0.01, 0.02, count)
    return market + generator.standard_t(5, (rows, count)) * generator.uniform(0.01, 0.03, count)


def test_fits_are_deterministic(fit, returns):
    assert fit(returns).sample(20).equals(fit(returns.copy()).sample(20))


def test_order_and_scale_do_not_matter(fit, returns):
    risk = evar(fit(returns))
    assert evar(fit(returns.iloc[::-1, [2, 0, 3, 1]])) == pytest.approx(risk, rel=1e-4)
    for scale in (1e-4, 100):
        assert evar(fit(returns * scale, kind="simple")) == pytest.approx(risk * scale, rel=1e-4)


@pytest.mark.parametrize("count", [12, 130])
def test_many_assets_in_any_order(fit, count):
    returns, weights = factor_returns(400, count), np.arange(count) / count
    model = fit(returns)
    assert model.fit.converged
    assert model.fit.log_likelihood > model.fit.gaussian_log_likelihood
    assert_allclose(model.covariance, np.cov(returns.T, ddof=0), rtol=1e-8)
    assert evar(fit(returns[:, ::-1]), weights[::-1]) == pytest.approx(evar(model, weights), 1e-3)


def test_many_assets_do_not_drown_out_the_markets_tail():
    returns = factor_returns(900, 200)
    shape = cr.fit_common_jumps(returns).fit.moments.loc["equal weight"]
    assert shape["model_excess_kurtosis"] > 0.5 * shape["sample_excess_kurtosis"]


@pytest.mark.parametrize("options", [{}, {"sources": 2}, {"factors": 1}], ids=str)
def test_the_reported_likelihoods_are_the_models(returns, options):
    model = cr.fit_common_jumps(returns, **options)
    sources, rows, diffusion = model.common_sources, returns.to_numpy(), model.diffusion.to_numpy()
    rates, means, covariances = (
        np.array([getattr(source, name) for source in sources])
        for name in ("rate", "mean", "covariance")
    )
    logs = [
        stats.poisson.logpmf(k, rates).sum()
        + stats.multivariate_normal.logpdf(
            rows, model.drift.to_numpy() + k @ means, diffusion + np.tensordot(k, covariances, 1)
        )
        for k in np.ndindex(*[20, 7][: len(sources)])
    ]
    normal = stats.multivariate_normal.logpdf(returns, model.mean, model.covariance).sum()
    assert model.fit.log_likelihood == pytest.approx(special.logsumexp(logs, axis=0).sum(), 1e-9)
    assert model.fit.gaussian_log_likelihood == pytest.approx(normal, rel=1e-9)
    gaussian = cr.fit_gaussian(returns, factors=options.get("factors"))
    assert gaussian.fit.log_likelihood == pytest.approx(normal, rel=1e-9)


def test_the_report(fit, returns):
    model = fit(returns)
    report, series = model.fit, returns.assign(equal=returns.mean(axis=1))
    assert (report.converged, report.observations, report.notes) == (True, len(returns), ())
    assert report.log_likelihood > report.gaussian_log_likelihood + 50
    assert_allclose(report.moments["sample_skewness"], stats.skew(series))
    assert_allclose(report.moments["sample_excess_kurtosis"], stats.kurtosis(series))
    draws = model.sample(400_000).mean(axis=1)
    shape = report.moments.loc["equal weight"]
    assert shape["model_skewness"] == pytest.approx(stats.skew(draws), abs=0.03)
    assert shape["model_excess_kurtosis"] == pytest.approx(stats.kurtosis(draws), abs=0.15)
    assert (model.period, model.kind) == (cr.Period("weekly"), "simple")


def test_asset_jumps_have_one_diffusion_for_all(models):
    diffusion = models["asset-jumps"].diffusion.to_numpy()
    assert_allclose(diffusion, diffusion[0, 0] * np.eye(4), atol=0)


def test_few_rows_are_shrunk_as_ledoit_and_wolf_say(fit):
    returns = factor_returns(60, 80)
    with pytest.warns(cr.DataWarning, match="60 observations are too few.*Ledoit-Wolf"):
        model = fit(returns)
    sample, identity = np.corrcoef(returns.T), np.eye(80)
    noise = sum(np.sum((np.outer(z, z) - sample) ** 2) for z in stats.zscore(returns)) / 60**2
    weight = noise / np.sum((sample - identity) ** 2)
    scales = np.outer(returns.std(axis=0), returns.std(axis=0))
    assert model.fit.shrinkage == pytest.approx(weight)
    assert "shrunk" in model.fit.notes[0]
    assert_allclose(model.covariance / scales, (1 - weight) * sample + weight * identity, 1e-8)
    with pytest.raises(cr.DataError, match="Allow shrinkage"):
        fit(returns, shrink=False)


def test_shrinkage_that_was_asked_for_needs_no_note(fit, returns):
    report = fit(returns, shrink=True).fit
    assert report.shrinkage > 0
    assert report.notes == ()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("stock", ["IBM", "GOOG"])
def test_a_duplicate_asset_invents_no_tail(fit, returns, sign, stock):
    alone = returns[[stock]]
    with pytest.warns(cr.DataWarning, match="duplicates"):
        model = fit(alone.assign(twin=sign * alone[stock]))
    normal, single = (evar(f(alone), [1]) for f in (cr.fit_gaussian, fit))
    assert normal < evar(model, {stock: 1}) < 1.05 * single


def test_a_constant_asset_is_riskless(fit, returns):
    with pytest.warns(cr.DataWarning, match="cash never vary"):
        model = fit(returns.assign(cash=0.001))
    assert evar(model, {"cash": 1}) == pytest.approx(-0.001)
    assert evar(model) == pytest.approx(evar(fit(returns)), rel=1e-6)


@pytest.mark.parametrize("rows", [3, 12])
def test_a_short_history_is_fitted_with_a_warning(fit, returns, rows):
    short = returns.iloc[:rows, :1]
    with pytest.warns(cr.DataWarning, match="say little about jumps"):
        model = fit(short)
    assert 1.5 < (evar(model, [1]) + model.mean.iloc[0]) / short.std(ddof=0).iloc[0] < 5


@pytest.mark.parametrize(("rows", "count"), [(3, 2), (3, 40), (4, 4), (5, 4), (12, 10)])
def test_short_windows_of_many_assets_keep_their_means_and_variances(fit, rows, count):
    returns = factor_returns(rows, count)
    with pytest.warns(cr.DataWarning, match="too few|say little"):
        model = fit(returns)
    assert_allclose(model.mean, returns.mean(axis=0), atol=1e-12)
    assert_allclose(np.diag(model.covariance), returns.var(axis=0))
    assert np.linalg.eigvalsh(model.covariance)[0] > 0


def test_two_sources_keep_the_moments_and_deepen_the_tail(fit, returns):
    model = fit(returns, sources=2)
    frequent, rare = model.common_jumps
    assert_allclose(model.mean, returns.mean(), rtol=1e-8)
    assert_allclose(model.covariance, returns.cov(ddof=0), rtol=1e-8)
    assert rare.rate < 0.1 < frequent.rate
    assert evar(model) > evar(fit(returns))


def test_fits_on_two_threads_leave_blas_as_it_was(returns):
    cr.fit_gaussian(returns)  # loads every BLAS
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        list(pool.map(cr.fit_gaussian, [returns] * 6))
        assert threadpool_info() == before


@pytest.mark.parametrize("flaw", ["stale prices", "bad tick"])
def test_flawed_prices_leave_the_tail_near_the_samples(fit, returns, flaw):
    flawed = returns.copy()
    if flaw == "stale prices":
        flawed.iloc[np.arange(len(flawed)) % 4 > 0, 0] = 0
    else:
        flawed.iloc[100, 0] = -0.9
    model = fit(flawed)
    assert_allclose(model.covariance, flawed.cov(ddof=0), rtol=1e-8)
    assert 0.5 < evar(model) / evar(cr.Scenarios(flawed)) < 2


@pytest.fixture(scope="module")
def panel(shared):
    prices = cr.read_prices(shared / "panels/us_sp500_subset_daily_adj.csv").dropna(axis=1)
    weekly = prices.iloc[:, :100].resample("W").last()
    return weekly.pct_change().iloc[-1000:]


def test_a_hundred_real_assets(fit, panel):
    model, equal = fit(panel), np.full(100, 0.01)
    assert model.fit.converged
    assert_allclose(model.covariance, panel.cov(ddof=0), rtol=1e-8)
    assert evar(model, equal) > 1.1 * evar(cr.fit_gaussian(panel), equal)


def test_bad_input(fit, returns):
    with pytest.raises(cr.DataError, match="at least 3 returns"):
        fit(returns.iloc[:2])
    with pytest.raises(cr.DataError, match="sources must be 1 or 2"):
        fit(returns, sources=3)
    with pytest.raises(cr.DataError, match="nothing to fit"):
        fit(returns * 0)
    with pytest.raises(cr.DataError, match="look like prices"):
        fit(cr.sample_prices())
    with pytest.raises(cr.DataError, match="AAPL at 2004"):
        fit(returns.shift())
