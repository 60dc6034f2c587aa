"""Put a series in time order, and find the periods that are absent from it."""

import re

import numpy as np
import pandas as pd

from jaxcount.errors import InputError, warn
from jaxcount.io import limits
from jaxcount.io.timeline import describe_row, keeps_hours, require_increasing, with_frequency

_LABEL = re.compile(r"(\d{4})-([WP])(\d+)")


def regular_index(index: pd.Index, width: int) -> pd.Index:
    """`index` oldest first, with the absent periods of a regular series of `width` columns."""
    if index.inferred_type == "string" and not all(map(_LABEL.fullmatch, index)):
        return index
    if len(index) > 1 and index.is_monotonic_decreasing and index.is_unique:
        warn("The newest row comes first, so the rows were reversed.")
        index = index[::-1]
    require_increasing(index)
    full = _completed(index, width) if len(index) > 2 else index
    if len(full) > len(index):
        absent = full.difference(index)
        warn(
            f"{len(absent):,} absent period(s), the first {absent[:1].astype(str)[0]}, became "
            "missing counts. If nothing happened in them, add them to the file as zeros."
        )
    if isinstance(full, pd.DatetimeIndex):
        return with_frequency(full).rename(index.name)
    return full.rename(index.name)


def _completed(index: pd.Index, width: int) -> pd.Index:
    if isinstance(index, pd.DatetimeIndex):
        return _completed_dates(index, width)
    if isinstance(index, pd.PeriodIndex):
        grid = _grid(index.array.asi8, index, width)  # type: ignore[attr-defined]
        if grid is None:
            return index
        return pd.PeriodIndex.from_ordinals(grid, freq=index.freq)  # type: ignore[arg-type]
    if index.inferred_type == "string":
        return _completed_labels(index, width)
    grid = _grid(index.to_numpy(), index, width)
    return index if grid is None else pd.Index(grid)


def _grid(ticks: np.ndarray, index: pd.Index, width: int) -> np.ndarray | None:
    """Every tick from first to last, or None if none is absent or there is no usual step."""
    steps = np.diff(ticks)
    step = steps.min()
    if steps.max() == step:
        return None
    if (steps % step).any() or (steps == step).mean() < 0.25:
        if steps.max() > 1.5 * step:
            warn("The times are unevenly spaced, but rows are treated as consecutive periods.")
        return None
    periods = int((ticks[-1] - ticks[0]) // step) + 1
    if periods - len(ticks) > limits.MOST_ABSENT_PERIODS:
        raise InputError(
            f"{periods - len(ticks):,} periods are absent, above the limit of "
            f"{limits.MOST_ABSENT_PERIODS:,}. Check the longest gap, which is before "
            f"{describe_row(index, int(steps.argmax()) + 1)}."
        )
    limits.require_table_size(periods, width)
    return ticks[0] + step * np.arange(periods)


def _completed_dates(dates: pd.DatetimeIndex, width: int) -> pd.Index:
    if with_frequency(dates).freq:
        return dates
    naive = dates.tz_localize(None)
    months = naive.to_period("M")
    into_month = (naive - months.to_timestamp()).unique()
    at_end = bool(naive.is_month_end.all()) and naive.is_normalized
    if months.is_unique and (at_end or (len(into_month) == 1 and naive[0].day <= 28)):
        starts = pd.PeriodIndex(_completed(months, width)).to_timestamp()
        full = starts + pd.offsets.MonthEnd() if at_end else starts + into_month[0]
    else:
        grid = None if keeps_hours(naive) else _grid(naive.to_numpy(), dates, width)
        if grid is None:
            return dates
        full = pd.DatetimeIndex(grid)
    return full.as_unit(dates.unit).tz_localize(dates.tz)


def _completed_labels(index: pd.Index, width: int) -> pd.Index:
    """Fill labels such as 1990-P05, in years as long as the labels show them to be."""
    letter, digits = index[0][5], len(index[0]) - 6
    pairs = [(int(label[:4]), int(label[6:])) for label in index]
    last = 52 if letter == "W" else max(number for _, number in pairs)
    years = range(pairs[0][0], pairs[-1][0] + 1)
    if len(years) * last > len(index) + limits.MOST_ABSENT_PERIODS:
        raise InputError(f"the periods run up to {last:,} a year, too many to fill. Check them.")
    usual = {(year, number + 1) for year in years for number in range(last)}
    full = sorted(pair for pair in usual.union(pairs) if pairs[0] <= pair <= pairs[-1])
    limits.require_table_size(len(full), width)
    return pd.Index([f"{year:04d}-{letter}{number:0{digits}d}" for year, number in full])
