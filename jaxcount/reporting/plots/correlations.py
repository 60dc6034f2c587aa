"""Autocorrelations and cross-correlations, of counts or of residuals."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from jaxcount.diagnostics.correlations import Centred, correlation
from jaxcount.display.figures import BLUE, INK, PALE, WIDTH, add_legend, literal, new_figure, say
from jaxcount.errors import InputError
from jaxcount.io import options
from jaxcount.io.validation.counts import as_counts

_MOST_SERIES, _MOST_LAGS = 4, 10_000


def plot_correlations(
    y: Any, lags: int | None = None, level: float = 0.05, *, ax: Any = None
) -> Figure:
    """Plot what `acf` gives for each series, and `ccf` for each pair.

    Parameters
    ----------
    y : array_like, Series or DataFrame
        Up to four columns of counts.
    lags, level
        As in `acf`.
    ax : Axes or sequence of Axes, optional
        Where to draw, with one for each panel. By default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A figure to `show()` or `savefig(path)`.

    Examples
    --------
    >>> import jaxcount as jc
    >>> len(jc.plot_correlations(jc.datasets.load("nyc_cancellations"), lags=14).axes)
    3
    """
    counts = as_counts(y)
    if len(counts.columns) > _MOST_SERIES:
        raise InputError(
            f"plot_correlations takes up to {_MOST_SERIES} columns; got {len(counts.columns)}."
        )
    if lags is not None:
        options.whole("lags", lags, 1, min(len(counts.index) - 1, _MOST_LAGS))
    return correlogram(counts.values.T, counts.columns, "", lags, options.level(level), ax)


def correlogram(
    values: np.ndarray,
    columns: Sequence[str],
    prefix: str,
    lags: int | None = None,
    level: float = 0.05,
    ax: Any = None,
) -> Figure:
    """From values (d, n) with NaN. The `prefix` says on the axes what they are."""
    periods, names = values.shape[1], [literal(name, 26) for name in columns]
    most = lags or default_lags(periods)
    # `Centred` takes no negative value, and a shift changes no correlation.
    series = [Centred.of(row - np.fmin.reduce(row)) for row in values]
    pairs = [(i, i) for i in range(len(series))] + list(combinations(range(len(series)), 2))
    figure, panels = new_figure(len(pairs), 1, (WIDTH, 1.9 * len(pairs) + 0.8), ax)
    for panel, (i, j) in zip(panels, pairs, strict=True):
        span = range(1 if i == j else -most, most + 1)
        found = [
            correlation(
                series[i if k >= 0 else j], series[j if k >= 0 else i], abs(k), periods, "pairs"
            )
            for k in span
        ]
        panel.set_title(names[i] if i == j else f"{names[i]} and {names[j]}", loc="left")
        panel.set_ylabel(prefix + ("ACF" if i == j else "CCF"))
        panel.set_xlabel("lag" if i == j else f"lag (above 0, {names[i]} leads)")
        if all(np.isnan(each.value) for each in found):
            say(panel, "Undefined: a series is constant, or has no pair of observed periods.")
        else:
            estimates, se, _ = np.array(found).T
            stems(panel, np.array(span), estimates, se, level)
    if any(panel.has_data() for panel in panels):
        add_legend(figure, panels, ax)
    return figure


def default_lags(periods: int) -> int:
    """How many lags to show."""
    return min(int(10 * math.log10(periods)), periods - 1)


def stems(panel: Axes, lags: np.ndarray, values: np.ndarray, se: np.ndarray, level: float) -> None:
    """Draw correlations over their band."""
    half = np.repeat(-special.ndtri(level / 2) * se, 2)
    edges = np.column_stack([lags - 0.5, lags + 0.5]).ravel()
    label = f"{100 * (1 - level):g}% band for independent values"
    panel.fill_between(edges, -half, half, color=PALE, lw=0, label=label)
    panel.axhline(0, color=INK, lw=0.6)
    panel.vlines(lags, 0, values, color=BLUE, lw=1.4)
    panel.plot(lags, values, "o", ms=3, color=BLUE)
    panel.margins(x=0, y=0.1)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
