"""polars, Arrow and a column of dates go in wherever pandas with an index does."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import cvxrisk as cr
from cvxrisk._inputs import as_covariance, as_table, as_vector, labels_of

LIBRARIES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
    "batch": pa.RecordBatch.from_pandas,
}


@pytest.fixture(params=LIBRARIES)
def convert(request):
    return LIBRARIES[request.param]


@pytest.mark.parametrize(
    "stamp",
    [
        lambda dates: dates,
        lambda dates: dates.date,
        lambda dates: dates.strftime("%Y-%m-%d"),
        lambda dates: dates.strftime("%Y%m%d").astype(int),
        lambda dates: dates.tz_localize("Asia/Tokyo"),
    ],
)
def test_dates_and_names_are_kept(convert, stamp):
    dates = pd.date_range("2024-01-05", periods=3, freq="W-FRI")
    frame = pd.DataFrame({"B": [100, 110, 99], "date": stamp(dates), "A": [10.0, 11, 12.1]})
    returns = cr.to_returns(convert(frame))
    assert list(returns.index.strftime("%m-%d")) == ["01-12", "01-19"]
    assert (list(returns), returns.attrs["frequency"]) == (["B", "A"], "weekly")
    np.testing.assert_allclose(returns, [[0.1, 0.1], [-0.1, 0.1]])


def test_models_know_their_assets_and_period(convert, returns):
    table = convert(returns.reset_index())
    for model in (cr.Scenarios(table), cr.fit_gaussian(table)):
        assert model.period == cr.Period("weekly")
        assert model.mean.to_dict() == pytest.approx(returns.mean().to_dict())


def test_vectors_and_covariances_are_aligned_by_name(convert):
    assets = ("A", "B")
    for frame in ({"B": [2.0], "A": [1.0]}, {"asset": ["B", "A"], "weight": [2.0, 1.0]}):
        given = convert(pd.DataFrame(frame))
        assert labels_of(given) == ["B", "A"]
        assert as_vector(given, assets, "weights").tolist() == [1, 2]
    assert as_vector(convert(pd.DataFrame({"w": [1.0, 2]})), assets, "weights").tolist() == [1, 2]
    columns = {"B": [9.0, 1], "A": [1.0, 4]}
    for frame in (columns, {"name": ["B", "A"], **columns}):
        matrix = as_covariance(convert(pd.DataFrame(frame)), assets, "covariance")
        assert matrix.tolist() == [[4, 1], [1, 9]]


@pytest.mark.parametrize("make", [pl.Series, pa.array, lambda values: pa.chunked_array([values])])
def test_a_series_has_no_labels_and_its_nulls_are_missing(make):
    assert as_vector(make([2.0, 1.0]), ("A", "B"), "weights").tolist() == [2, 1]
    np.testing.assert_array_equal(as_table(make([1, None]), "prices"), [[1], [np.nan]])


def test_a_long_table_is_told_to_pivot():
    long = pl.DataFrame({"date": ["2024-01-05"] * 2, "ticker": ["A", "B"], "close": [1.0, 2.0]})
    with pytest.raises(cr.DataError, match=r"column ticker does not hold numbers.*pivot"):
        cr.to_returns(long)
