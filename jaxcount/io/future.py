"""Continue a series' index into the periods to forecast."""

from contextlib import suppress

import numpy as np
import pandas as pd

# Dates with an earlier gap are continued if this many of the last ones are regular.
_RECENT = 12


def future_index(index: pd.Index, horizon: int) -> pd.Index:
    """The next labels, or 1, 2, ... under the name "horizon" if `index` has no clear step."""
    found = None
    # The calendar may end before the horizon does.
    with suppress(OverflowError, pd.errors.OutOfBoundsDatetime):
        found = _continued(index, horizon)
    if found is None:
        return pd.RangeIndex(1, horizon + 1, name="horizon")
    return found.rename(index.name)


def _continued(index: pd.Index, horizon: int) -> pd.Index | None:
    if index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(pd.to_datetime(index, utc=index.inferred_type == "datetime"))
    if isinstance(index, pd.DatetimeIndex):
        step = index.freq or _frequency(index)
        return pd.date_range(index[-1], periods=horizon + 1, freq=step)[1:] if step else None
    if isinstance(index, pd.PeriodIndex):
        ordinals = _counted_on(index.array.asi8, horizon)  # type: ignore[attr-defined]
        if ordinals is not None:
            return pd.PeriodIndex.from_ordinals(ordinals, freq=index.freq)  # type: ignore[arg-type]
        return _continued(index.to_timestamp(), horizon)
    if index.inferred_type == "integer" and not index.hasnans:
        return _counted_on(index.to_numpy(np.int64), horizon)
    return None


def _counted_on(numbers: np.ndarray, horizon: int) -> pd.Index | None:
    steps = set(np.diff(numbers[-_RECENT - 1 :]).tolist()) or {1}
    if len(steps) > 1 or (step := steps.pop()) <= 0:
        return None
    first = int(numbers[-1]) + step
    return pd.RangeIndex(first, first + step * horizon, step)


def _frequency(dates: pd.DatetimeIndex) -> pd.offsets.BaseOffset | None:
    if len(dates) < 3:
        return None
    if regular := _inferred(dates):
        return regular
    days = dates.tz_localize(None).to_numpy().astype("datetime64[D]")
    if np.is_busday(days).all():
        steps = np.busday_count(days[:-1], days[1:])
        # Working days with holidays left out. Future holidays are unknown.
        if steps.min() == 1 and np.median(steps) == 1:
            return pd.offsets.BusinessDay()
    recent = dates[-_RECENT:]
    months = set(np.diff(12 * recent.year + recent.month).tolist())
    if len(months) == 1 and len(set(recent.day)) == 1 and 1 < recent[-1].day <= 28:
        return pd.DateOffset(months=count) if (count := months.pop()) else None
    return _inferred(recent)


def _inferred(dates: pd.DatetimeIndex) -> pd.offsets.BaseOffset | None:
    return pd.DatetimeIndex(dates.copy(deep=True), freq="infer").freq
