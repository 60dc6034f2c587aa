"""Residuals and calibration, from a fit's one-step predictions. Arrays are (d, n)."""

from collections.abc import Callable

import numpy as np
import scipy

from jaxcount.diagnostics.periods import Periods

KINDS = ("response", "pearson", "quantile")
_MOST_THRESHOLDS = 200


def residuals(periods: Periods, kind: str) -> np.ndarray:
    """Response or Pearson residuals; NaN where a count is missing or has no prediction."""
    errors = np.where(periods.used, periods.counts - periods.mean, np.nan)
    return errors / np.sqrt(periods.variance) if kind == "pearson" else errors


def pooled_correlations(errors: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """The autocorrelations of all series' residuals together at lags from 1, and their errors.

    The products are summed within each period first, so the series may depend on each other.
    """
    errors = np.nan_to_num(errors)
    products = [(errors[:, k:] * errors[:, :-k]).sum(0) for k in range(1, lags + 1)]
    sums, spreads = np.array([(each.sum(), np.sqrt(each @ each)) for each in products]).T
    total = max(np.sum(errors**2), 1e-300)
    return sums / total, spreads / total


def quantile_residuals(
    periods: Periods, seed: int, log_pmf: Callable[[], np.ndarray]
) -> np.ndarray:
    """Normal scores of a point drawn within each count's step of the cdf, by the nearer tail.

    `log_pmf` gives each count's own log-probability, which only extreme counts need.
    """
    share = np.random.default_rng(seed).random(periods.counts.shape)
    series = list(zip(periods.margins, periods.counts, share, strict=True))
    below = np.array([(1 - u) * law.cdf(y - 1) + u * law.cdf(y) for law, y, u in series])
    above = np.array([(1 - u) * law.sf(y - 1) + u * law.sf(y) for law, y, u in series])
    with np.errstate(divide="ignore"):
        tail = np.where(periods.used, np.log(np.minimum(below, above)), np.nan)
    if np.isneginf(tail).any():
        # A tail too small to tabulate is mostly the count's own probability.
        tail = np.where(np.isneginf(tail), log_pmf(), tail)
    return scipy.special.ndtri_exp(tail) * np.where(below < above, 1, -1)


def pit_heights(periods: Periods, bins: int) -> np.ndarray:
    """The non-randomised PIT histogram (d, bins), as a density, which is 1 if calibrated."""
    rows = []
    for margin, y, used in zip(periods.margins, periods.counts, periods.used, strict=True):
        low, high = margin.cdf(y - 1)[used], margin.cdf(y)[used]
        step = np.maximum(high - low, 1e-300)
        inner = [np.clip((edge - low) / step, 0, 1).mean() for edge in np.arange(1, bins) / bins]
        rows.append(np.diff([0, *inner, 1]) * bins)
    return np.array(rows)


def marginal_calibration(periods: Periods) -> tuple[np.ndarray, np.ndarray]:
    """Counts x, and at each the mean predicted P(Y <= x) less the observed share (d, x)."""
    seen = periods.counts[periods.used]
    if np.ptp(seen) < _MOST_THRESHOLDS:
        thresholds = np.arange(seen.min(), seen.max() + 1)
    else:
        thresholds = np.unique(np.quantile(seen, np.linspace(0, 1, _MOST_THRESHOLDS)).round())
    gaps = [
        [(margin.cdf(np.full_like(y, x)) - (y <= x))[used].mean() for x in thresholds]
        for margin, y, used in zip(periods.margins, periods.counts, periods.used, strict=True)
    ]
    return thresholds.astype(np.int64), np.array(gaps)
