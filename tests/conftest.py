"""Fixtures for every test: the sample, the real data beside the checkout, and the command line."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
from hypothesis import settings

import cvxrisk as cr
from cvxrisk.cli.app import main

# For the parallel workers, which start after this: BLAS threads would spin against one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data that may not be redistributed."""
    folder = Path(__file__).resolve().parents[2] / "shared/data"
    if not folder.is_dir():
        pytest.skip("the real data is not beside the checkout")
    return folder


@pytest.fixture(scope="session")
def twelve_stocks(shared):
    """Their last 260 weeks, on which there are reference values."""
    prices = pd.read_csv(
        shared / "panels/us_sp500_subset_daily_adj.csv", index_col=0, parse_dates=True
    )
    names = "AAPL ABT ACN ADBE ADI ADP AES ALK AMAT AMD AMGN AMT"
    return cr.Scenarios(cr.to_returns(prices[names.split()]).iloc[-260:])


@pytest.fixture(scope="session")
def returns():
    return cr.to_returns(cr.sample_prices())


@pytest.fixture(scope="session")
def models(returns):
    """The sample under every family, by its name on the command line."""
    return {
        "common-jumps": cr.fit_common_jumps(returns),
        "asset-jumps": cr.fit_asset_jumps(returns),
        "gaussian": cr.fit_gaussian(returns),
        "historical": cr.Scenarios(returns),
    }


@pytest.fixture(params=["common-jumps", "asset-jumps", "gaussian", "historical"])
def model(request, models):
    return models[request.param]


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        return Run(status, *capsys.readouterr())

    return command


@pytest.fixture(params=[cr.EVaR(), cr.CVaR(), cr.LCMU(0.2), cr.Volatility()], ids=str)
def measure(request):
    return request.param


@pytest.fixture(params=["fast", "cvxpy"])
def engine(request):
    return request.param
