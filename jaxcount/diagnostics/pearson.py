"""Pearson's statistic of a fit."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxcount.diagnostics.statistic import Outcome, Statistic
from jaxcount.estimation.bootstrap import Fitted
from jaxcount.models.base import Dynamics
from jaxcount.models.sample import Data, Sample
from jaxcount.runtime.batching import run_rows


@dataclass(frozen=True)
class Pearson(Statistic):
    """The mean squared Pearson residual, which is near 1 if the conditional variance is right."""

    of_fit = True
    two_sided = True

    def __call__(self, data: Data, fitted: Fitted | None) -> Outcome:
        assert fitted is not None
        model = fitted.estimator.model
        samples = model.samples(data)
        rows = (fitted.estimates.theta, samples)
        return Outcome(run_rows(_mean_square, (model,), rows, periods=samples.periods))


def _mean_square(model: Dynamics, theta: Array, sample: Sample) -> Array:
    law, used = model.conditional(theta, sample), sample.observed & model.counted(sample)
    squares = (sample.counts - law.mean) ** 2 / law.variance
    return jnp.sum(jnp.where(used, squares, 0)) / jnp.sum(used)
