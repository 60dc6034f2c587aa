"""Axes for periods and for counts."""

import math

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from jaxcount.display.figures import literal
from jaxcount.display.text import labels
from jaxcount.io.time.time_index import times_of


def time_axis(panel: Axes, index: pd.Index, last: bool) -> np.ndarray:
    """Mark these periods on the horizontal axis, and return their places on it.

    Ticks show only part of a date, so the `last` panel spells out the span.
    """
    panel.margins(x=0.01)
    if (moments := _as_dates(index)) is not None:
        locator = dates.AutoDateLocator(minticks=4, maxticks=13)
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
        if last:
            panel.set_xlabel(" to ".join(labels(index[[0, -1]])))
        return dates.date2num(moments.to_numpy())
    panel.xaxis.set_major_locator(ticker.MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    if index.inferred_type == "integer" and not index.hasnans:
        steps = np.unique(np.diff(index))
        if len(steps) == 1 and steps[0] > 0:
            panel.xaxis.set_major_formatter("{x:.0f}")
            return index.to_numpy(float)

    def label(place: float, _: float) -> str:
        inside = 0 <= place < len(index)
        return literal(labels(index[[int(place)]])[0], 14) if inside else ""

    panel.xaxis.set_major_formatter(label)
    return np.arange(len(index), dtype=float)


def _as_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """The index as local times, if it holds any that matplotlib's calendar has room for."""
    times = times_of(index)
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return None
    if not 1700 < times[0].year <= times[-1].year < 2250:
        return None
    return times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times.tz_localize(None)


def count_axis(panel: Axes, counts: np.ndarray, linear: bool = False) -> None:
    """Scale the vertical axis, once all is drawn, so that spikes do not flatten the `counts`."""
    usual, top = _rounded_up(max(1.5 * np.nanquantile(counts, 0.9), 10)), panel.dataLim.y1
    panel.yaxis.set_major_formatter(lambda y, _: f"{y:,.0f}" if y < 1e10 else f"{y:.3g}")
    if linear or top <= 4 * usual:
        panel.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        panel.set_ylabel("count")
        if top < 1:
            panel.set_ylim(-0.05, 1.05)
        return
    decades, formatter = math.log10(top / usual), panel.yaxis.get_major_formatter()
    panel.set_yscale("symlog", linthresh=usual, linscale=decades)
    powers = np.arange(0, decades, math.ceil(decades / 3))[1:]
    rises = 10.0**powers if decades > 1.3 else [rise for rise in (2, 5, 10) if rise * usual < top]
    panel.set_yticks([0, usual // 2, usual, *(usual * rise for rise in rises)])
    panel.yaxis.set_major_formatter(formatter)
    panel.yaxis.set_minor_locator(ticker.NullLocator())
    panel.axhline(usual, color="0.75", lw=0.6, ls=":", zorder=0)
    panel.set(ylim=(-0.06 * usual, top * 10 ** (0.1 * decades)))
    panel.set_ylabel(f"count (log scale\nabove {usual:,.0f})")


def _rounded_up(value: float) -> float:
    unit = 10.0 ** math.floor(math.log10(value))
    return next(step * unit for step in (1, 2, 4, 6, 10) if step * unit >= value)
