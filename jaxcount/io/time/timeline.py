"""Describe the rows of a series, and check that its times run forwards."""

import numpy as np
import pandas as pd

from jaxcount.errors import InputError


def describe_row(index: pd.Index, position: int) -> str:
    """The row counting from 1, with its label unless the index only numbers the rows."""
    row = f"row {position + 1}"
    if index.name is None and index.equals(pd.RangeIndex(len(index))):
        return row
    # Formatting the whole index drops the time of day only when it is always midnight.
    labels = index.astype(str) if isinstance(index, pd.DatetimeIndex) else index
    return f"{row} ({labels[position]})"


def require_increasing(index: pd.Index) -> None:
    """Raise unless every row has a time, later than the one before."""
    if index.hasnans:
        row = int(index.isna().argmax()) + 1
        raise InputError(f"row {row} has no date. Fill it in, or drop the row.")
    if not index.is_unique:
        row_text = describe_row(index, int(index.duplicated().argmax()))
        raise InputError(f"{row_text} repeats an earlier time. Combine or drop the duplicates.")
    if not index.is_monotonic_increasing:
        row_text = describe_row(index, int(np.argmax(index[1:] < index[:-1])) + 1)
        raise InputError(f"{row_text} is earlier than the row before. Sort the rows, oldest first.")


def with_frequency(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """A copy of `dates` whose `freq` is what their spacing shows, if anything."""
    # pandas would keep a frequency that is already set.
    bare = pd.DatetimeIndex(dates.copy(deep=True), freq=None)  # type: ignore[arg-type]
    return pd.DatetimeIndex(bare, freq="infer")
