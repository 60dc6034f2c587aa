"""The generalised Poisson law of Consul and Jain (1973, Technometrics)."""

import jax.numpy as jnp
from jax import Array

from jaxcount.distributions.base import Parameter
from jaxcount.distributions.custom import Distribution
from jaxcount.numerics.special import log, log_poisson


class GeneralizedPoisson(Distribution):
    """The law with variance mean / (1 - spread)^2, which is Poisson's at a spread of 0."""

    parameters = (Parameter("spread", -1.0, 0.99, start=0.1),)

    def log_pmf(self, count: Array, mean: Array, spread: Array) -> Array:  # type: ignore[override]
        spread = _attainable(spread, mean)
        rate = mean * (1 - spread)
        # A negative spread rules out large counts. The floor leaves them a finite logarithm.
        grown = jnp.maximum(rate + spread * count, 1e-12 * rate)
        return log_poisson(count, grown) + log(rate / grown)

    def variance(self, mean: Array, spread: Array) -> Array:
        return mean / (1 - _attainable(spread, mean)) ** 2


def _attainable(spread: Array, mean: Array) -> Array:
    """`spread`, kept smoothly above -mean / 6.

    Below that, so few counts are possible that the formula no longer sums to 1.
    """
    ratio = jnp.clip(6 * spread / mean, -100, 0)
    return jnp.where(spread < 0, mean / 6 * ratio * jnp.exp(-log(1 + ratio**16) / 16), spread)
