from pathlib import Path

import numpy as np
import pytest

import cvxrisk as cr
from cvxrisk import continuous as ct

PLAIN = "rate = 0.05\ndrift = [0.08, 0.1]\nvolatility = [0.2, 0.3]\ncorrelation = 0.5\n"


@pytest.fixture
def read(tmp_path):
    def market(text, encoding="utf-8"):
        (tmp_path / "market.toml").write_bytes(text.encode(encoding))
        return ct.Market.from_toml(tmp_path / "market.toml")

    return market


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8", "\r"), ("utf-8-sig", "\n"), ("utf-16", "\r\n")]
)
def test_constants(read, encoding, ending):
    market = read(('assets = ["Nestlé", "B"]\n' + PLAIN).replace("\n", ending), encoding)
    assert market.is_constant
    assert market.drift().to_dict() == {"Nestlé": 0.08, "B": 0.1}
    assert market.covariance().to_numpy() == pytest.approx(np.array([[4, 3], [3, 9]]) / 100)


def test_steps_and_cycles(read):
    market = read("""
        rate = { times = [0, 5], values = [0.05, 0.01] }
        volatility = { times = [0, 2], values = [[0.2, 0.3], [0.4, 0.3]] }
        correlation = { times = [0, 3], values = [0, 0.5] }
        [drift]
        level = [0.08, 0.1]
        amplitude = 0.01
        frequency = 0.75
    """)
    assert [market.rate(t) for t in (4.9, 5, 50)] == [0.05, 0.01, 0.01]
    assert market.drift(2)[1] == pytest.approx(0.1 + 0.01 * np.cos(1.5))
    rows = [market.covariance(t).loc[0].tolist() for t in (0, 2, 3)]
    assert np.array(rows) == pytest.approx(np.array([[0.04, 0], [0.16, 0], [0.16, 0.06]]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate = 0.05", "rate = 5%", "not valid TOML.*line 1"),
        ("rate = 0.05", 'rate = "5%"', "5% is 0.05"),
        ("rate = 0.05", "rate =\xa00.05", "non-breaking"),
        ("rate = 0.05", "rate = 5", "2% is 0.02"),
        ("rate = 0.05", "", "no rate"),
        ("rate =", "rates =", "Unknown key 'rates'"),
        ("rate = 0.05", "[rate]\ntimes = [0]\nvalues = [0.05]", "Move it above"),
        ("rate = 0.05", "rate = { level = 0.05 }", "level, amplitude and frequency"),
        ("rate = 0.05", "rate = { times = [1], values = [0.05] }", "rate: times must start"),
        ("rate = 0.05", "rate = 0.05\nassets = 'AB'", "list of names"),
        ("[0.08, 0.1]", "[0.08, nan]", "Give a number"),
        ("[0.08, 0.1]", "{ times = [0, 1], values = [[0.1, 0.1], [0.1]] }", "equal length"),
        ("[0.2, 0.3]", "[0.2, -0.3]", "above 0"),
        ("correlation = 0.5", "", "need a correlation"),
        ("correlation = 0.5", "correlation = 50", "from -1 to 1"),
        ("correlation = 0.5", "correlation = [[1, 0.5], [0.4, 1]]", "symmetric"),
        ("correlation = 0.5", "correlation = [[0.04, 0], [0, 0.09]]", "diagonal"),
        ("correlation = 0.5", "covariance = [[1, 0], [0, 1]]", "either"),
    ],
)
def test_mistakes_name_the_file_and_the_cause(read, old, new, message):
    with pytest.raises(cr.DataError, match=f"market.toml.*{message}"):
        read(PLAIN.replace(old, new))


def test_percent_in_place_of_fractions_is_pointed_out(read):
    with pytest.warns(cr.DataWarning, match="3000% a year"):
        read(PLAIN.replace("[0.2, 0.3]", "[20, 30]"))


def test_the_frozen_file_keeps_its_meaning():
    market = ct.Market.from_toml(Path(__file__).parent / "saved/market-v1.toml")
    assert (market.rate(1), market.rate(6)) == (0.05, 0.03)
    assert market.drift(2)["Retail"] == pytest.approx(0.1 + 0.0075 * np.cos(0.75 * 2))
    assert market.covariance().loc["Mining", "Tech"] == pytest.approx(-0.8 * 0.2 * 0.3)
