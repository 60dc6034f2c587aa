"""Sums over all counts of a negative binomial pmf ** power, from 72 terms at any mean and size.

The first counts are taken one by one. The rest are smooth, so their sum is an integral, taken by
Gauss's rule in the log count, plus Euler and Maclaurin's correction where the two parts meet.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from jaxcount.distributions.base import Jet
from jaxcount.distributions.special import log

JOIN, _OVERLAP = 24, 8
_NODES, _WEIGHTS = legendre.leggauss(40)
# The integral ends where the terms have fallen by about exp(-_DEPTH).
_DEPTH = 25.0
# 1 / d - 1 / (2 asinh(d / 2)) is minus this series in odd powers of the central difference d.
_CORRECTION = (
    1 / 24,
    -17 / 5760,
    367 / 967680,
    -27859 / 464486400,
    1295803 / 122624409600,
    -5329242827 / 2678117105664000,
    25198857127 / 64274810535936000,
    -11959712166949 / 149852129706639360000,
)


def first_weights() -> np.ndarray:
    weights = 1.0 * (np.arange(JOIN + _OVERLAP) < JOIN)
    for k, coefficient in enumerate(_CORRECTION):
        difference = np.diff(np.eye(2 * k + 2), 2 * k + 1, axis=0)[0]
        weights[JOIN - k - 1 : JOIN + k + 1] += coefficient * difference
    return weights


class Rule(NamedTuple):
    """Counts (m, ...), not all of them whole, and their weights."""

    counts: Array
    weights: Array

    @classmethod
    def of(cls, mean: Array, size: Array, power: Array) -> "Rule":
        """The sum does not depend on where the nodes are, so they have no derivatives."""
        low, high = log_range(*lax.stop_gradient((mean, size, power)))
        half = (high - low)[None] / 2

        def column(values: np.ndarray) -> Array:
            shaped = jnp.asarray(values, mean.dtype).reshape((-1,) + (1,) * mean.ndim)
            return jnp.broadcast_to(shaped, (len(values), *mean.shape))

        later = jnp.exp(low[None] + half * column(_NODES + 1))
        return cls(
            jnp.concatenate([column(np.arange(JOIN + _OVERLAP)), later]),
            jnp.concatenate([column(first_weights()), later * half * column(_WEIGHTS)]),
        )

    def total(self, log_pmf: Array, power: Array) -> Array:
        """The sum of pmf ** power, from the log pmf at the counts."""
        return jnp.sum(self.weights * jnp.exp(power * log_pmf), axis=0)

    def total_jet(self, log_pmf: Jet, power: Array) -> Jet:
        """`total` with its derivatives."""
        value, gradient, hessian = log_pmf
        terms, size = self.weights * jnp.exp(power * value), len(gradient)

        def summed(factor: Array) -> Array:
            return power * jnp.sum(terms * factor, axis=0)

        second = {
            (i, j): summed(hessian[i, j] + power * gradient[i] * gradient[j])
            for i in range(size)
            for j in range(i + 1)
        }
        return Jet(
            jnp.sum(terms, axis=0),
            jnp.stack([summed(slope) for slope in gradient]),
            jnp.array([[second[max(i, j), min(i, j)] for j in range(size)] for i in range(size)]),
        )


def log_range(mean: Array, size: Array, power: Array) -> tuple[Array, Array]:
    depth, dispersion = _DEPTH / power, 1 + mean / size
    reach = jnp.sqrt(2 * depth * mean * dispersion)
    high = mean + reach + depth * dispersion
    # A skewed law ends sooner below than `reach` says. The power of its gamma density is another
    # gamma density, whose lowest rate bounds the counts.
    shape = jnp.maximum(power * (size - 1) + 1, 0.1)
    fall = _DEPTH / shape
    rate = mean * shape / (power * size) * jnp.exp(-fall - jnp.sqrt(2 * fall))
    low = jnp.maximum(jnp.maximum(mean - reach, rate - jnp.sqrt(2 * depth * rate)), JOIN - 0.5)
    return log(low), log(jnp.maximum(high, JOIN + _OVERLAP))
