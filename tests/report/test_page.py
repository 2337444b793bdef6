import re
from functools import partial

import matplotlib
import numpy as np
import pytest
from scipy import stats

import cvxrisk as cr
from cvxrisk.report.page.document import write_report
from cvxrisk.report.page.markup import tag, weight
from tests.report.reading import Page, numbers

ROUNDING = 5.1e-5  # of a percentage with two decimals


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """The default report on prices with a gap: its page, its portfolio and its returns."""
    path, prices = tmp_path_factory.mktemp("page") / "report.html", cr.sample_prices()
    prices.iloc[100, 0] = np.nan
    with pytest.warns(cr.DataWarning, match="AAPL"), matplotlib.rc_context({"text.usetex": True}):
        best = write_report(prices, path, constraints=cr.Constraints(max_weight=0.4), horizon=0.25)
    return Page(path), best, prices.dropna().pct_change().dropna()


def test_it_opens_with_the_forecast_and_has_every_section(sample):
    page, best, _ = sample
    later = {"tails": 2, "frontier": 2, "measures": 1, "contributions": 1, "stress": 2}
    later["continuous-time"] = 2
    assert list(page.figures.items()) == [
        ("forecast", 1),
        ("portfolio", 0),
        ("data", 0),
        *later.items(),
    ]
    assert "Hold 40.0% in IBM" in page.text["portfolio"]
    assert "each asset at most 40%; fully invested" in page.text["portfolio"]
    for asset, held in best.weights.items():
        assert page.row("portfolio", asset) == pytest.approx([held], abs=10 * ROUNDING)


def test_the_plain_words_agree_with_simulation_and_history(sample):
    page, best, returns = sample
    losses = np.sort(best.model.sample(400_000) @ -best.weights)[-20_000:]
    said = re.search(
        r"lose more than (\d+) in about 1 week in 20, and (\d+)", page.text["portfolio"]
    )
    assert list(map(int, said.groups())) == pytest.approx(
        [1e4 * losses[0], 1e4 * losses.mean()], rel=0.01
    )
    worst = -(returns @ best.weights).min()
    assert f"(10 October 2008), these weights would have lost {worst:.1%}" in page.text["portfolio"]


def test_the_data_and_its_warnings_are_listed(sample):
    page, *_ = sample
    assert "444 simple returns per week of 4 assets" in page.text["data"]
    assert re.search("2 warnings.*AAPL", page.text["data"])
    assert "Read the 2 warnings" in page.text["portfolio"]


def test_the_gaussian_is_held_against_history(sample):
    page, best, returns = sample
    losses = returns @ -best.weights
    normal = stats.norm(losses.mean(), losses.std(ddof=0))
    due, limit, passed, *_ = page.row("tails", "1 week in 100")
    assert (due, passed) == (4.4, (losses > normal.isf(0.01)).sum())
    assert limit == pytest.approx(normal.isf(0.01), abs=ROUNDING)
    years = numbers(page.text["tails"].partition("the Gaussian once in")[2])[0]
    assert years == pytest.approx(1 / normal.sf(losses.max()) / 52, rel=0.05)


def test_each_portfolio_wins_under_its_own_measure(sample):
    page, *_ = sample
    assert page.rows["measures"][0][1:] == ["EVaR 95%", "CVaR 95%", "Mean-variance"]
    for column, name in enumerate(["EVaR 95%", "CVaR 95%", "Volatility"]):
        assert page.row("measures", name)[column] == min(page.row("measures", name))


def test_contributions_add_up(sample):
    page, best, _ = sample
    _, parts, shares = np.sum([page.row("contributions", a) for a in best.weights.index], axis=0)
    assert parts == pytest.approx(best.risk, abs=4 * ROUNDING)
    assert shares == pytest.approx(1, abs=40 * ROUNDING)


def test_the_comparison_aims_at_the_recommended_return(sample):
    page, best, _ = sample
    gain = (1 + best.expected_return) ** 13 - 1
    assert f"expected gain of {gain:.1%} over 13 weeks" in page.text["continuous-time"]


def test_another_objective_is_compared_at_its_own_return(models, tmp_path):
    path, steps = tmp_path / "r.html", []
    with pytest.warns(cr.DataWarning, match="lacks its section Continuous time"):
        best = write_report(
            cr.JumpDiffusion(models["gaussian"].mean, models["gaussian"].covariance),
            path,
            risk=cr.CVaR(0.99),
            objective=partial(cr.maximize_return, limit=0.1),
            constraints=cr.Constraints(min_weight=None),
            progress=lambda *step: steps.append(step),
        )
    page = Page(path)
    assert best.risk == pytest.approx(0.1)
    assert "short in MSFT" in page.text["portfolio"]
    expected = [best.expected_return] * 3
    assert page.row("measures", "Expected return") == pytest.approx(expected, abs=ROUNDING)
    assert "no highest return" in page.text["frontier"]
    assert "of 22, the recommended one" in page.text["frontier"]
    assert "without its returns" in page.text["tails"]
    assert "length of a period is not known" in page.text["continuous-time"]
    assert steps[-1] == (6, 6)


def test_a_riskless_portfolio_still_gets_its_page(tmp_path):
    model = cr.JumpDiffusion([-0.01], [[1e-3]], period="weekly", kind="simple").with_cash(0.001)
    with pytest.warns(cr.DataWarning, match="has a bond already"):
        write_report(model, tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert "Hold 100.0% in cash." in page.text["portfolio"]
    assert "A negative loss is a gain" in page.text["portfolio"]
    assert "riskless" in page.text["tails"]
    assert "has a bond already" in page.text["continuous-time"]
    assert "input" not in page.elements


def test_a_losing_portfolio_and_a_thin_tail_are_pointed_out(tmp_path):
    returns = cr.to_returns(cr.sample_prices().loc["2008"], kind="log")
    with pytest.warns(cr.DataWarning, match="beat cash"):
        best = write_report(cr.Scenarios(returns), tmp_path / "r.html", returns=returns)
    opening = Page(tmp_path / "r.html").text["portfolio"]
    assert "expected to lose money" in opening
    assert "51 scenarios say little about 1 week in 20" in opening
    assert f"would have lost {-(np.expm1(returns) @ best.weights).min():.1%}" in opening


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"constraints": cr.Constraints(max_weight=0.1)}, cr.InfeasibleError, "add to 40%"),
        ({"risk": cr.VaR()}, cr.DataError, "not convex"),
        ({"rate": 2}, cr.DataError, "2% is 0.02"),
        ({"horizon": 0}, cr.DataError, "horizon"),
        ({"backtest": True}, cr.DataError, "a result"),
        ({"objective": "ratio"}, cr.DataError, "function"),
        ({"returns": cr.sample_prices()}, cr.DataError, "look like prices"),
    ],
)
def test_bad_input_writes_nothing(models, tmp_path, options, error, words):
    with pytest.raises(error, match=words):
        write_report(models["gaussian"], tmp_path / "r.html", **options)
    assert not list(tmp_path.iterdir())


def test_markup_escapes_text_and_attributes():
    written = tag("p", "<&\0", [tag("b", 0), None], data_x='"', hidden=True, open=False)
    assert written == '<p data-x="&quot;" hidden="">&lt;&amp;\ufffd<b>0</b></p>'


def test_a_small_weight_does_not_read_as_none():
    assert [weight(x) for x in (0.0, 1e-5, 0.25)] == ["\N{EN DASH}", "<0.1%", "25.0%"]
