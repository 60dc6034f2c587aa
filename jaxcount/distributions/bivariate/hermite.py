"""Hermite laws, whose Poisson arrivals come singly or in pairs. They serve only as innovations."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

from jaxcount.distributions.base import Constraint, Family, Parameter
from jaxcount.distributions.univariate.poisson import draw_poisson
from jaxcount.numerics.split_complex import Numeric

# Keeps the rates of single arrivals positive, so that every pair of counts stays possible.
_LARGEST_SHARE = 1 - 1e-6


class HermiteMarginal(Family):
    """X + 2 D, for independent Poisson counts with E D = kappa."""

    series = 1
    shape_parameters = (Parameter("kappa", 0.0),)
    shape_start = (0.0,)
    heavy_tailed = True

    @property
    def covariance(self) -> Array:
        return (self.mean + 2 * self.coordinates[1:])[None]

    def log_pgf(self, points: Sequence[Numeric]) -> Numeric:
        step, law = points[0] - 1, self.aligned_with(points)
        return step * (step * law.coordinates[1] + law.mean[0])


class Hermite(Family):
    """Y_i = X_i + 2 D_i + S, for independent Poisson counts with E D_i = kappa_i and E S = phi.

    The means are those of Y1 and Y2, the variances mean_i + 2 kappa_i, and the covariance phi.
    """

    series = 2
    shape_parameters = tuple(Parameter(name, 0.0) for name in ("phi", "kappa1", "kappa2"))
    shape_start = (0.0, 0.0, 0.0)
    constraints = tuple(Constraint(f"phi + 2 kappa{i} < lambda{i}", f"kappa{i}") for i in (1, 2))
    marginal_family = HermiteMarginal
    uniforms_per_draw = 5
    heavy_tailed = True

    @property
    def phi(self) -> Array:
        return self.coordinates[2]

    @property
    def doubles(self) -> Array:
        """kappa1 and kappa2."""
        return self.coordinates[3:]

    @classmethod
    def marginal_rows(cls, series: int) -> tuple[int, ...]:
        return (series, 3 + series)

    @classmethod
    def slack(cls, shape: Array, floor: Array) -> Array:
        return _LARGEST_SHARE * floor - shape[0] - 2 * shape[1:]

    @classmethod
    def shape_widths(cls, floor: Array) -> Array:
        return jnp.concatenate([jnp.min(floor)[None], floor / 2])

    @property
    def covariance(self) -> Array:
        first, second = self.mean + 2 * self.doubles
        return jnp.array([[first, self.phi], [self.phi, second]])

    def log_pgf(self, points: Sequence[Numeric]) -> Numeric:
        u, v, law = points[0] - 1, points[1] - 1, self.aligned_with(points)
        first = u * (u * law.doubles[0] + v * law.phi + law.mean[0])
        return first + v * (v * law.doubles[1] + law.mean[1])

    def draw(self, uniforms: Array) -> Array:
        singles = jnp.maximum(self.mean - self.phi - 2 * self.doubles, 0)
        rates = jnp.concatenate([singles, self.doubles, self.phi[None]])
        arrivals = lax.map(lambda pair: draw_poisson(*pair), (uniforms, rates))
        return arrivals[:2] + 2 * arrivals[2:4] + arrivals[4]
