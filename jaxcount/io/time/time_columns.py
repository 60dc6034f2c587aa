"""Find the columns of a text table that tell the time, and make an index of them."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcount.errors import InputError, warn
from jaxcount.io.time.dates import MONTHS, date_index, is_date, unreadable
from jaxcount.io.time.weeks import week_index

Columns = Mapping[str, list[str]]

_SPELLINGS = {
    "date": "date datum fecha datetime timestamp",
    "time": "time",
    "t": "t",
    "year": "year yr isoyear epiyear mmwryear jahr année annee año",
    "quarter": "quarter qtr quartal",
    "month": "month yearmonth monat mois mes",
    "week": "week wk isoweek epiweek mmwrweek yearweek weeknumber woche kw semaine semana",
    "period": "period",
}
_ROLES = {word: role for role, words in _SPELLINGS.items() for word in words.split()}
# These also name counts (strikes by "day" and by "night"), so their values must count up by one.
_DOUBTFUL_NAMES = ("", "day", "hour", "index")
_ROW_NUMBERS = ("x", "unnamed0", "1", "rownames", "row", "id", "obs", "no", "y1")
_WHOLE = re.compile(r"-?\d{1,18}(\.0*)?")
# R writes row 100000 as 1e+05.
_SCIENTIFIC = re.compile(r"\d(\.\d+)?[eE]\+?0?\d")
_CENTURY = r"(?:1[89]|20)\d\d"


class Time(NamedTuple):
    """The index in the file's order, the columns it is made of, and others that tell the time."""

    labels: pd.Index
    used: list[str]
    spare: list[str]


def is_time_name(name: str) -> bool:
    """Whether a column of this name tells the time, whatever it holds."""
    return _key(name) in _ROLES


def is_year_name(name: str) -> bool:
    """Whether this name means the year."""
    return _ROLES.get(_key(name)) == "year"


def unpacked_dates(name: str, cells: list[str]) -> list[str] | None:
    """Days, months or weeks spelt out, if all cells are like 20240131 or 202401."""
    role = _ROLES.get(_key(name))
    for pattern, spelling in (
        (r"(0[1-9]|1[0-2])([0-3]\d)", r"\1-\2-\3"),
        (r"(0[1-9]|1[0-2])" if role != "week" else "(?!)", r"\1-\2"),
        (r"(0[1-9]|[1-4]\d|5[0-3])", r"\1-W\2"),
    ):
        packed = re.compile(f"({_CENTURY}){pattern}")
        if role != "t" and all(map(packed.fullmatch, cells)):
            return [packed.sub(spelling, cell) for cell in cells]
    return None


def counts_up(cells: list[str]) -> bool:
    """Whether the cells number the rows, from 0 or 1."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in (0, 1))


def find_time(table: Columns, chosen: list[str] | None, day_first: bool | None) -> Time:
    """The time of each row, from the `chosen` columns or from those that look like time."""
    dated = [name for name, cells in table.items() if _holds_dates(cells)]
    named = [name for role in _SPELLINGS for name in table if _ROLES.get(_key(name)) == role]
    first = next(iter(table))
    numbering = [first] if _numbers_rows(first, table) else []
    found = list(dict.fromkeys(dated + named + numbering))
    if chosen is not None:
        table = {name: table[name] for name in chosen}
    candidates = found if chosen is None else chosen
    if not candidates or (candidates == [""] and not dated and not _steady(table[""])):
        return Time(pd.RangeIndex(0), [], found if chosen is None else [])
    index, used = _index(table, candidates, dated, day_first)
    if chosen is not None and len(used) < len(chosen):
        warn(f"The time was read from {' and '.join(used)} alone.")
    return Time(index, used, [name for name in found if name not in used])


def _key(name: str) -> str:
    return re.sub(r"[\s_.:-]", "", name.lower())


def _holds_dates(cells: list[str]) -> bool:
    return is_date(cells[0]) or sum(map(is_date, cells[:20])) > len(cells[:20]) / 2


def _steady(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that go up by one."""
    return all(map(_WHOLE.fullmatch, cells)) and bool((np.diff(_integers("", cells)) == 1).all())


def _numbers_rows(name: str, table: Columns) -> bool:
    cells, key = table[name], _key(name)
    if key in _DOUBTFUL_NAMES and counts_up(cells):
        return True
    if len(table) == 1 or len(cells) < 3:
        return False
    if not name:
        # R keeps the row names of a subset, so they need only be distinct.
        return len(set(cells)) == len(cells) and (len(cells) > 4 or _steady(cells))
    if len(cells) < 5 or not (_steady(cells) or _steady(cells[::-1])):
        return False
    if key in _ROW_NUMBERS and (counts_up(cells) or counts_up(cells[::-1])):
        return True
    return key in _DOUBTFUL_NAMES or bool(re.fullmatch(_CENTURY, cells[0]))


def _index(
    table: Columns, candidates: list[str], dated: list[str], day_first: bool | None
) -> tuple[pd.Index, list[str]]:
    roles = {_ROLES.get(_key(name), _key(name)): name for name in reversed(list(table))}
    name = candidates[0]
    if name in dated:
        return _with_clock(date_index(name, table[name], day_first), [name], table, roles)
    parts = [role for role in ("week", "period", "month", "quarter") if role in roles]
    if "year" in roles and parts:
        return _from_parts(table, roles, parts[0])
    return _with_clock(_from_one(name, table[name]), [name], table, roles)


def _integers(name: str, cells: list[str]) -> list[int]:
    numbers = []
    for row, cell in enumerate(cells):
        if not _WHOLE.fullmatch(cell) and not _SCIENTIFIC.fullmatch(cell):
            raise unreadable(name, row, cell)
        number = Decimal(cell)
        if number % 1:
            raise unreadable(name, row, cell)
        numbers.append(int(number))
    return numbers


def _from_one(name: str, cells: list[str]) -> pd.Index:
    """The index of a time column that holds no spelled-out dates."""
    role = _ROLES.get(_key(name))
    if all(any(map(str.isalpha, cell)) for cell in cells) and len(set(cells)) == len(cells):
        warn(f"Column {name!r} holds no dates that can be read, so rows stay in the file's order.")
        return pd.Index(cells, name=name or None)
    if periods := _decimal_years(cells):
        return date_index(name, periods)
    numbers = _integers(name, cells)
    if spelt := unpacked_dates(name, cells):
        return date_index(name, spelt)
    if role == "date" and min(numbers) > 20_000 and max(numbers) < 80_000:
        dates = pd.to_datetime(numbers, unit="D", origin="1899-12-30").rename(name)
        warn(f"Column {name!r} was read as Excel day numbers: {cells[0]} is {dates[0]:%Y-%m-%d}.")
        return dates
    return pd.Index(numbers, name=name or None)


def _decimal_years(cells: list[str]) -> list[str] | None:
    """Months or quarters from the times of an R series, such as 1970.083."""
    if not all(re.fullmatch(rf"{_CENTURY}(\.\d+)?", cell) for cell in cells):
        return None
    exact = 12 * np.array(cells, dtype=float)
    months = np.rint(exact).astype(int)
    if np.abs(exact - months).max() > 0.05 or not (months % 12).any():
        return None
    if (months % 3).any():
        return [f"{month // 12}-{month % 12 + 1}" for month in months]
    return [f"{month // 12}-Q{month % 12 // 3 + 1}" for month in months]


def _from_parts(table: Columns, roles: dict[str, str], role: str) -> tuple[pd.Index, list[str]]:
    year, part = used = [roles["year"], roles[role]]
    years = _integers(year, table[year])
    prefix = re.compile(rf"^(?:{role}|{role[0]}|kw) ?(?=\d)", re.IGNORECASE)
    cells = [str(MONTHS.get(cell.lower(), prefix.sub("", cell))) for cell in table[part]]
    numbers = _integers(part, cells)
    pairs, name = list(zip(years, numbers, strict=True)), f"{year}_{part}"
    if role != "month" and "month" in roles and "day" in roles and len(set(pairs)) < len(pairs):
        return _from_parts(table, roles, "month")
    if role == "week":
        return week_index(years, numbers, name), used
    if role == "quarter":
        return date_index(name, [f"{y:04d}-Q{number}" for y, number in pairs]), used
    if role == "period":
        width = max(2, len(str(max(numbers))))
        return pd.Index([f"{y:04d}-P{number:0{width}d}" for y, number in pairs], name=name), used
    months = [f"{y:04d}-{number:02d}" for y, number in pairs]
    # Where each month has one row, a column called "day" holds counts.
    if "day" not in roles or len(set(months)) == len(months):
        return date_index(part, months), used
    days = _integers(roles["day"], table[roles["day"]])
    dates = date_index("date", [f"{m}-{day:02d}" for m, day in zip(months, days, strict=True)])
    return _with_clock(dates, [*used, roles["day"]], table, roles)


def _with_clock(
    index: pd.Index, used: list[str], table: Columns, roles: dict[str, str]
) -> tuple[pd.Index, list[str]]:
    """Add the time of day from its own column, if the dates alone repeat."""
    name = next((roles[r] for r in ("hour", "time") if r in roles and roles[r] not in used), None)
    if name is None or not isinstance(index, pd.DatetimeIndex) or index.is_unique:
        return index, used
    seconds = []
    for row, cell in enumerate(table[name]):
        clock = re.fullmatch(r"([01]?\d|2[0-4])(?::([0-5]\d))?(?::([0-5]\d))?", cell)
        if not clock:
            raise InputError(f"column {name!r}, row {row + 1}: {cell!r} is not a time like 14:30.")
        hour, minute, second = map(int, clock.groups("0"))
        seconds.append(3600 * hour + 60 * minute + second)
    return (index + pd.to_timedelta(seconds, unit="s")).rename(index.name), [*used, name]
