"""Quantiles in the long format that the hubverse's forecast hubs take."""

from typing import Any

import numpy as np
import pandas as pd

from jaxcount.errors import InputError
from jaxcount.forecasting.figures import Calendar, Figures
from jaxcount.io.time.time_index import times_of

HUB_LEVELS = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)
_DAY = pd.Timedelta(days=1)


def hub_table(figures: Figures, target: Any, reference_date: Any) -> pd.DataFrame:
    """A row for each series that has a forecast, each period and each level."""
    if not isinstance(target, str) or not target:
        raise InputError(f"target must be the name that the hub gives it; got {target!r}.")
    figures = figures.without_failures()
    # A series of each calendar, to name in messages.
    names = figures.names[np.unique(figures.which, return_index=True)[1]].tolist()
    dates, horizon = list(map(_dates, figures.calendars, names)), len(figures.calendars[0].future)
    if reference_date is None:
        reference = max(days[-horizon - 1] for days in dates)
    else:
        reference = as_date(reference_date)
    ends = [_through(days, reference, name) for days, name in zip(dates, names, strict=True)]
    ahead = [pd.Index(np.arange(len(days)) - np.argmax(days == reference)) for days in ends]
    table = pd.DataFrame(
        {
            "reference_date": reference,
            "target": target,
            "horizon": figures.of_rows([x[-horizon:] for x in ahead], figures.steps),
            "location": figures.names.to_flat_index().map(str).repeat(len(figures.steps)),
            "target_end_date": figures.of_rows([x[-horizon:] for x in ends], figures.steps),
            "output_type": "quantile",
        }
    )
    table = table.loc[table.index.repeat(len(figures.levels))].assign(
        output_type_id=np.tile(figures.levels, len(table)), value=figures.values[..., 2:].ravel()
    )
    return table.astype({"value": np.int64}).reset_index(drop=True)


def as_date(given: Any) -> pd.Timestamp:
    """A reference date. Text must be in the ISO form, which cannot be misread."""
    try:
        date = pd.to_datetime(given, format="%Y-%m-%d" if isinstance(given, str) else None)
    except (TypeError, ValueError):
        date = None
    if not isinstance(date, pd.Timestamp) or pd.api.types.is_number(given):
        raise InputError(f"The reference date must be a date such as 2024-11-23; got {given!r}.")
    return date.tz_localize(None).normalize()


def _dates(calendar: Calendar, name: Any) -> pd.DatetimeIndex:
    """A day for each period, past and future: its date, or the last day of a month or the like."""
    times = times_of(calendar.past)
    if times is None or type(times) is not type(calendar.future):
        days = None
    elif isinstance(days := times.append(calendar.future), pd.PeriodIndex):
        days = days.end_time
    if (
        isinstance(days, pd.DatetimeIndex)
        and (days := days.tz_localize(None).normalize()).is_unique
    ):
        return days
    raise InputError(
        f"The hubverse format needs evenly spaced dates, a day or more apart, and {name!r} has "
        "none. Give it such dates, or use to_frame (--csv)."
    )


def _through(days: pd.DatetimeIndex, reference: pd.Timestamp, name: Any) -> pd.DatetimeIndex:
    """The date of each period, or else its last day, so that `reference` is one of them."""
    for dates in (days, _last_days(days)):
        if reference in dates:
            return dates
    nearest = min(days, key=lambda day: abs(day - reference))
    raise InputError(
        f"The reference date {reference:%Y-%m-%d} ends no period of {name!r} or its forecast. "
        f"The nearest period is dated {nearest:%Y-%m-%d}."
    )


def _last_days(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The ends of weeks and months that are dated by their first day; other dates as they are."""
    # A week starts on a Monday or a Sunday. Any other day dates it by its end.
    if (days[1:] - days[:-1] == 7 * _DAY).all() and days[0].day_name() in ("Monday", "Sunday"):
        return days + 6 * _DAY
    if (days.day == 1).all():
        return days + pd.offsets.MonthEnd(round((days[1] - days[0]).days / 30.44))
    return days
