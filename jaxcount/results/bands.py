"""The limits that a fit's one-step predictions put on each count."""

from typing import NamedTuple

import numpy as np

from jaxcount.diagnostics.periods import Periods
from jaxcount.distributions.margins import Margin

LEVEL = 0.95
# The tail probability below which `Fit.outliers` lists a count by default.
OUTLYING = 0.001


class Band(NamedTuple):
    """Equal-tailed limits (d, n), both included, and the probability of a count beyond them.

    All are NaN in periods that the model takes as given.
    """

    lower: np.ndarray
    upper: np.ndarray
    beyond: np.ndarray


def one_step_band(periods: Periods) -> Band:
    """The band that holds at least `LEVEL` of each prediction."""
    known, rows = periods.predicted & np.isfinite(periods.mean + periods.variance), []
    means, variances = np.where(known, [periods.mean, periods.variance], 0)
    for margin, mean, variance in zip(periods.margins, means, variances, strict=True):
        low, high = (_quantile(margin, mean, variance, (1 + side * LEVEL) / 2) for side in (-1, 1))
        rows.append((low, high, margin.cdf(low - 1) + margin.sf(high)))
    return Band(*np.where(known, np.swapaxes(rows, 0, 1), np.nan))


def _quantile(margin: Margin, mean: np.ndarray, variance: np.ndarray, q: float) -> np.ndarray:
    """By bisection, between the bounds of Cantelli's inequality."""
    short = np.maximum(np.floor(mean - np.sqrt(variance * (1 - q) / q)) - 1, -1)
    enough = np.ceil(mean + np.sqrt(variance * q / (1 - q)))
    for _ in range(int((enough - short).max()).bit_length()):
        middle = np.ceil((short + enough) / 2)
        reached = margin.cdf(middle) >= q
        short, enough = np.where(reached, short, middle), np.where(reached, middle, enough)
    return enough
