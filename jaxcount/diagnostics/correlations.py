"""Sample correlations of series with missing counts. Periods run along the last axis."""

from typing import NamedTuple

import numpy as np

METHODS = ("pairs", "mean-filled")


class Centred(NamedTuple):
    """Series as deviations from their observed means, which are 0 where a count is missing."""

    deviations: np.ndarray
    observed: np.ndarray
    size: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Centred":
        """From values with NaN. A series with nothing observed has a mean and variance of 0."""
        observed = ~np.isnan(values)
        size, deviations = observed.sum(-1), np.fmax(values, 0)
        mean = deviations.sum(-1) / np.maximum(size, 1)
        deviations -= mean[..., None]
        deviations *= observed
        variance = np.vecdot(deviations, deviations) / np.maximum(size, 1)
        return cls(deviations, observed, size, mean, variance)


class Correlation(NamedTuple):
    """An estimate, its standard error under independence, and the pairs that it rests on."""

    value: np.ndarray
    se: np.ndarray
    pairs: np.ndarray


def correlation(
    early: Centred, late: Centred, lag: int, periods: np.ndarray | int, method: str
) -> Correlation:
    """Of `early` with `late`, `lag` >= 0 periods on; NaN without a pair or without variance.

    "mean-filled" is (A.10) of Nik (2024): each lost pair counts as a product of 0, which shrinks
    the estimate. "pairs" undoes that. With nothing missing, both are the usual estimate.
    """
    stop = max(early.observed.shape[-1] - lag, 0)
    pairs = (early.observed[..., :stop] & late.observed[..., lag:]).sum(-1)
    products = np.vecdot(early.deviations[..., :stop], late.deviations[..., lag:])
    with np.errstate(divide="ignore", invalid="ignore"):
        taper = (periods - lag) / periods
        value = taper * products / pairs / np.sqrt(early.variance * late.variance)
        kept = pairs / (taper * np.sqrt(early.size * late.size)) if method != "pairs" else 1.0
        se = kept / np.sqrt(np.where(pairs > 0, pairs, np.nan))
        return Correlation(np.clip(kept * value, -1, 1), se, pairs)


def partial_correlations(correlations: np.ndarray) -> np.ndarray:
    """Durbin and Levinson's recursion on lags 1, 2, ...; NaN from where no process has them."""
    partial = np.full(len(correlations), np.nan)
    coefficients, unexplained = np.zeros(0), 1.0
    for k, value in enumerate(correlations):
        surprise = value - coefficients @ correlations[:k][::-1]
        if unexplained <= 0 or not abs(surprise) <= unexplained:
            break
        partial[k] = surprise / unexplained
        coefficients = np.append(coefficients - partial[k] * coefficients[::-1], partial[k])
        unexplained *= 1 - partial[k] ** 2
    return partial
