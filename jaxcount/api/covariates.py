"""Covariates for trend, seasons and interventions.

Each function takes the number of periods or the series' index, and returns a DataFrame with a row
per period. Periods are counted from t = 1. With an index they follow the dates, so that a holiday
or another absent period shifts nothing. To forecast, add a `horizon` and split the rows.

Examples
--------
>>> import jaxcount as jc
>>> exog = jc.covariates.trend(120, per=12, horizon=12)
>>> exog = exog.join(jc.covariates.seasonal(120, period=12, horizon=12))
>>> past, future = exog[:120], exog[120:]
>>> list(future.columns)
['trend', 'cos1_12', 'sin1_12']
"""

import datetime
from contextlib import suppress

import numpy as np
import pandas as pd

from jaxcount.errors import InputError
from jaxcount.io import options
from jaxcount.io.time.future import future_index
from jaxcount.io.time.seasons import period_numbers, warn_of_short_year, wave
from jaxcount.io.time.time_index import column_times, require_time_order, times_of
from jaxcount.io.validation.tables import as_frame, is_table

__all__ = ["intervention", "seasonal", "trend"]

Periods = int | pd.Index | pd.Series | pd.DataFrame
_MOST_PERIODS = 10**7


def trend(n: Periods, per: float = 1.0, *, horizon: int = 0) -> pd.DataFrame:
    """A linear trend, t / `per`.

    Parameters
    ----------
    n : int, Index, Series or DataFrame
        The number of periods, the series' index or column of dates, or the counts with their dates.
    per : float
        The coefficient is the change over this many periods.
    horizon : int
        Rows to add for the periods of a forecast.

    Returns
    -------
    DataFrame
        The column `trend`.

    Examples
    --------
    >>> import pandas as pd
    >>> import jaxcount as jc
    >>> jc.covariates.trend(pd.Index([2019, 2020, 2022]), horizon=1)["trend"].to_dict()
    {2019: 1.0, 2020: 2.0, 2022: 4.0, 2023: 5.0}
    """
    t, rows = _periods(_index(n), horizon)
    return pd.DataFrame({"trend": t / options.number("per", per, 1e-9)}, rows)


def seasonal(n: Periods, period: float, harmonics: int = 1, *, horizon: int = 0) -> pd.DataFrame:
    """The cosine and sine of 2 pi k t / `period`, for the log link.

    Parameters
    ----------
    n : int, Index, Series or DataFrame
        The number of periods, the series' index or column of dates, or the counts with their dates.
    period : float
        The periods in a cycle, holidays included. A week has 5 working days, and a year 260.9.
    harmonics : int
        The largest k.
    horizon : int
        Rows to add for the periods of a forecast.

    Returns
    -------
    DataFrame
        Columns such as `cos1_12` and `sin1_12`.

    Examples
    --------
    Mondays agree, though a Wednesday is absent:

    >>> import pandas as pd
    >>> import jaxcount as jc
    >>> days = pd.bdate_range("2024-04-29", "2024-05-10").drop("2024-05-01")
    >>> exog = jc.covariates.seasonal(days, 5, horizon=1)
    >>> exog.loc[["2024-04-29", "2024-05-06", "2024-05-13"], "cos1_5"].round(3).tolist()
    [0.309, 0.309, 0.309]
    """
    index = _index(n)
    (t, rows), length = _periods(index, horizon), options.number("period", period, 2)
    warn_of_short_year(index, t, length)
    columns = {}
    for k in range(1, options.whole("harmonics", harmonics, 1, int(length // 2)) + 1):
        # At two periods to the cycle the sine is always 0.
        for kind in ("cos", "sin") if 2 * k < length else ("cos",):
            columns[f"{kind}{k}_{length:g}"] = wave(kind, k, length, t)
    return pd.DataFrame(columns, rows)


def intervention(
    n: Periods, time: int | str | datetime.date | pd.Period, decay: float = 0.0, *, horizon: int = 0
) -> pd.DataFrame:
    """`decay` ** (the periods since `time`) from then on, and 0 before.

    Parameters
    ----------
    n : int, Index, Series or DataFrame
        The number of periods, the series' index or column of dates, or the counts with their dates.
    time : int, str or date
        The row, counted from 1; or a date or a year of the index.
    decay : float
        0 for a spike, 1 for a level shift, and between them for an effect that fades.
    horizon : int
        Rows to add for the periods of a forecast.

    Returns
    -------
    DataFrame
        A column named after the kind and the row, such as `spike_3`.

    Examples
    --------
    >>> import pandas as pd
    >>> import jaxcount as jc
    >>> months = pd.period_range("2024-01", periods=4, freq="M")
    >>> jc.covariates.intervention(months, "2024-03", decay=0.5).to_dict("list")
    {'transient_3': [0.0, 0.0, 1.0, 0.5]}
    """
    t, rows = _periods(_index(n), horizon)
    row, rate = _row(time, rows), options.number("decay", decay, 0, 1)
    kind = "spike" if rate == 0 else "shift" if rate == 1 else "transient"
    # A row outside the working week shares a period with the one before, but comes later.
    since = np.cumsum(np.maximum(np.diff(t[row - 1 :], prepend=t[row - 1]), 1)) - 1
    return pd.DataFrame({f"{kind}_{row}": np.append(np.zeros(row - 1), rate**since)}, rows)


def _index(n: Periods) -> pd.Index:
    if isinstance(n, pd.Index):
        index = n
    elif is_table(n):
        frame = as_frame(n)
        dates = column_times(frame.iloc[:, 0], numbers=True) if frame.shape[1] == 1 else None
        index = frame.index if dates is None else dates
    else:
        return pd.RangeIndex(options.whole("n", n, 1, _MOST_PERIODS))
    options.whole("The length of the index", len(index), 1, _MOST_PERIODS)
    require_time_order(index)
    return index


def _periods(index: pd.Index, horizon: int) -> tuple[np.ndarray, pd.Index]:
    """t and the label of each row."""
    if not options.whole("horizon", horizon, 0, _MOST_PERIODS):
        return period_numbers(index, index[:0]), index
    later, times = future_index(index, horizon), times_of(index)
    t = period_numbers(index, later)
    if later.name == "horizon":
        return t, pd.RangeIndex(len(t))
    return t, (index if times is None else times).append(later)


def _row(time: object, rows: pd.Index) -> int:
    """The row, from 1, that `time` names."""
    times = times_of(rows)
    is_year = isinstance(time, int | np.integer) and time > len(rows) and time in rows
    if times is None or not (is_year or isinstance(time, str | datetime.date | pd.Period)):
        return options.whole("time", time, 1, len(rows))
    found = np.arange(0)
    with suppress(KeyError, TypeError, ValueError):
        label = str(time) if isinstance(time, datetime.date) else time
        found = np.atleast_1d(np.arange(len(rows))[times.get_loc(label)])
    if not found.size:
        raise InputError(
            f"time={time!r} is not in the index. Give one of its labels, or a row counted from 1."
        )
    return int(found[0]) + 1
