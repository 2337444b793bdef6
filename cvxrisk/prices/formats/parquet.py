"""Parquet files."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cvxrisk.errors import DataError
from cvxrisk.prices import limits
from cvxrisk.prices.cells.grid import JOINT, Cells, Grid, as_cells, split_rows


def parquet_grid(data: bytes, source: str, name: str) -> Grid:
    """The column names and then the rows, so that Parquet is understood as any other table."""
    try:
        table = _table(data, source)
        about = (table.schema.pandas_metadata or {}).get("columns", [])
        dtypes = {column.get("field_name"): str(column.get("numpy_type")) for column in about}
        named = zip(table.column_names, table.columns, strict=True)
        columns = [_cells(column, dtypes.get(name, "")) for name, column in named]
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise DataError(
            f"Cannot read the Parquet file {source}: {error}. Save it again, with plain columns."
        ) from error
    header = JOINT.join(re.sub(r"^__index_level_\d+__$", "", c) for c in table.column_names)
    rows = [as_cells([header])]
    if columns:
        rows.append(pc.binary_join_element_wise(*columns, as_cells([JOINT])[0]))
    cells = pa.concat_arrays(rows)
    return split_rows(cells, JOINT, np.arange(len(cells)), source, name)


def _table(data: bytes, source: str) -> Any:
    import pyarrow.parquet as pq

    about = pq.read_metadata(pa.BufferReader(data))
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    rows = sum(group.num_rows for group in groups)
    limits.check(rows, limits.ROWS, "rows", source)
    limits.check(rows * about.num_columns, limits.CELLS, "cells", source)
    limits.check(sum(g.total_byte_size for g in groups), limits.BYTES, "unpacked bytes", source)
    schema = about.schema.to_arrow_schema()
    if nested := [field.name for field in schema if pa.types.is_nested(field.type)]:
        raise DataError(f"{source}: column {nested[0]} holds lists or records. Remove it.")
    # Text stays packed until its length is known.
    table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=schema.names).read()
    chunks = (chunk for column in table.columns for chunk in column.chunks)
    limits.check(sum(map(_unpacked_size, chunks)), limits.BYTES, "unpacked bytes", source)
    return table


def _unpacked_size(chunk: Any) -> int:
    if not pa.types.is_dictionary(chunk.type):
        return chunk.nbytes
    lengths = pc.binary_length(chunk.dictionary.cast(pa.large_string()))
    return pc.sum(lengths.take(chunk.indices)).as_py() or 0


def _period_ends(column: Any, dtype: str) -> Cells:
    """pandas stores a period as its number since 1970."""
    numbers = column.combine_chunks()
    numbers = getattr(numbers, "storage", numbers)
    ordinals = numbers.fill_null(np.iinfo(np.int64).min).to_numpy()
    periods = pd.PeriodIndex.from_ordinals(ordinals, freq=dtype.removeprefix("period[")[:-1])
    return as_cells(periods.end_time.strftime("%Y-%m-%d %H:%M:%S").fillna("").tolist())


def _local_times(column: Any) -> Cells:
    """pandas converts the zone, since Arrow on Windows may have no table of zones."""
    moments = pd.DatetimeIndex(column.cast(pa.timestamp(column.type.unit)).to_numpy())
    local = moments.tz_localize("UTC").tz_convert(column.type.tz).tz_localize(None)
    cells = pa.array(local).cast(pa.large_string())
    suffix, nothing = as_cells(["Z" if local.equals(moments) else "", ""])
    return pc.binary_join_element_wise(cells, suffix, nothing).fill_null("")


def _cells(column: Any, dtype: str) -> Cells:
    if dtype.startswith("period["):
        return _period_ends(column, dtype)
    if pa.types.is_timestamp(column.type) and column.type.tz:
        return _local_times(column)
    cells = column.cast(pa.large_string()).fill_null("").combine_chunks()
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        plain = pc.and_not(
            pc.match_substring(cells, "."), pc.match_substring(pc.ascii_lower(cells), "e")
        )
        suffix, nothing = as_cells(["e0", ""])  # as `numbers.exact` writes a typed number
        return pc.binary_join_element_wise(cells, pc.if_else(plain, suffix, nothing), nothing)
    return pc.replace_substring(cells, JOINT, " ")
