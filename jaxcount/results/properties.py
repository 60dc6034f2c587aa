"""What a model's parameters imply, apart from any data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcount.models.base import StationaryMoments


@dataclass(frozen=True, eq=False)
class Moments:
    """Stationary moments. For one series the axes over series are dropped.

    `autocovariance[h, i, j]` is Cov(Y_t,i, Y_(t-h),j), and `autocorrelation` likewise. `exact` is
    False if a part with no closed form was averaged over simulated paths.
    """

    mean: Any
    covariance: Any
    autocovariance: np.ndarray
    autocorrelation: np.ndarray
    exact: bool


def public_moments(moments: StationaryMoments) -> Moments:
    """The core's moments, as users get them."""
    mean, lagged, exact = moments
    spread = np.sqrt(np.diag(lagged[0]))
    correlation = lagged / np.outer(spread, spread)
    if len(mean) == 1:
        return Moments(mean[0], lagged[0, 0, 0], lagged[:, 0, 0], correlation[:, 0, 0], exact)
    return Moments(mean, lagged[0], lagged, correlation, exact)


@dataclass(frozen=True)
class Stationarity:
    """Whether parameters give a stationary process; true in an `if` when they do.

    The mean is stationary if `spectral_radius` is below 1. For INGARCH models, `contraction` below
    1 is the stronger condition (A3) of Kim, Lee and Kim (2021, Entropy), under which the process is
    proved ergodic.
    """

    spectral_radius: float
    contraction: float | None = None

    @property
    def stationary(self) -> bool:
        return self.spectral_radius < 1

    def __bool__(self) -> bool:
        return self.stationary
