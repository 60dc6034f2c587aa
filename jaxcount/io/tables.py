"""Unwrap lists and pandas or polars tables to NumPy, leaving every value as it was given."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcount.errors import InputError


def is_table(y: Any) -> bool:
    """Whether `y` is a Series or a DataFrame, of pandas or polars."""
    return isinstance(y, pd.Series | pd.DataFrame) or _is_polars(y)


def split_table(table: Any) -> tuple[list[np.ndarray], list[str], pd.Index]:
    """The cells of each column, the columns' names ("" if they have none) and the index."""
    if _is_polars(table):
        columns = table.get_columns() if hasattr(table, "get_columns") else [table]
        cells = [_polars_cells(column) for column in columns]
        index: pd.Index = pd.RangeIndex(len(table))
    else:
        columns = [table] if isinstance(table, pd.Series) else [c for _, c in table.items()]
        cells = [_pandas_cells(column) for column in columns]
        index = table.index
    names = ["" if column.name is None else str(column.name) for column in columns]
    if isinstance(getattr(table, "columns", None), pd.RangeIndex):
        names = [""] * len(names)

    dated = [j for j, column in enumerate(cells) if column.dtype.kind == "M"]
    if len(dated) == 1 and len(cells) > 1 and pd.api.types.is_integer_dtype(index):
        index = pd.DatetimeIndex(cells.pop(dated[0]), name=names.pop(dated[0]))
    return cells, names, index


def as_array(y: Any) -> np.ndarray:
    """`y` as an array of at least one dimension, keeping its mask if it has one."""
    if isinstance(y, Sequence) and not isinstance(y, str | bytes):
        return _list_cells(y)
    array = y if isinstance(y, np.ma.MaskedArray) else np.asarray(y)
    if array.ndim == 0:
        raise InputError(
            f"Expected a series of counts, not {type(y).__name__}. Pass a list, an array, a "
            "Series or a DataFrame; to read a file, use read_counts."
        )
    return array


def _is_polars(y: Any) -> bool:
    return type(y).__module__.startswith("polars.") and hasattr(y, "to_numpy")


def _polars_cells(column: Any) -> np.ndarray:
    # With nulls, to_numpy would round large integers to floats before they are checked.
    if column.dtype.is_temporal() or column.dtype.is_float():
        return column.to_numpy()
    if column.dtype.is_integer() and not column.null_count():
        return column.to_numpy()
    return np.fromiter(column.to_list(), dtype=object)


def _pandas_cells(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    if column.dtype.kind in "iuf":
        filled = column.to_numpy(dtype=f"{column.dtype.kind}8", na_value=0)
        return np.ma.masked_array(filled, mask=column.isna().to_numpy())
    return column.to_numpy(dtype=object)


def _list_cells(items: Sequence[Any]) -> np.ndarray:
    rows = [item.tolist() if isinstance(item, np.ma.MaskedArray) else item for item in items]
    widths = [len(row) if pd.api.types.is_list_like(row) else None for row in rows]
    for position, width in enumerate(widths):
        if width != widths[0]:
            raise InputError(
                f"row {position + 1} and row 1 differ in length. Give every row one value per "
                "series, with None for a missing count."
            )
    # Left to infer a type, NumPy would turn True into 1, and every number beside a word into text.
    cells = np.array(rows, dtype=object)
    if all(type(cell) in (int, float) and not abs(cell) > 2**53 for cell in cells.flat):
        return np.array(rows)
    return cells
