"""Exact binomial draws."""

import jax.numpy as jnp
from jax import Array

from jaxcount.distributions.inversion import invert
from jaxcount.distributions.special import log_poisson, log_poisson_at_mean


def log_binomial(count: Array, trials: Array, chance: Array) -> Array:
    """The log pmf for 0 < chance < 1, as Poisson counts given their total: nothing cancels."""
    mean = jnp.maximum(trials, 1e-30)
    parts = log_poisson(count, mean * chance) + log_poisson(trials - count, mean * (1 - chance))
    return parts - log_poisson_at_mean(trials)


def draw_binomial(uniform: Array, trials: Array, chance: Array) -> Array:
    """One draw, for any chance from 0 to 1."""
    rarer = jnp.clip(jnp.minimum(chance, 1 - chance), 1e-300, 0.5)
    mean = trials * rarer
    first = jnp.floor(jnp.maximum(mean - 9 * jnp.sqrt(mean), 0))
    mass, odds = jnp.exp(log_binomial(first, trials, rarer)), rarer / (1 - rarer)
    count = invert(uniform, first, mass, lambda k: (trials - k) / (k + 1) * odds)
    count = jnp.minimum(count, trials)
    return jnp.where(chance > 0.5, trials - count, count)
