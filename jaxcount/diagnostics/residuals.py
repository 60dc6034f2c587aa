"""Residuals and calibration, from a fit's one-step predictions. Arrays are (d, n)."""

import numpy as np
from scipy import special

from jaxcount.diagnostics.periods import Periods

KINDS = ("response", "pearson", "quantile")
_MOST_THRESHOLDS = 200


def residuals(periods: Periods, kind: str, seed: int = 0) -> np.ndarray:
    """NaN where a count is missing or its period has no prediction."""
    values = periods.counts - periods.mean
    if kind == "pearson":
        values = values / np.sqrt(periods.variance)
    elif kind == "quantile":
        values = _quantile_residuals(periods, np.random.default_rng(seed).random(values.shape))
    return np.where(periods.used, values, np.nan)


def _quantile_residuals(periods: Periods, uniforms: np.ndarray) -> np.ndarray:
    """Normal scores of a point drawn within each count's step of the cdf, by the nearer tail."""
    rows = []
    for margin, y, share in zip(periods.margins, periods.counts, uniforms, strict=True):
        below = (1 - share) * margin.cdf(y - 1) + share * margin.cdf(y)
        above = (1 - share) * margin.sf(y - 1) + share * margin.sf(y)
        # A tail too small to tabulate holds at least the count's own probability.
        with np.errstate(divide="ignore"):
            tail = np.log(np.minimum(below, above))
        tail = np.where(np.isfinite(tail), tail, periods.log_pmf)
        rows.append(special.ndtri_exp(tail) * np.where(below < above, 1, -1))
    return np.array(rows)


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
