"""Parquet files."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cvxrisk.errors import DataError
from cvxrisk.prices import limits
from cvxrisk.prices.cells.grid import JOINT, Cells, Grid, as_cells, split_rows


def parquet_grid(data: bytes, source: str, name: str) -> Grid:
    """The column names and then the rows, so that Parquet is understood as any other table."""
    try:
        table = _table(data, source)
        columns = [_cells(column) for column in table.columns]
    except (pa.ArrowException, OSError, UnicodeError) as error:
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


def _cells(column: Any) -> Cells:
    cells = column.cast(pa.large_string()).fill_null("").combine_chunks()
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        plain = pc.and_not(
            pc.match_substring(cells, "."), pc.match_substring(pc.ascii_lower(cells), "e")
        )
        suffix, nothing = as_cells(["e0", ""])  # as `numbers.exact` writes a typed number
        return pc.binary_join_element_wise(cells, pc.if_else(plain, suffix, nothing), nothing)
    return pc.replace_substring(cells, JOINT, " ")
