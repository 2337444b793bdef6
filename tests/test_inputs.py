"""Users' lists, arrays and pandas objects become checked arrays, aligned by label."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from cvxrisk._inputs import as_count, as_covariance, as_number, as_table, as_vector, listed
from cvxrisk.errors import DataError

ASSETS = ("a", "b", "c")
MATRIX = np.array([[4.0, 1, 0], [1, 3, -1], [0, -1, 2]])


@pytest.mark.parametrize("value", [True, "1", None, np.nan, np.inf, 1j, [1]])
def test_only_finite_reals_are_numbers(value):
    with pytest.raises(DataError, match="size must be a finite number"):
        as_number(value, "size")


def test_counts_are_whole_and_large_enough():
    assert as_count(np.float32(3), "size") == 3
    with pytest.raises(DataError, match="whole number"):
        as_count(2.5, "size")
    with pytest.raises(DataError, match="at least 1"):
        as_count(0, "size")


@pytest.mark.parametrize(
    "values",
    [[1, 2, 3], np.arange(1, 4), {"c": 3, "a": 1, "b": 2}, pd.Series({"b": 2, "c": 3, "a": 1})],
)
def test_vectors_follow_the_assets(values):
    assert as_vector(values, ASSETS, "weights").tolist() == [1, 2, 3]


def test_defaults_broadcasting_and_infinite_bounds():
    assert as_vector({"b": 2}, ASSETS, "weights", default=0).tolist() == [0, 2, 0]
    assert as_vector(np.inf, ASSETS, "caps", broadcast=True, finite=False).tolist() == [np.inf] * 3


def test_a_vector_is_a_copy():
    given = np.ones(3)
    assert not np.shares_memory(as_vector(given, ASSETS, "weights"), given)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2], "each of the 3 assets"),
        (1, "each of the 3 assets"),
        ([1, np.nan, 3], "asset b is nan"),
        ([1, "x", 3], "must be numbers"),
        ({"a": 1, "b": 2}, "no value for c"),
        ({"a": 1, "z": 2}, "unknown asset z"),
        ({"a": [1, 2]}, "a single number"),
        (pd.Series([1, 2, 3], ["a", "a", "b"]), "a appears more than once"),
        (pd.DataFrame(MATRIX), "one row or column"),
    ],
)
def test_bad_vectors(values, message):
    with pytest.raises(DataError, match=message):
        as_vector(values, ASSETS, "weights")


def test_a_covariance_is_aligned_on_both_axes():
    frame = pd.DataFrame(MATRIX, ASSETS, ASSETS)
    shuffled = frame.loc[["c", "a", "b"], ["b", "c", "a"]]
    without_row_labels = frame.loc[["b", "c", "a"], ["b", "c", "a"]].reset_index(drop=True)
    for given in (shuffled, without_row_labels):
        np.testing.assert_array_equal(as_covariance(given, ASSETS, "covariance"), MATRIX)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.eye(2), "3 by 3"),
        (np.linalg.cholesky(MATRIX), "not a factor"),
        (np.diag([1, -1, 1]), "smallest eigenvalue is -1"),
        (np.diag([1, np.nan, 1]), "of b and b is nan"),
        ([[1, 0, 0], [0, 1]], "rows of equal length"),
    ],
)
def test_bad_covariances(values, message):
    with pytest.raises(DataError, match=message):
        as_covariance(values, ASSETS, "covariance")


@pytest.mark.parametrize(
    "values",
    [
        [1, 2],
        [[1], [2]],
        pd.Series([1, 2], dtype="Int64"),
        {"a": [Decimal(1), Decimal(2)]},
        np.array([1, 2], dtype=np.float32),
    ],
)
def test_tables_become_floats(values):
    table = as_table(values, "returns").to_numpy()
    assert table.dtype == float
    assert table.tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([], "is empty"),
        (np.zeros((2, 2, 2)), "rows by assets"),
        ({"a": [1], "b": [1, 2]}, "equal length"),
        ({"date": ["1/2/24", "1/3/24"], "a": [1, 2]}, "column date does not hold"),
        ({"date": [1704067200, 1704153600], "a": [1, 2]}, "Cannot read column date"),
        ({"a": ["1%", "2%"]}, "column a does not hold"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "more than once"),
    ],
)
def test_bad_tables(values, message):
    with pytest.raises(DataError, match=message):
        as_table(values, "returns")


def test_long_lists_of_names_are_cut_short():
    assert listed(range(5), 2) == "0, 1 and 3 more"
