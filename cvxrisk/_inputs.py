"""Users' lists, arrays and tables (pandas, polars, Arrow) as checked arrays, aligned by label."""

import math
import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cvxrisk.errors import DataError

Array: TypeAlias = NDArray[np.float64]
Assets: TypeAlias = tuple[Hashable, ...]
Vector: TypeAlias = "ArrayLike | pd.Series[float] | Mapping[Any, float]"
Table: TypeAlias = "ArrayLike | pd.DataFrame"

_ROUND_OFF = 1e-9
_WIDE = 50  # columns
_MOST_COPIED = 1_000_000  # cells
_NEEDS_NO_CONVERSION = ("builtins", "numpy", "pandas")
_DATE_HEADINGS = ("date", "datetime", "timestamp")


def listed(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short when there are many."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def row_name(label: object) -> str:
    """A row label for a message: a date, or "row 7"."""
    return label.date().isoformat() if isinstance(label, pd.Timestamp) else f"row {label}"


def as_number(value: object, what: str, *, least: float = -math.inf) -> float:
    """A finite real number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise DataError(f"{what} must be a finite number, not {value!r}.")
    if float(value) < least:
        raise DataError(f"{what} must be at least {least:g}, not {value}.")
    return float(value)


def above_zero(value: float, what: str) -> float:
    """A finite number above zero."""
    number = as_number(value, what)
    if number <= 0:
        raise DataError(f"{what} must be above zero, not {number:g}.")
    return number


def as_rate(value: object, what: str = "The rate") -> float:
    """A yearly rate of interest."""
    rate = as_number(value[()] if isinstance(value, np.ndarray) else value, what)
    if not abs(rate) < 1:
        raise DataError(f"{what} is {rate:g}, but it is a fraction a year: 2% is 0.02.")
    return rate


def as_count(value: object, what: str, *, least: int = 1) -> int:
    """A whole number of at least `least`."""
    number = as_number(value, what, least=least)
    if not number.is_integer():
        raise DataError(f"{what} must be a whole number, not {value}.")
    return int(number)


def as_generator(seed: "int | np.random.Generator | None") -> "np.random.Generator":
    """The source of random numbers for a seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise DataError(f"seed must be a whole number, zero or more, not {seed!r}.") from error


def as_floats(values: Any, what: str) -> Array:
    """A fresh float array."""
    try:
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} must be numbers in rows of equal length: {error}.") from error


def read_only(values: Array) -> Array:
    """The same array, locked."""
    values.flags.writeable = False
    return values


def as_assets(names: Iterable[Hashable], what: str) -> Assets:
    """Distinct asset labels."""
    assets = tuple(names.tolist() if isinstance(names, pd.Index) else names)
    if set(map(type, assets)) != {str}:
        assets = tuple(name.item() if isinstance(name, np.generic) else name for name in assets)
    if len(set(assets)) < len(assets):
        repeated = [name for name, count in Counter(assets).items() if count > 1]
        raise DataError(f"{what}: {listed(repeated)} appears more than once. Name each asset once.")
    return assets


def as_pandas(values: Any) -> Any:
    """A polars or Arrow table or series as pandas, and anything else as it is.

    A table's one column of dates becomes its index, unless the index holds dates or names already.
    """
    if type(values).__module__.partition(".")[0] not in _NEEDS_NO_CONVERSION:
        values = _converted(values)
    if not isinstance(values, pd.DataFrame) or values.index.dtype.kind not in "iu":
        return values
    others = (i for i, dtype in enumerate(values.dtypes.to_numpy()) if dtype.kind != "f")
    dated = {i: dates for i in others if (dates := _dates_in(values.iloc[:, i])) is not None}
    if len(dated) != 1:
        return values
    position, dates = dated.popitem()
    return values.iloc[:, np.arange(values.shape[1]) != position].set_axis(dates)


def _converted(values: Any) -> Any:
    if isinstance(values, pd.DataFrame | pd.Series | np.ndarray | Mapping):
        return values
    import narwhals as nw

    wrapped = nw.from_native(values, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        return wrapped.collect().to_pandas()
    if isinstance(wrapped, nw.DataFrame | nw.Series):
        return wrapped.to_pandas()
    # Arrow's record batches and plain arrays, which narwhals does not wrap.
    return values.to_pandas() if hasattr(values, "to_pandas") else values


def _dates_in(column: "pd.Series[Any]") -> "pd.Index[Any] | None":
    """A column's dates: stored as such, as ISO text, or as 20240131 under a heading of dates."""
    held = pd.api.types.infer_dtype(column)
    if held == "period":
        return pd.Index(column)
    is_headed = str(column.name).casefold() in _DATE_HEADINGS
    try:
        if held in ("datetime64", "datetime", "date"):
            return pd.DatetimeIndex(column)
        if held == "integer" and is_headed:
            return pd.DatetimeIndex(pd.to_datetime(column.astype(str), format="%Y%m%d"))
        if held == "string" and column.str.match(r"\d{4}-\d\d", na=True).all():
            return pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601"))
    except (TypeError, ValueError) as error:
        raise DataError(
            f"Cannot read column {column.name} ({listed(column, 2)}) as dates. "
            "Convert it to dates in one time zone, or drop it."
        ) from error
    return None


def _named_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with its one column of text, if it has one, as the index."""
    others = (i for i, dtype in enumerate(frame.dtypes) if dtype.kind not in "fiub")
    texts = [i for i in others if not _holds_numbers(frame.iloc[:, i])]
    return frame.set_index(frame.columns[texts[0]]) if len(texts) == 1 else frame


def as_labelled(values: Any) -> Any:
    """Numbers by asset as a pandas series where a table names them, else without labels.

    A table names them in its one row, or in a column of names beside a column of numbers.
    """
    converted = as_pandas(values)
    if isinstance(converted, pd.Series) and converted is not values:
        return converted.to_numpy()  # polars and Arrow series have no labels
    if not isinstance(converted, pd.DataFrame):
        return converted
    frame = _named_rows(converted)
    named = pd.api.types.is_string_dtype(frame.index) and _dates_in(frame.index.to_series()) is None
    if frame.shape[1] == 1 and named:
        return frame.iloc[:, 0]
    return frame.iloc[0] if len(frame) == 1 else frame


def labels_of(values: object) -> list[Hashable] | None:
    """The asset labels that an input carries, if any."""
    values = as_labelled(values)
    if isinstance(values, pd.DataFrame):
        return list(values.columns)
    if isinstance(values, pd.Series | Mapping):
        return list(values.keys())
    return None


def positions(labels: Iterable[Hashable], assets: Assets, what: str) -> list[int]:
    """Where each label stands among the assets."""
    where = {asset: i for i, asset in enumerate(assets)}
    names = as_assets(labels, what)
    unknown = [name for name in names if name not in where]
    if unknown:
        raise DataError(
            f"{what}: unknown asset {listed(unknown)}. The assets are {listed(assets, 12)}."
        )
    return [where[name] for name in names]


def _order(labels: Iterable[Hashable], assets: Assets, what: str) -> NDArray[np.intp]:
    found = positions(labels, assets, what)
    if len(found) < len(assets):
        missing = [assets[i] for i in sorted(set(range(len(assets))) - set(found))]
        raise DataError(f"{what}: no value for {listed(missing)}. Give one for every asset.")
    return np.argsort(found)


def as_vector(
    values: Vector,
    assets: Assets,
    what: str,
    *,
    default: float | None = None,
    broadcast: bool = False,
    finite: bool = True,
) -> Array:
    """One number for each asset, in the assets' order.

    Labelled input may leave assets out if there is a `default`. With `broadcast`, a single number
    stands for all.
    """
    values = as_labelled(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        column = values.iloc[:, 0]
        values = column.to_numpy() if isinstance(column.index, pd.RangeIndex) else column
    if isinstance(values, pd.Series | Mapping):
        given = as_floats([value for _, value in values.items()], what)
        if given.ndim != 1:
            raise DataError(f"{what} needs a single number for each asset.")
        if default is None:
            vector = given[_order(values.keys(), assets, what)]
        else:
            vector = np.full(len(assets), default)
            vector[positions(values.keys(), assets, what)] = given
    elif isinstance(values, pd.DataFrame):
        raise DataError(
            f"{what} needs one number for each asset. Pass one row or column of numbers, "
            "with the assets' names."
        )
    else:
        vector = as_floats(values, what)
        if vector.ndim == 0 and (broadcast or len(assets) == 1):
            vector = np.full(len(assets), vector)
    if vector.shape != (len(assets),):
        raise DataError(
            f"{what} needs one number for each of the {len(assets)} assets "
            f"({listed(assets)}), but has shape {vector.shape}."
        )
    bad = np.flatnonzero(~np.isfinite(vector) if finite else np.isnan(vector))
    if bad.size:
        raise DataError(f"{what} of asset {assets[bad[0]]} is {vector[bad[0]]}. Give a number.")
    return vector


def as_covariance(values: Table, assets: Assets, what: str) -> Array:
    """A symmetric positive semidefinite matrix, in the assets' order."""
    values = as_pandas(values)
    if isinstance(values, pd.DataFrame):
        values = _named_rows(values)
    matrix = np.atleast_2d(as_floats(values, what))
    if isinstance(values, pd.DataFrame):
        columns = _order(values.columns, assets, what)
        unlabelled = isinstance(values.index, pd.RangeIndex) and set(values.index) != set(assets)
        if matrix.shape[0] == matrix.shape[1]:
            rows = columns if unlabelled else _order(values.index, assets, what)
            matrix = matrix[np.ix_(rows, columns)]
    if matrix.shape != (len(assets), len(assets)):
        raise DataError(
            f"{what} must be a {len(assets)} by {len(assets)} covariance matrix, "
            f"but has shape {matrix.shape}."
        )
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise DataError(f"{what} of {assets[i]} and {assets[j]} is {matrix[i, j]}. Give a number.")
    tolerance = _ROUND_OFF * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > tolerance:
        raise DataError(f"{what} is not symmetric. Pass the covariance matrix, not a factor of it.")
    matrix = (matrix + matrix.T) / 2
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -tolerance:
        raise DataError(
            f"{what} is not positive semidefinite: its smallest eigenvalue is {smallest:.3g}. "
            "Estimate every entry from the same rows, or correct the matrix."
        )
    return matrix


def as_table(values: Table, what: str) -> pd.DataFrame:
    """Floats with a row for each observation and a distinctly named column for each asset.

    The result may share memory with `values`, so it is never written to.
    """
    values = as_pandas(values)
    if isinstance(values, pd.DataFrame):
        frame = pd.DataFrame(values)
    elif isinstance(values, pd.Series | Mapping):
        try:
            frame = as_pandas(pd.DataFrame(values))
        except ValueError as error:
            raise DataError(f"{what} must be columns of equal length: {error}.") from error
    else:
        ready = isinstance(values, np.ndarray) and values.dtype == float
        array = np.asarray(values) if ready else as_floats(values, what)
        if array.ndim not in (1, 2):
            raise DataError(f"{what} must be a table of rows by assets, not shape {array.shape}.")
        frame = pd.DataFrame(array, copy=False)
    if frame.empty:
        raise DataError(f"{what} is empty. Give at least one row and one asset.")
    if not frame.columns.is_unique:
        as_assets(frame.columns, what)
    if set(frame.dtypes.to_numpy()) == {np.dtype(float)}:
        return _in_one_block(frame)
    other = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "fiu"]
    unreadable = [name for name in other if not _holds_numbers(frame[name])]
    if unreadable:
        raise DataError(
            f"{what}: column {listed(unreadable)} does not hold numbers. "
            "Keep one column of dates, like 2024-01-31, and a column of numbers for each asset; "
            "pivot a table that has a column of tickers."
        )
    floats = frame.to_numpy(dtype=float, na_value=np.nan)
    return pd.DataFrame(floats, index=frame.index, columns=frame.columns, copy=False)


def _in_one_block(frame: pd.DataFrame) -> pd.DataFrame:
    """A wide table as one array. read_csv gives one for each column, which slows every step."""
    if frame.shape[1] < _WIDE or frame.size > _MOST_COPIED:
        return frame
    values = frame.to_numpy()
    if np.may_share_memory(values, frame.iloc[:, 0].to_numpy()):
        return frame
    joined = pd.DataFrame(values, frame.index, frame.columns, copy=False)
    joined.attrs = frame.attrs
    return joined


def _holds_numbers(column: "pd.Series[Any]") -> bool:
    kinds = ("floating", "integer", "mixed-integer-float", "decimal", "empty")
    return pd.api.types.infer_dtype(column) in kinds
