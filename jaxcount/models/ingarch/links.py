"""How the linear predictor relates to the mean, and what the link asks of the coefficients."""

import math
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxcount.distributions.base import Constraint
from jaxcount.models.base import MARGIN


def eliminate(matrix: Array, right: Array) -> tuple[Array, Array]:
    """The pivots of a tiny matrix and its solution for `right`, with no call to LAPACK."""
    rows = [jnp.append(row, entry) for row, entry in zip(matrix, right, strict=True)]
    pivots = []
    for i in range(len(rows)):
        pivots.append(rows[i][i])
        lead = rows[i] / jnp.where(pivots[i] == 0, 1e-300, pivots[i])
        rows = [lead if j == i else row - row[i] * lead for j, row in enumerate(rows)]
    return jnp.stack(pivots), jnp.stack([row[-1] for row in rows])


def leading_minors(matrix: Array) -> Array:
    """The leading principal minors, by Laplace expansion so that they are smooth everywhere."""

    def minor(row: int, columns: tuple[int, ...]) -> Array:
        if len(columns) == 1:
            return matrix[row, columns[0]]
        terms = [
            (-1) ** i * matrix[row, c] * minor(row + 1, columns[:i] + columns[i + 1 :])
            for i, c in enumerate(columns)
        ]
        return sum(terms[1:], terms[0])

    return jnp.stack([minor(0, tuple(range(size + 1))) for size in range(len(matrix))])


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
        text = "a + b sums to less than 1" if series == 1 else "A + B has spectral radius below 1"
        return (Constraint(text, stationarity=True),) * (1 if series == 1 else 2 * series - 1)

    def slack(self, feedback: Array, persistence: Array) -> Array:
        # A non-negative M has spectral radius below 1 iff the leading minors of I - M are positive.
        # The diagonal is implied, but guards the corner at which a product of two would vanish.
        gap = (1 - MARGIN) * jnp.eye(len(persistence), dtype=persistence.dtype) - persistence
        return jnp.concatenate([leading_minors(gap), jnp.diag(gap)[1:]])

    def floor(self, omega: Array, feedback: Array) -> Array:
        return eliminate(jnp.eye(len(omega), dtype=omega.dtype) - feedback, omega)[1]


LINKS: dict[str, Link] = {"identity": Identity()}
