"""How the linear predictor relates to the mean, and what the link asks of the coefficients."""

import math
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxcount.distributions.base import Constraint
from jaxcount.models import stability
from jaxcount.models.base import MARGIN


@dataclass(frozen=True)
class Link:
    """With an offset, the recursion runs on rates: means and counts over their exposure."""

    intercept_bounds: ClassVar[tuple[float, float]]
    lag_bounds: ClassVar[tuple[float, float]]
    covariate_bounds: ClassVar[tuple[float, float]]
    linear: ClassVar[bool]

    def mean(self, predictor: Array, offset: Array | None) -> Array:
        raise NotImplementedError

    def predictor(self, mean: Array, offset: Array | None) -> Array:
        raise NotImplementedError

    def regressor(self, counts: Array, offset: Array | None) -> Array:
        """A count as it enters later predictors."""
        raise NotImplementedError

    def constraints(self, series: int) -> tuple[Constraint, ...]:
        raise NotImplementedError

    def slack(self, feedback: Array, persistence: Array) -> Array:
        """From the sums over lags of A, and of A + B."""
        raise NotImplementedError

    def floor(self, omega: Array, feedback: Array) -> Array:
        """A lower bound on every mean, at unit exposure."""
        raise NotImplementedError


class Identity(Link):
    """The mean is the predictor."""

    intercept_bounds = (MARGIN, math.inf)
    lag_bounds = (0.0, math.inf)
    covariate_bounds = (0.0, math.inf)
    linear = True

    def mean(self, predictor: Array, offset: Array | None) -> Array:
        return predictor if offset is None else predictor * jnp.exp(offset)

    def predictor(self, mean: Array, offset: Array | None) -> Array:
        return mean if offset is None else mean * jnp.exp(-offset)

    def regressor(self, counts: Array, offset: Array | None) -> Array:
        return self.predictor(counts, offset)

    def constraints(self, series: int) -> tuple[Constraint, ...]:
        return stability.constraints(series, "a + b")

    def slack(self, feedback: Array, persistence: Array) -> Array:
        return stability.slack(persistence)

    def floor(self, omega: Array, feedback: Array) -> Array:
        return stability.eliminate(jnp.eye(len(omega), dtype=omega.dtype) - feedback, omega)[1]


LINKS: dict[str, Link] = {"identity": Identity()}
