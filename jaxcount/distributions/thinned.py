"""The sum of thinned counts and an innovation.

Each parent leaves at most one offspring in each series. Its pgf is 1 + sum_k c_k m_k in the
monomials m = (u - 1) for one series, and (u - 1), (v - 1), (u - 1)(v - 1) for two, where c holds
the chance of an offspring in each series and in both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxcount.distributions import planar
from jaxcount.distributions.base import Family, Law
from jaxcount.distributions.contour import Grid, PgfLaw


def monomials(points: Sequence[Any]) -> list[Any]:
    """The monomials of a parent's pgf."""
    steps = [point - 1 for point in points]
    return steps if len(steps) == 1 else [*steps, steps[0] * steps[1]]


def combination(coefficients: Any, terms: Sequence[Any]) -> Any:
    """sum_k coefficients[k] terms[k]."""
    products = [term * coefficient for coefficient, term in zip(coefficients, terms, strict=True)]
    return sum(products[1:], products[0])


def offspring_covariance(chances: Any) -> Any:
    """The covariance (..., d, d) of one parent's offspring, from its chances (..., k)."""
    xp = chances.__array_namespace__()
    if chances.shape[-1] == 1:
        return (chances * (1 - chances))[..., None]
    first, second, both = (chances[..., k] for k in range(3))
    cross = both - first * second
    rows = ([first * (1 - first), cross], [cross, second * (1 - second)])
    return xp.stack([xp.stack(row, axis=-1) for row in rows], axis=-2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Thinned(PgfLaw):
    """`parents` (s, n) are the counts of s sources, each with its row of `chances` (s, k)."""

    chances: Array
    parents: Array
    innovation: Family
    grid: Grid = field(metadata={"static": True})

    @property
    def mean(self) -> Array:
        return self.chances[:, : self.innovation.series].T @ self.parents + self.innovation.mean

    @property
    def covariance(self) -> Array:
        thinned = jnp.einsum("sij,sn->ijn", offspring_covariance(self.chances), self.parents)
        return thinned + self.innovation.covariance

    def log_pgf(self, points: Sequence[Any]) -> Any:
        return self.innovation.log_pgf(points) + self.offspring_log_pgf(monomials(points))

    def offspring_log_pgf(self, terms: Sequence[Any]) -> Any:
        """The thinned counts' part of the log pgf, from the `monomials`."""
        return combination(
            self.parents, [planar.log(1 + combination(c, terms)) for c in self.chances]
        )

    def take(self, positions: Array) -> Self:
        innovation = type(self.innovation)(self.innovation.coordinates[:, positions])
        return replace(self, parents=self.parents[:, positions], innovation=innovation)

    def components(self) -> list[tuple[Any, PgfLaw]]:
        return [(w, replace(self, innovation=law)) for w, law in self.innovation.components()]

    def marginal(self, series: int) -> Self:
        chances = self.chances[:, series : series + 1]
        return replace(self, chances=chances, innovation=self.innovation.marginal(series))

    def to_second_order(self) -> Law:
        from jaxcount.distributions.thinned_jet import quickened

        return quickened(self)
