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
    dates, horizon = list(map(_dates, figures.calendars)), len(figures.calendars[0].future)
    if reference_date is None:
        reference = max(days[-horizon - 1] for days in dates)
    else:
        reference = as_date(reference_date)
    ends = [_through(days, reference) for days in dates]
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
    return table.dropna(subset="value").astype({"value": np.int64}).reset_index(drop=True)


def as_date(given: Any) -> pd.Timestamp:
    """A reference date. Text must be in the ISO form, which cannot be misread."""
    try:
        date = pd.to_datetime(given, format="%Y-%m-%d" if isinstance(given, str) else None)
    except (TypeError, ValueError):
        date = None
    if not isinstance(date, pd.Timestamp) or pd.api.types.is_number(given):
        raise InputError(f"The reference date must be a date such as 2024-11-23; got {given!r}.")
    return date.tz_localize(None).normalize()


def _dates(calendar: Calendar) -> pd.DatetimeIndex:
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
        "The hubverse format needs evenly spaced dates, a day or more apart, and the series has "
        "none. Give it such dates, or use to_frame (--csv)."
    )


def _through(days: pd.DatetimeIndex, reference: pd.Timestamp) -> pd.DatetimeIndex:
    """The last day of each period, of which `reference` must be one."""
    if reference in days:
        return days
    # Weeks are often dated by their first day, and hubs date them by their last.
    if (days[1:] - days[:-1] == 7 * _DAY).all() and reference in days + 6 * _DAY:
        return days + 6 * _DAY
    nearest = min(days, key=lambda day: abs(day - reference))
    raise InputError(
        f"The reference date {reference:%Y-%m-%d} ends no period of the series or its forecast. "
        f"The nearest period is dated {nearest:%Y-%m-%d}."
    )
