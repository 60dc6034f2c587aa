"""The one parametric bootstrap: simulate from estimates, and refit in the same way."""

from typing import NamedTuple

import numpy as np

from jaxcount.estimation.estimator import Estimator
from jaxcount.estimation.search import Estimate
from jaxcount.models.sample import Data
from jaxcount.models.simulation import Simulator


class Fitted(NamedTuple):
    """Series with their estimates, along a leading axis."""

    data: Data
    estimator: Estimator
    estimates: Estimate

    @classmethod
    def of(cls, data: Data, estimator: Estimator) -> "Fitted":
        return cls(data, estimator, estimator(data))


def resample(fitted: Fitted, seed: tuple[int, ...], replications: np.ndarray) -> Fitted:
    """A new series and its fit for each replication: from the one estimate, or one from each.

    A new series has the covariates and the missing counts of its original.
    """
    data, estimator, estimates = fitted
    simulator = Simulator(
        estimator.model, data.values.shape[1], seed, exog=data.exog, offset=data.offset
    )
    paths = simulator(estimates.theta, replications)
    exploded = np.isinf(paths).any(axis=(1, 2))
    paths = np.where(np.isnan(data.values), np.nan, np.where(np.isinf(paths), 0, paths))
    again = Fitted.of(data.with_values(paths), estimator)
    return again._replace(estimates=again.estimates.failing(exploded))
