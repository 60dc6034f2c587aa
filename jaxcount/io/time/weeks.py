"""Turn years and week numbers into dates, under the calendar that the numbers follow."""

from datetime import date, timedelta
from itertools import pairwise

import pandas as pd

from jaxcount.errors import InputError

# ISO weeks start on Monday and epidemiological (MMWR) weeks on Sunday; 4 January is in week 1.
_FIRST_WEEKDAYS = (0, 6)


def week_index(years: list[int], weeks: list[int], name: str) -> pd.Index:
    """The first day of each week, or labels such as 2001-W05 if no calendar fits."""
    pairs = list(zip(years, weeks, strict=True))
    for row, (year, week) in enumerate(pairs):
        if not (1 < year < 9999 and 0 <= week <= 53):
            raise InputError(f"column {name!r}, row {row + 1}: {year} has no week {week}.")
    for weekday in _FIRST_WEEKDAYS:
        if _fits(pairs, weekday):
            days = [_new_year(year, weekday) + timedelta(weeks=week - 1) for year, week in pairs]
            return pd.DatetimeIndex(pd.to_datetime([d.isoformat() for d in days]), name=name)
    return pd.Index([f"{year:04d}-W{week:02d}" for year, week in pairs], name=name)


def _new_year(year: int, weekday: int) -> date:
    fourth = date(year, 1, 4)
    return fourth - timedelta((fourth.weekday() - weekday) % 7)


def _fits(pairs: list[tuple[int, int]], weekday: int) -> bool:
    years = {year for year, _ in pairs}
    length = {y: (_new_year(y + 1, weekday) - _new_year(y, weekday)).days // 7 for y in years}
    if not all(1 <= week <= length[year] for year, week in pairs):
        return False
    # Going from week 52 straight to week 1 shows a calendar in which that year has no week 53.
    return not any(
        week == 52 and after == (year + 1, 1) and length[year] == 53
        for (year, week), after in pairwise(sorted(pairs))
    )
