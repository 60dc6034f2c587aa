"""Find the columns of a text table that tell the time, and make an index of them."""

import re
from collections.abc import Mapping

import pandas as pd

from jaxcount.errors import InputError
from jaxcount.io.timeline import require_increasing

DATE = re.compile(r"\d{4}-\d{2}(-\d{2}([T ]\d{2}.*)?)?")
_MONTH = re.compile(r"\d{4}-\d{2}")
_WHOLE = re.compile(r"-?\d{1,18}")
_TIME_NAMES = ("date", "time", "t", "year", "quarter", "month", "week", "period")
# These also name counts (strikes by "day" and by "night"), so their values must count up by one.
_DOUBTFUL_NAMES = ("", "day", "hour", "index")
_YEAR_PARTS = {"week": "W", "period": "P", "month": "", "quarter": "Q"}


def time_index(table: Mapping[str, list[str]]) -> tuple[pd.Index, list[str]]:
    """The index of a table given as text by column name, and the columns that tell the time.

    Dates and hours give a DatetimeIndex, months a PeriodIndex, and `year` or `t` integers.
    A year with a week or period gives labels such as 2001-W05, as week calendars differ.
    """
    lower = {name.lower(): name for name in table}
    named = [lower[name] for name in _TIME_NAMES if name in lower]
    dated = [name for name, cells in table.items() if DATE.fullmatch(cells[0])]
    parts = [lower[name] for name in _YEAR_PARTS if name in lower]
    first = next(iter(table))
    if first.lower() in _DOUBTFUL_NAMES and _counts_up(table[first]):
        named.append(first)

    if dated:
        index = _dates(dated[0], table[dated[0]])
    elif "year" in lower and parts:
        index = _year_and_part(table, lower["year"], parts[0])
    elif named:
        index = pd.Index(_integers(named[0], table[named[0]]), name=named[0] or None)
    else:
        return pd.RangeIndex(len(table[first])), []
    require_increasing(index)
    return index, dated + named


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _unreadable(name: str, row: int, cell: str) -> InputError:
    return InputError(
        f"column {name!r}, row {row + 1}: cannot read {cell!r} as a time. Use one form throughout: "
        "2013-02-08, 2013-02, 2013-02-08T14 or a whole number."
    )


def _integers(name: str, cells: list[str]) -> list[int]:
    for row, cell in enumerate(cells):
        if not _WHOLE.fullmatch(cell):
            raise _unreadable(name, row, cell)
    return [int(cell) for cell in cells]


def _dates(name: str, cells: list[str]) -> pd.Index:
    monthly = bool(_MONTH.fullmatch(cells[0]))
    # Offsets may change with daylight saving, so stamps that carry one go to UTC.
    zoned = bool(re.search(r"[T ].*[Z+-]", cells[0]))
    dates = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
    for row, (cell, failed) in enumerate(zip(cells, dates.isna(), strict=True)):
        if failed or not DATE.fullmatch(cell) or bool(_MONTH.fullmatch(cell)) != monthly:
            raise _unreadable(name, row, cell)
    dates = dates if zoned else dates.tz_localize(None)
    if monthly:
        return dates.to_period("M").rename(name)
    return pd.DatetimeIndex(dates, freq="infer", name=name)


def _year_and_part(table: Mapping[str, list[str]], year: str, part: str) -> pd.Index:
    numbers = _integers(part, table[part])
    width = max(2, len(str(max(numbers))))
    letter = _YEAR_PARTS[part.lower()]
    pairs = zip(_integers(year, table[year]), numbers, strict=True)
    labels = [f"{y:04d}-{letter}{number:0{width}d}" for y, number in pairs]
    return pd.Index(labels, name=f"{year}_{part}") if letter else _dates(part, labels)
