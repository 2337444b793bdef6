import numpy as np
import pytest
import scipy

import cvxrisk as cr
from cvxrisk import continuous as ct
from cvxrisk.continuous.measures import closed_form


@pytest.fixture(scope="module")
def paths():
    """A strategy of the user's, and wealth from trading it 150 times among simulated prices."""
    covariance = np.array([[0.04, 0.01], [0.01, 0.09]])
    market = ct.Market(lambda t: 0.02 + 0.01 * t, ct.Cyclical([0.1, 0.14], 0.05, 2), covariance)
    strategy = ct.Strategy(market, lambda t: [1 - t / 2, 0.2 * t], horizon=3, wealth=100)
    generator, step = np.random.default_rng(0), 0.02
    real, neutral, history = np.full(60_000, 100.0), np.full(60_000, 100.0), []
    for t in np.arange(step / 2, 3, step):
        noise = generator.standard_normal((len(real), 2)) @ np.linalg.cholesky(covariance * step).T
        shocks = np.exp(noise - np.diag(covariance) * step / 2)
        held, bond = np.array([1 - t / 2, 0.2 * t]), np.exp((0.02 + 0.01 * t) * step)
        trend = np.exp((np.array([0.1, 0.14]) + 0.05 * np.cos(2 * t)) * step)
        real = real * (shocks @ (trend * held) + bond * (1 - held.sum()))
        neutral = neutral * bond * (shocks @ held + 1 - held.sum())
        history.append(real)
    return strategy, history, neutral


def test_closed_forms_agree_with_simulated_paths(paths, measure):
    strategy, history, neutral = paths
    wealth = neutral if isinstance(measure, ct.LEL) else history[-1]
    base = 100 * np.exp(0.105) if isinstance(measure, ct.CaR | ct.CCaR) else 100
    plain = {ct.CaR: cr.VaR, ct.CCaR: cr.CVaR, ct.LEL: cr.CVaR}.get(type(measure))
    sampled = plain(measure.confidence) if plain else measure
    gains = [cr.Scenarios(part - base, kind="money") for part in np.split(wealth, 12)]
    batches = [sampled.evaluate(part, [1]) for part in gains]
    assert scipy.stats.sem(batches) < 0.4
    assert strategy.evaluate(measure) == pytest.approx(
        np.mean(batches), abs=3.5 * scipy.stats.sem(batches)
    )


def test_wealth_over_time_agrees_with_simulated_paths(paths):
    strategy, history, _ = paths
    table = strategy.wealth_over_time([3, 0, 1])
    assert table.loc[0].tolist() == [100] * 4
    assert table.loc[3, "mean"] == pytest.approx(strategy.expected_wealth)
    for year, wealth in [(1, history[49]), (3, history[-1])]:
        simulated = [wealth.mean(), *np.quantile(wealth, [0.05, 0.5, 0.95])]
        assert table.loc[year, ["mean", 0.05, 0.5, 0.95]].tolist() == pytest.approx(
            simulated, rel=0.01
        )


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.9999])
@pytest.mark.parametrize("spread", [0.01, 0.5, 3, 20])
def test_tails_agree_with_their_definitions_at_any_size(confidence, spread):
    z, tail = scipy.stats.norm.isf(confidence), 1 - confidence

    def mean(f, top=12):  # of wealth over its quantile
        def integrand(v):
            return np.exp(-v * v / 2) / np.sqrt(2 * np.pi) * f(np.exp(spread * (v - z)))

        return scipy.integrate.quad(integrand, -16, top, points=[z - 1e-3], epsabs=0, limit=200)[0]

    def bound(log_t):
        t = np.exp(log_t)
        return t * np.log(mean(lambda y: np.exp(-y / t)) / tail)

    best = scipy.optimize.minimize_scalar(bound, bounds=(-6.3, 2), options={"xatol": 1e-8})
    quantile = z * spread - spread**2 / 2
    for measure, gain in [(ct.EVaR, -best.fun), (ct.CVaR, mean(lambda y: y, z) / tail)]:
        log_share = closed_form(measure(confidence)).share(spread)[0]
        assert log_share == pytest.approx(quantile + np.log(gain), abs=1e-7)


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.9999, 1 - 1e-15])
def test_evar_is_log_concave_and_beyond_cvar(confidence):
    """The search for an optimum relies on the first."""
    spreads = np.append(0, np.geomspace(1e-10, 200, 40))
    share, fall = np.transpose([closed_form(ct.EVaR(confidence)).share(s) for s in spreads])
    assert (np.diff(fall) > -1e-13).all()  # the curvature vanishes at 0, leaving round-off
    assert fall[1] == pytest.approx(fall[0])
    assert (share[1:] < [closed_form(ct.CVaR(confidence)).share(s)[0] for s in spreads[1:]]).all()


@pytest.mark.parametrize("spread", [0.01, 1, 8])
def test_the_rate_of_fall_is_the_derivative(measure, spread):
    share = closed_form(measure).share
    difference = (share(spread - 1e-5)[0] - share(spread + 1e-5)[0]) / 2e-5
    assert share(spread)[1] == pytest.approx(difference, rel=1e-7, abs=1e-9)


def test_a_measure_in_the_wrong_half_is_refused():
    with pytest.raises(cr.DataError, match="continuous-time"):
        ct.CCaR().evaluate(cr.Scenarios([0.1, -0.1]), [1])
    with pytest.raises(cr.DataError, match="Use VaR"):
        ct.minimize_risk(ct.Market(0, 0.1, 0.04), cr.Volatility(), horizon=1)
