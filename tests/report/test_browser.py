"""The page in a real browser."""

import base64

import numpy as np
import pandas as pd
import pytest

import cvxrisk as cr
from cvxrisk.report.page.document import write_report
from tests.report.reading import numbers

NAMES = ["<b>A&B</b>", "</script><i>", "$X$", "\"'日本 " + "long" * 20]
SHOWN = ".stop:not([hidden])"


@pytest.fixture(scope="module")
def model():
    """Two hundred assets, of which the calmest and so the most held have awkward names."""
    generator = np.random.default_rng(0)
    spreads = np.append(np.full(4, 0.008), generator.uniform(0.02, 0.05, 196))
    means = np.append(np.full(4, 0.003), generator.uniform(0, 0.004, 196))
    return cr.JumpDiffusion(
        pd.Series(means, [*NAMES, *(f"S{i}" for i in range(196))]),
        np.diag(spreads**2),
        period="monthly",
        kind="simple",
    )


@pytest.fixture(scope="module")
def path(browser, model, tmp_path_factory):
    file = tmp_path_factory.mktemp("report") / "report.html"
    words = {"title": NAMES[1], "notes": NAMES[:1]}
    write_report(
        model, file, returns=model.sample(300), risk=cr.Volatility(), horizon=0.25, **words
    )
    return file


def centre(browser, selector):
    box = browser.value(f"document.querySelector('{selector}').getBoundingClientRect().toJSON()")
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_it_loads_nothing_else_and_logs_no_error(browser, path):
    browser.open(path)
    requests = [event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")]
    assert requests == [path.as_uri()]
    assert browser.seen("Runtime.exceptionThrown") == browser.seen("Log.entryAdded") == []
    ids = browser.value("[...document.querySelectorAll('[id]')].map(element => element.id)")
    assert len(ids) == len(set(ids))


def test_names_stay_text_in_the_page_and_its_figures(browser, path):
    browser.open(path)
    assert set(NAMES) <= set(browser.texts("#portfolio th"))
    for section in ("frontier", "measures", "contributions"):
        assert set(NAMES[:3]) <= set(browser.texts(f"#{section} svg text"))
    assert browser.value("document.title") == browser.texts("h1")[0] == NAMES[1]
    assert browser.texts(".warnings li") == NAMES[:1]
    assert len(browser.texts("script")) == 1
    assert browser.texts("i, th b, li b") == []


def test_the_keyboard_moves_along_the_frontier(browser, path, model):
    browser.open(path)
    for _ in range(30):
        browser.press("Tab")
        if browser.value("document.activeElement.type") == "range":
            break
    assert browser.texts(f"{SHOWN} h3") == ["Portfolio 1 of 21, the recommended one"]
    browser.press("ArrowRight")
    assert browser.texts(f"{SHOWN} h3") == ["Portfolio 2 of 21"]
    browser.press("End")
    top = model.mean.idxmax()
    assert browser.texts(f"{SHOWN} tr") == [f"{top}100.0%"]
    mean, spread = model.mean[top], np.sqrt(model.covariance.loc[top, top])
    normal = [mean, spread, *(np.array([1.644854, 2.062713, 2.447747]) * spread - mean)]
    assert numbers(" ".join(browser.texts(f"{SHOWN} dd"))) == pytest.approx(normal, abs=5.1e-5)
    assert "21 of 21" in browser.value("document.activeElement.ariaValueText")


@pytest.mark.parametrize("width", [1200, 360])
def test_the_mouse_picks_the_point_that_it_is_on(browser, path, width):
    browser.open(path, width)
    browser.value("document.querySelector('.chart').scrollIntoView()")
    dots = browser.value(
        "[...document.querySelectorAll('.chart use[style*=\"fill: #0072b2\"]')]"
        ".map(dot => dot.getBoundingClientRect())"
        ".map(box => [box.x + box.width / 2, box.y + box.height / 2])"
    )
    for point in (20, 7):
        browser.point_at(*dots[point])
        assert browser.texts(f"{SHOWN} h3") == [f"Portfolio {point + 1} of 21"]
        assert centre(browser, ".marker") == pytest.approx(dots[point], abs=1)


def test_two_hundred_assets_fit_a_phone(browser, path):
    browser.open(path, 360)
    assert browser.value("document.documentElement.scrollHeight") < 12_000
    assert browser.value("document.querySelector('svg').clientWidth") > 320
    browser.value("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert browser.value("document.documentElement.scrollWidth") == 360
    cut = "[...document.querySelectorAll('.table')].filter(t => t.scrollWidth > t.clientWidth)"
    assert browser.value(f"{cut}.map(t => t.innerText.slice(0, 200))") == []
    assert len(browser.texts("#assets tbody tr")) == 200


def test_printing_unfolds_the_tables_and_folds_them_again(browser, path):
    browser.open(path)
    is_open = "document.querySelector('#assets details').open"
    browser.value(f"addEventListener('beforeprint', () => window.printedOpen = {is_open})")
    pdf = base64.b64decode(browser.send("Page.printToPDF", pageRanges="1")["data"])
    assert pdf.startswith(b"%PDF")
    assert browser.value("window.printedOpen")
    assert not browser.value(is_open)


def test_without_scripts_the_recommended_point_is_shown(browser, path):
    browser.send("Emulation.setScriptExecutionDisabled", value=True)
    browser.open(path)
    browser.send("Emulation.setScriptExecutionDisabled", value=False)
    assert browser.texts(f"{SHOWN} h3") == ["Portfolio 1 of 21, the recommended one"]
    assert browser.value("document.querySelector('.controls').hidden")
