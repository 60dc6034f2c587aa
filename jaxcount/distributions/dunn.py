"""The bivariate negative binomial law of Dunn (1967, J. Arkansas Academy of Science)."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcount.distributions.base import Jet
from jaxcount.distributions.gamma import UNIFORMS_PER_GAMMA
from jaxcount.distributions.negative_binomial import (
    GammaMixedPoisson,
    NegativeBinomial,
    log_negative_binomial,
    log_negative_binomial_jet,
)
from jaxcount.distributions.negative_binomial_sums import Rule
from jaxcount.distributions.special import log_poisson, log_poisson_at_mean


class DunnNegativeBinomial(GammaMixedPoisson):
    """Negative binomial margins of one `size`, with covariance mean1 mean2 / size.

    The total is negative binomial, and its split binomial. In the form (r, p1, p2, p0) of the
    negative multinomial law, size = r and mean_i = r p_i / p0.
    """

    series = 2
    marginal_family = NegativeBinomial
    uniforms_per_draw = 2 + UNIFORMS_PER_GAMMA
    cost = 512

    @classmethod
    def marginal_rows(cls, series: int) -> tuple[int, ...]:
        return (series, 2)

    def log_pmf(self, counts: Array) -> Array:
        of_total = log_negative_binomial(counts[0] + counts[1], self.mean.sum(0), self.size)
        return of_total + self._log_split(counts)

    def log_pmf_jet(self, counts: Array) -> Jet:
        (x, y), (first, second) = counts, self.mean
        mean = first + second
        value, (by_mean, by_size), hessian = log_negative_binomial_jet(x + y, mean, self.size)
        imbalance = (x * second - y * first) / mean
        shared, cross = hessian[0, 0] + (x + y) / mean**2, hessian[0, 1]
        rows = [
            [shared - x / first**2, shared, cross],
            [shared, shared - y / second**2, cross],
            [cross, cross, hessian[1, 1]],
        ]
        gradient = [by_mean + imbalance / first, by_mean - imbalance / second, by_size]
        return Jet(value + self._log_split(counts), jnp.stack(gradient), jnp.array(rows))

    def power_sum(self, power: Array) -> Array:
        return self._summed(lambda law, rule, at: rule.total(law.log_pmf(at), power), power)

    def power_sum_jet(self, power: Array) -> Jet:
        return self._summed(lambda law, rule, at: rule.total_jet(law.log_pmf_jet(at), power), power)

    def barrier(self, points: Sequence[Array]) -> Array:
        return self.log_pgf(points) * jnp.maximum(1 / self.size - 1, 0)

    def _log_split(self, counts: Array) -> Array:
        """Poisson counts given their total, so that nothing cancels."""
        total = counts[0] + counts[1]
        scale = jnp.maximum(total, 1) / self.mean.sum(0)
        first, second = (log_poisson(counts[i], scale * self.mean[i]) for i in range(2))
        return jnp.where(total > 0, first + second - log_poisson_at_mean(total), 0)

    def _summed(self, of_row: Callable[..., Any], power: Array) -> Any:
        """Sum over the first count. Given it, the second is negative binomial of a larger size."""
        first, second, size = self.coordinates
        law = type(self)(self.coordinates[:, None])

        @jax.checkpoint
        def row(outer: Rule) -> Any:
            given = size + outer.counts
            inner = Rule.of(second * given / (size + first), given, power)
            counts = jnp.stack(jnp.broadcast_arrays(outer.counts[None], inner.counts))
            return of_row(law, inner._replace(weights=inner.weights * outer.weights[None]), counts)

        return jax.tree.map(lambda rows: rows.sum(0), lax.map(row, Rule.of(first, size, power)))
