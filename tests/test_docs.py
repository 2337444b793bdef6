"""The manual's code runs and prints what it shows, and its links lead somewhere."""

import re
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import cvxrisk as cr
from tests.manual import follow, is_excerpt

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix()
)


def links(page):
    return [
        page.parent / to for to in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    ]


@each_page
@pytest.mark.filterwarnings("ignore::cvxrisk.DataWarning")
def test_the_code_runs(page, run):
    def command(arguments):
        ended = run(*arguments)
        assert ended.status == 0, f"{arguments}\n{ended.err}"
        return ended.err + ended.out

    matplotlib.use("Agg")
    cr.sample_prices().to_csv("prices.csv")
    follow(page, command)
    plt.close("all")


@each_page
def test_the_links_lead_somewhere(page):
    assert [target for target in links(page) if not target.exists()] == []


def test_every_page_is_in_a_table_of_contents():
    contents = [PAGES[0], ROOT / "docs/how-to/README.md"]
    assert (
        set(PAGES[1:]) - {target.resolve() for page in contents for target in links(page)} == set()
    )


def test_a_stale_excerpt_is_seen():
    printed = "Least EVaR\nIBM  45.00%  1,250.10\nMSFT  28.78%  -3.1"
    assert is_excerpt("IBM 45.01% 1,250.10\nMSFT -3.1", printed)
    for stale in ("IBM 47.00%", "MSFT 3.1", "MSFT 28.78% IBM", "Least CVaR"):
        assert not is_excerpt(stale, printed)
