"""Money, encodings and real panels, from the command line."""

import io
import re

import pytest

import cvxrisk as cr
from cvxrisk.cli.app import main


@pytest.mark.parametrize("command", [("optimize",), ("frontier", "--points", "2")])
def test_money_prints_as_money(run, returns, command):
    (1e6 * returns).to_csv("profits.csv")
    least = cr.minimize_risk(cr.Scenarios(returns), cr.CVaR()).risk
    ended = run(*command, "profits.csv", "--input=money", "--model=historical", "--risk=cvar")
    assert "profit and loss in money per week" in ended.out
    amounts = [float(text.replace(",", "")) for text in re.findall(r"\d+,\d+\.\d\d", ended.out)]
    assert pytest.approx(1e6 * least, rel=1e-6) in amounts


def test_money_adds_up_over_a_longer_period(run, returns):
    (1e6 * returns).to_csv("profits.csv")
    table = run("prices", "profits.csv", "--input=money", "--frequency=yearly", "--json").json
    assert table["content"] == "profit and loss"
    assert table["values"]["IBM"][1] == pytest.approx(1e6 * returns.loc["2005", "IBM"].sum())


def test_output_is_utf8_under_a_legacy_code_page(tmp_path, monkeypatch):
    cr.sample_prices().rename(columns={"IBM": "Orlen Spółka"}).to_csv(path := tmp_path / "p.csv")
    monkeypatch.setattr("sys.stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["optimize", str(path), "--model", "gaussian"]) == 0
    stream.flush()
    assert "Orlen Spółka" in stream.buffer.getvalue().decode("utf-8")


@pytest.mark.parametrize(
    ("panel", "advice"),
    [
        ("crypto_daily_7day", "--duplicates last"),
        ("eu_eurostoxx50_daily_adj", ""),
        ("fx_daily", ""),
        ("orlib_indtrack6_sp500_weekly", "--undated"),
        ("us_sp500_subset_daily_adj", ""),
        ("world_indices_daily", ""),
    ],
)
def test_every_real_panel_is_optimised(run, shared, panel, advice):
    command = ("optimize", shared / "panels" / f"{panel}.csv", "--json")
    if advice:
        assert advice in run(*command).err
    weights = run(*command, *advice.split()).json["weights"]
    assert sum(weights.values()) == pytest.approx(1)
