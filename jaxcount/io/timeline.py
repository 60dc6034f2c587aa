"""Describe the rows of a series, and check that its dates run forwards."""

import numpy as np
import pandas as pd

from jaxcount.errors import InputError, warn

_DAY = np.timedelta64(1, "D")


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
    """A copy of `dates` whose `freq` is set if they are evenly spaced."""
    return pd.DatetimeIndex(dates.copy(deep=True), freq="infer")


def keeps_hours(dates: pd.DatetimeIndex) -> bool:
    """Whether gaps come of working days or opening hours, and so are no absent periods."""
    step, span = np.diff(dates.values).min(), dates.values[-1] - dates.values[0]
    if step > _DAY:
        return False
    weekdays = set(dates.day_of_week)
    if weekdays <= set(range(5)) and span >= (7 - dates[0].day_of_week) * _DAY:
        return True
    if len(weekdays) < 7 and span >= 14 * _DAY and len(dates) > 2 * len(weekdays):
        return True
    # Opening hours: some time of day never has a row, though most of the others recur.
    clocks = len(set((dates - dates.normalize()).values))
    return bool(clocks < _DAY // step and len(dates) >= 2 * clocks and span > _DAY)


def check_dates(index: pd.Index) -> None:
    """Refuse dates out of order, and warn of gaps. Other indexes are only labels."""
    if index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(pd.to_datetime(index, utc=index.inferred_type == "datetime"))
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return
    require_increasing(index)
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if len(dates) < 3 or with_frequency(dates).freq is not None:
        return
    steps = np.diff(dates.values)
    # The slack allows for months of unequal length and for daylight saving.
    gaps = steps / steps.min() > 1.5
    if gaps.any() and not keeps_hours(pd.DatetimeIndex(dates).tz_localize(None)):
        warn(
            f"The dates have a gap before {describe_row(index, int(gaps.argmax()) + 1)}, but rows "
            "are treated as consecutive periods. Add the absent periods, as zeros or as missing."
        )
