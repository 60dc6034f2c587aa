"""Validate counts that continue a series."""

from typing import Any

import numpy as np
import pandas as pd

from jaxcount.errors import InputError, warn
from jaxcount.io.cells import checked
from jaxcount.io.time.dates import date_index
from jaxcount.io.time.time_index import check_times, dates_of, first_mismatch, times_of
from jaxcount.io.time.timeline import describe_row
from jaxcount.io.validation.counts import Counts, require_distinct
from jaxcount.io.validation.covariates import forecast_periods
from jaxcount.io.validation.tables import as_array, is_table, split_table

# The share of old counts that may differ in a file that is still taken to repeat them.
_REVISED = 0.2


def as_later(new: Any, columns: tuple[str, ...], past: pd.Index) -> Counts:
    """The periods after `past`, of the same `columns`. All their counts may be missing."""
    if is_table(new):
        cells, labels, own = split_table(new)
        names = [str(label) for label in labels]
        if len(columns) > 1 and len(cells) == 1 and set(map(str, own)) == set(columns):
            # One row of a table is a Series by column.
            cells, names, own = list(cells[0][:, None]), list(map(str, own)), pd.RangeIndex(1)
        if set(columns) <= set(names):
            require_distinct(names)
            cells = [cells[names.index(name)] for name in columns]
        elif any(label is not None for label in labels) and not _unnamed(columns):
            absent = next(name for name in columns if name not in names)
            raise InputError(f"The new counts have no column {absent!r}, which the fit has.")
    else:
        array = as_array([new] if np.isscalar(new) else new)
        array = array if array.ndim > 1 else array[:, None] if len(columns) == 1 else array[None]
        cells, own = list(array.T) if array.ndim == 2 else [], pd.RangeIndex(len(array))
    if len(cells) != len(columns) or not len(own):
        raise InputError(
            f"The new counts need a row for each period, and {len(columns)} column(s) as the fit "
            f"has; got {len(own)} row(s) of {len(cells)}."
        )
    index = _following(past, own, new)
    values = [
        checked(each, lambda row, name=name: f"new column {name!r}, {describe_row(index, row)}")
        for each, name in zip(cells, columns, strict=True)
    ]
    return Counts(np.column_stack(values), columns, index)


def joined(past: pd.Index, later: pd.Index) -> pd.Index:
    """The index of all periods; their numbers, if the later ones have no labels of that kind."""
    for start in (past, times_of(past)):
        if start is None or later.name == "horizon":
            break
        if (start.dtype, start.nlevels) == (later.dtype, later.nlevels):
            return start.append(later).set_names(past.names)
    return pd.RangeIndex(len(past) + len(later))


def _unnamed(columns: tuple[str, ...]) -> bool:
    return columns in (("y",), tuple(f"y{k + 1}" for k in range(len(columns))))


def _following(past: pd.Index, own: pd.Index, table: Any) -> pd.Index:
    """The labels of the new periods. Any that they have must be the next ones."""
    wanted = forecast_periods(past, len(own), table)
    if own.equals(pd.RangeIndex(len(own))):
        return wanted
    if _goes_round(past, own):
        return own
    if wanted.name == "horizon" or (_is_text(wanted) and _is_text(own)):
        # The old periods have no sure step, so only the order can be checked.
        if past.is_unique and past.nlevels == own.nlevels and (seen := own.isin(past)).any():
            raise InputError(
                f"The fit has seen {describe_row(own, int(seen.argmax()))} of the new periods. "
                "Leave out those that it has seen."
            )
        check_times(past.append(own))
        return own
    row = first_mismatch(own, wanted)
    if own.dtype.kind in "iu" and wanted.dtype.kind in "iu" and (own != wanted).any():
        row = int(np.argmax(own != wanted))
    if row is not None:
        raise InputError(
            f"The new periods must follow the fit's last, {describe_row(past, len(past) - 1)}. "
            f"Their {describe_row(own, row)} should be {wanted.astype(str)[row]}. Leave out "
            "periods that the fit has seen, and give any that are skipped a missing count."
        )
    return wanted


def _is_text(index: pd.Index) -> bool:
    return index.inferred_type == "string"


def _goes_round(past: pd.Index, own: pd.Index) -> bool:
    """Whether `own` goes on from numbers that start again, as the weeks of each year do."""
    if past.dtype.kind not in "iu" or own.dtype.kind not in "iu" or past.is_monotonic_increasing:
        return False
    before = np.r_[past[-1], own[:-1]]
    # Some years have a week more than others.
    starts_again = (own == past.min()) & (before >= past.max() - 1)
    return bool(np.all((own == before + 1) | starts_again))


def rows_seen(table: pd.DataFrame, past: Counts) -> int:
    """How many first rows of `table` are no later than the last of `past`.

    It warns if their counts are not those of `past`.
    """
    named = set(past.columns) <= set(table.columns)
    values = (table[list(past.columns)] if named else table).to_numpy(float)
    if (seen := _rows_until(table.index, past.index)) is None:
        # Without times, only the counts can show that a file has grown.
        return len(past.index) * _agree(values[: len(past.index)], past.values)
    shared = min(seen, len(past.index)) * (named and seen < len(table))
    if shared and not _agree(values[seen - shared : seen], past.values[-shared:]):
        warn(
            "Many counts in the periods that the fit has seen differ from its own, which it keeps. "
            "Check that this is the same series, read with the same options. If the counts were "
            "revised, fit again."
        )
    return seen


def _rows_until(index: pd.Index, past: pd.Index) -> int | None:
    """How many of `index` are no later than the end of `past`, if their times can be compared."""
    own, old = times_of(index), times_of(past)
    if own is None or old is None or not old.is_unique:
        return None
    if (dates := dates_of(own)) is not None and (before := dates_of(old)) is not None:
        return int(np.sum(dates.tz_localize(None) <= before.tz_localize(None)[-1]))
    if {own.dtype.kind, old.dtype.kind} <= set("iuf") or (_is_text(own) and _is_text(old)):
        return int(np.sum(own <= old[-1]))
    return None


def _agree(counts: np.ndarray, old: np.ndarray) -> bool:
    """Whether these are the `old` counts, of which a few may be revised."""
    if counts.shape != old.shape:
        return False
    # Rare events agree in their zeros by chance.
    telling = (counts > 0) | (old > 0)
    return bool(np.sum(telling & (counts != old)) <= _REVISED * telling.sum())


def first_row_from(index: pd.Index, time: str) -> int:
    """The first row that is at `time` or later. There must be rows before it, too."""
    texts, times = list(index.astype(str)), times_of(index)
    span = f"The periods run from {texts[0]} to {texts[-1]}."
    # Positions from 0 are not labels that the table has.
    if time in texts and not (times is None and index.equals(pd.RangeIndex(len(index)))):
        row = texts.index(time)
    elif times is None:
        row = int(time) - 1 if time.isdecimal() else -1
        span = f"The table has no times, so give a row's number, from 2 to {len(index)}."
    else:
        dates = dates_of(times)
        try:
            row = int(np.sum(times < float(time) if dates is None else _before(dates, time)))
        except (InputError, ValueError, TypeError):
            form = "" if dates is None else " Write it in that form."
            raise InputError(
                f"--from {time} is not a time like those of the table. {span}{form}"
            ) from None
    if not 0 < row < len(index):
        raise InputError(f"--from {time} must leave periods to fit and periods to watch. {span}")
    return row


def _before(dates: pd.DatetimeIndex, time: str) -> np.ndarray:
    """Which dates are before `time`. It is refused if its day and month could be swapped."""
    try:
        start = pd.to_datetime(time, format="ISO8601")
    except ValueError:
        (spelt,) = date_index("", [time])
        start = spelt.start_time if isinstance(spelt, pd.Period) else spelt
    return (dates.tz_localize(None) if start.tz is None else dates) < start
