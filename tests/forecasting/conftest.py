import pytest

import cvxrisk as cr


@pytest.fixture(scope="session")
def daily():
    return cr.sample_prices(frequency="daily")


@pytest.fixture(scope="session")
def today(daily):
    return cr.forecast(daily)
