"""Quick tests of whether counts drift or depend on their past, which need no fitted dynamics.

They say only that there is something to explain, and keep a warning from resting on noise.
"""

from statistics import NormalDist

import numpy as np

# The 99% point of the Cramer-von Mises law (Kwiatkowski, Phillips, Schmidt and Shin, 1992).
_KPSS = 0.739
_LEVEL = 0.01
# Large counts follow a curve or a step so closely that their correlation about a line is near 1.
_MOST_CORRELATION = 0.6
# The share of the counts at each end that is pulled in, so that a typo does not decide a test.
_WINSORIZED = 0.02
_SCORING_STEPS = 8


def deviations(counts: np.ndarray, exog: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """One series' standardised residuals from a Poisson regression on `exog`; 0 where missing."""
    seen, result = ~np.isnan(counts), np.zeros(len(counts))
    if seen.sum() < 3:
        return result
    exposure = np.exp(offset[seen] - offset[seen].mean())
    rates = _winsorized(counts[seen] / exposure) if not exog.size else counts[seen] / exposure
    if np.ptp(rates) == 0:
        return result
    y, x = rates * exposure, exog[seen] - exog[seen].mean(0)
    x = np.column_stack([np.ones(len(y)), x / np.maximum(np.abs(x).max(0), 1e-300)])
    mean = (y + exposure * y.sum() / exposure.sum()) / 2
    for _ in range(_SCORING_STEPS):
        root, working = np.sqrt(mean), np.log(mean / exposure) + y / mean - 1
        slopes = np.linalg.lstsq(x * root[:, None], working * root)[0]
        mean = exposure * np.exp(np.clip(x @ slopes, -100, 100))
    residuals = _winsorized((y - mean) / np.sqrt(mean))
    result[seen] = (residuals - residuals.mean()) / max(residuals.std(), 1e-6)
    return result


def drifts(deviations: np.ndarray) -> bool:
    """Whether the level moves, by the KPSS statistic at the 1% level.

    The long-run variance is that of an AR(1). Its correlation is taken about a line, as a trend
    would otherwise pass for dependence.
    """
    n = len(deviations)
    if not deviations.any():
        return False
    time = np.arange(n) - (n - 1) / 2
    rest = deviations - time * (time @ deviations) / (time @ time)
    rho = max(0, rest[1:] @ rest[:-1] / max(rest @ rest, 1e-12))
    # The second term makes up for the estimate's bias, which is large in a short series.
    rho = min(rho + 4 * rho / n, _MOST_CORRELATION)
    long_run = (deviations @ deviations) * (1 + rho) / (1 - rho)
    return bool(np.mean(np.cumsum(deviations) ** 2) > _KPSS * long_run)


def correlated(deviations: np.ndarray, lags: int) -> bool:
    """Whether any correlation of the series (d, n) up to `lags` is significant, at 1% in all."""
    lags, scale = min(lags, deviations.shape[1] - 1), np.sum(deviations**2, axis=1) ** 0.25
    limit = -NormalDist().inv_cdf(_LEVEL / (2 * max(lags, 1) * len(deviations) ** 2))
    return any(
        (
            np.abs(deviations[:, lag:] @ deviations[:, :-lag].T) > limit * np.outer(scale, scale)
        ).any()
        for lag in range(1, lags + 1)
    )


def _winsorized(values: np.ndarray) -> np.ndarray:
    ends = max(1, int(_WINSORIZED * len(values)))
    return np.clip(values, *np.sort(values)[[ends, -1 - ends]])
