"""Thinned counts with hundreds of lags whose chances are those of lag 1, scaled down.

Far lags have small chances, so sum_i y_i log(1 + s_i w) is a power series in w whose coefficients,
the sums of y_i s_i^k, do not depend on the node. Where an outlier needs so wide a circle that
the series converges badly, the lags are summed one by one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.distributions import planar
from jaxcount.distributions.base import Law
from jaxcount.distributions.thinned import Thinned, combination, monomials, offspring_covariance

NEAR_LAGS = 5
_TERMS = 18
# The first neglected term is then below 3e-12 for each parent at the first far lag.
_REACH = 0.29


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LongThinned(Thinned):
    """The near lags as in `Thinned`, lag 1 first. `far_parents` (d, L, n) have falling `scales`."""

    scales: Array
    far_parents: Array

    @property
    def _first(self) -> Array:
        return self.chances[: len(self.far_parents)]

    def _sums(self, terms: int) -> Array:
        """(d, terms, n): the sums of y s^k from k = 1."""
        powers = jnp.exp(
            np.arange(1, terms + 1, dtype=self.scales.dtype)[:, None] * jnp.log(self.scales)[None]
        )
        return jnp.stack([powers @ parents for parents in self.far_parents])

    @property
    def mean(self) -> Array:
        return super().mean + self._first[:, : self.innovation.series].T @ self._sums(1)[:, 0]

    @property
    def covariance(self) -> Array:
        far = offspring_covariance(self._first[:, None] * self.scales[None, :, None])
        return super().covariance + jnp.einsum("slij,sln->ijn", far, self.far_parents)

    def rough_log_pgf(self, points: Sequence[Array]) -> Array:
        # The far parents act as one group with the same first two power sums.
        terms = monomials(points)
        total = self.innovation.log_pgf(points) + super().offspring_log_pgf(terms)
        for chances, (first, second) in zip(self._first, self._sums(2), strict=True):
            scale = (second + 1e-30) / (first + 1e-20)
            total += first / scale * jnp.log1p(scale * combination(chances, terms))
        return total

    def offspring_log_pgf(self, terms: Sequence[Any]) -> Any:
        changes = [combination(chances, terms) for chances in self._first]
        widest = jnp.max(jnp.stack([jnp.max(w.real**2 + w.imag**2) for w in changes]))
        converges = widest * self.scales[0] ** 2 < _REACH**2
        far = lax.cond(converges, self._by_series, jax.checkpoint(self._by_lag), changes)
        return super().offspring_log_pgf(terms) + far

    def _by_series(self, changes: list[Any]) -> Any:
        signed = (
            self._sums(_TERMS)
            * ((-1.0) ** np.arange(_TERMS) / np.arange(1, _TERMS + 1)).astype(self.scales.dtype)[
                None, :, None
            ]
        )
        parts = []
        for change, coefficients in zip(changes, signed, strict=True):
            total = change * coefficients[-1]
            for coefficient in coefficients[-2::-1]:
                total = (total + coefficient) * change
            parts.append(total)
        return sum(parts[1:], parts[0])

    def _by_lag(self, changes: list[Any]) -> Any:
        @jax.checkpoint
        def add(total: Any, lag: tuple[Array, Array]) -> tuple[Any, None]:
            logs = [planar.log(1 + change * lag[0]) for change in changes]
            return total + combination(lag[1], logs), None

        zero = changes[0] * jnp.zeros_like(self.parents[0])
        return lax.scan(add, zero, (self.scales, self.far_parents.swapaxes(0, 1)))[0]

    def take(self, positions: Array) -> Self:
        return replace(super().take(positions), far_parents=self.far_parents[..., positions])

    def to_second_order(self) -> Law:
        return self
