"""Saved models. The files in saved/ were written by released formats: never regenerate them."""

import copy
import json
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cvxrisk as cr
from cvxrisk.models.scaling import Scaling
from cvxrisk.storage.files import to_document

SAVED = Path(__file__).parent / "saved"
FROZEN = sorted(SAVED.glob("*.json"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def reloaded(model, path):
    cr.save_model(model, path)
    return cr.load_model(path)


@pytest.mark.parametrize("change", [lambda m: m, lambda m: m.over(2), lambda m: m.with_cash(1e-3)])
def test_every_family_reloads_to_the_last_digit(model, change, path):
    model = change(model)
    again = reloaded(model, path)
    assert (again.assets, again.period, again.kind) == (model.assets, model.period, model.kind)
    assert_array_equal(again.sample(50), model.sample(50))
    assert_allclose(again.covariance, model.covariance, rtol=1e-13, atol=1e-30)
    assert to_document(again) == to_document(model)


def test_the_fit_report_and_the_scaling_survive(returns, path):
    settings = {"halflife": 4, "reversion": 0.5, "asymmetry": 0.25}
    model = cr.fit_gaussian(returns, **settings)
    before, after = dict(vars(model.fit)), dict(vars(reloaded(model, path).fit))
    pd.testing.assert_frame_equal(before.pop("moments"), after.pop("moments"))
    assert before == after
    scenarios = cr.Scenarios(returns, **settings)
    again = reloaded(scenarios, path)
    assert again.scaling == after["scaling"] == Scaling(**settings)
    assert_array_equal(again.returns, scenarios.returns)


DAYS = pd.date_range("2020-03-07", periods=3, name="Date")


@pytest.mark.parametrize(
    "rows",
    [
        DAYS,
        DAYS.tz_localize("America/New_York"),
        DAYS.tz_localize(timezone(timedelta(hours=5, minutes=30))),
        pd.Index(["a", "b", "a"]),
        pd.Index([3, 1, 2], name=7),
    ],
)
def test_row_labels_survive(rows, path):
    again = reloaded(cr.Scenarios(pd.DataFrame({"x": [0.1, -0.1, 0]}, index=rows)), path)
    assert list(again.returns.index) == list(rows)
    assert again.returns.index.name == rows.name


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2.2 cannot use dateutil 4's time zones")
def test_dates_in_a_dateutil_time_zone_survive(path):
    test_row_labels_survive(DAYS.tz_localize("dateutil/Europe/London"), path)


def test_odd_row_labels_become_text_but_odd_asset_labels_are_refused(path):
    table = pd.DataFrame({"x": [0.1, -0.1]}, index=pd.Index([np.nan, 1.5], name=("a", "b")))
    assert list(reloaded(cr.Scenarios(table), path).returns.index) == ["nan", 1.5]
    before = path.read_text()
    with pytest.raises(cr.DataError, match="Use text or numbers"):
        cr.save_model(cr.Scenarios(table.set_axis([DAYS[0]], axis=1)), path)
    assert path.read_text() == before


def contains(new, old):
    if isinstance(old, dict):
        return all(contains(new[name], value) for name, value in old.items())
    return new == old


@pytest.mark.parametrize("frozen", FROZEN, ids=lambda file: file.stem)
def test_frozen_files_open_and_lose_nothing(frozen):
    old = json.loads(frozen.read_text())
    assert old["version"] == int(frozen.name[1])  # and it is written in that version again
    assert contains(json.loads(json.dumps(to_document(cr.load_model(frozen)))), old)


def test_frozen_files_keep_their_meaning():
    assert len(FROZEN) >= 13
    jumps = cr.load_model(SAVED / "v1-by-hand.json")
    assert (jumps.assets, jumps.kind, jumps.period.years) == (("Nestlé", "B"), "log", 2 / 365)
    assert_allclose(jumps.mean, [0.01 - 0.5 * 0.1 - 0.1 * 0.3, 0.02 - 0.5 * 0.2])
    assert_allclose(jumps.covariance, [[0.04 + 0.01 + 0.013, 0.02], [0.02, 0.09 + 0.03]])
    scenarios = cr.load_model(SAVED / "v1-scenarios-labelled.json")
    assert_allclose(scenarios.mean, [0.025, 0.0125])
    assert scenarios.probabilities["bust"] == 0.25


def test_frozen_files_of_version_2_keep_their_meaning():
    factors = cr.load_model(SAVED / "v2-factors.json")
    assert (factors.period.years, factors.factor_covariance.loadings.shape) == (0.25, (2, 1))
    assert_allclose(factors.covariance, [[0.04, 0.02], [0.02, 0.09]])
    both = cr.load_model(SAVED / "v2-two-sources.json")
    assert_allclose(both.mean, [0.01 - 0.01 - 0.02, 0.02 - 0.02 - 0.01], atol=1e-15)
    assert both.covariance.loc["A", "B"] == pytest.approx(0.5 * 0.0008 + 0.1 * (0.02 + 0.02))
    assert cr.load_model(SAVED / "v2-scaling.json").scaling == Scaling(halflife=4, reversion=0.5)
    assert cr.load_model(SAVED / "v2-money.json").kind == "money"


@pytest.mark.parametrize("name", ["forecast", "forecast-factors", "forecast-views"])
def test_a_frozen_forecast_still_sees_the_crash_that_followed_it(name):
    model = cr.load_model(SAVED / f"v2-{name}.json")
    later = model.update(cr.sample_prices("daily").loc[:"2008-10-10"])
    assert (model.as_of, later.as_of) == (pd.Timestamp("2008-08-29"), pd.Timestamp("2008-10-10"))
    assert later.storminess() > 1.8 * model.storminess()
    assert (later.assets, later.period) == (model.assets, model.period)
    if name.endswith("views"):
        assert later.mean["IBM"] == pytest.approx(-0.002)


@pytest.mark.parametrize("dated", [True, False])
def test_a_reloaded_forecast_updates_to_the_last_digit(dated, path):
    prices = cr.sample_prices() if dated else cr.sample_prices().reset_index(drop=True)
    model = cr.forecast(prices[:-9], frequency="weekly").select(["MSFT", "IBM"]).with_cash(1e-3)
    again = reloaded(model, path)
    assert_array_equal(again.sample(5), model.sample(5))
    assert_allclose(again.update(prices).covariance, model.update(prices).covariance, rtol=1e-13)


def test_scenarios_that_are_no_history_stay_so(models, path):
    assert not reloaded(models["historical"].over(2), path).is_ordered
    assert reloaded(models["historical"], path).is_ordered


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_opens(encoding, path):
    document = json.loads((SAVED / "v1-by-hand.json").read_text()) | {"comment": "mine"}
    document["period"]["added later"] = 1
    text = json.dumps(document, indent=2, ensure_ascii=False)
    path.write_text(text, encoding=encoding, newline="\r\n")
    assert cr.load_model(path).assets == ("Nestlé", "B")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a saved cvxrisk model"),
        ({"version": 3}, "Upgrade cvxrisk"),
        ({"version": "1"}, "damaged: its format version"),
        ({"type": "copula"}, "unknown type"),
        ({"assets": "AB"}, "'assets' must be a list"),
        ({"assets": ["A", "A"]}, "more than once"),
        ({"drift": [0.1]}, "each of the 2 assets"),
        ({"drift": [0.1, float("nan")]}, "Give a number"),
        ({"drift": [0.1, 10**400]}, "damaged"),
        ({"diffusion": [[1, 2], [2, 1]]}, "not positive semidefinite"),
        ({"common_jumps": {}}, "lacks the field 'rate'"),
        ({"common_jumps": 0}, "must be an object"),
    ],
)
def test_damage_is_named(change, message, path):
    path.write_text(json.dumps(json.loads((SAVED / "v1-by-hand.json").read_text()) | change))
    with pytest.raises(cr.DataError, match=message):
        cr.load_model(path)


@pytest.mark.parametrize("content", [b"", b'{"format": "cvxrisk-mo', b"[1]", b"\x80\x04\x95\x00"])
def test_other_files_are_refused(content, path):
    path.write_bytes(content)
    with pytest.raises(cr.DataError, match=r"model\.json"):
        cr.load_model(path)


def places(document):
    for name, value in document.items():
        yield (name,)
        if isinstance(value, dict) and name != "moments":
            yield from ((name, *inner) for inner in places(value))


@pytest.mark.parametrize("frozen", FROZEN, ids=lambda file: file.stem)
def test_any_field_removed_or_mangled_is_refused(frozen, path):
    original = json.loads(frozen.read_text())
    optional = {"forecast", "scaling", "views", "revision"} if original["version"] > 1 else set()
    optional -= {"scaling"} if original["type"] == "scenarios" else set()
    for *parents, name in places(original):
        if "original" in parents:  # a whole model again, which other files cover
            continue
        for remove in (False,) if name in optional and not parents else (True, False):
            holder = document = copy.deepcopy(original)
            for parent in parents:
                holder = holder[parent]
            holder[name] = {"mangled": []}
            if remove:
                del holder[name]
            path.write_text(json.dumps(document))
            with pytest.raises(cr.DataError, match=r"model\.json"):
                cr.load_model(path)
