"""Exact binomial draws."""

import jax.numpy as jnp
from jax import Array, lax

from jaxcount.distributions.sampling.inversion import invert
from jaxcount.numerics.special import log_poisson, log_poisson_at_mean


def log_binomial(count: Array, trials: Array, chance: Array) -> Array:
    """The log pmf for 0 < chance < 1, as Poisson counts given their total: nothing cancels."""
    mean = jnp.maximum(trials, 1e-30)
    parts = log_poisson(count, mean * chance) + log_poisson(trials - count, mean * (1 - chance))
    return parts - log_poisson_at_mean(trials)


def draw_binomial(uniform: Array, trials: Array, chance: Array) -> Array:
    """One draw, for any chance from 0 to 1."""
    rarer = jnp.minimum(chance, 1 - chance)
    # Most of a diagonal model's draws are certain, and cost nothing this way.
    certain = (rarer <= 0) | (trials == 0)
    count = lax.cond(certain, lambda: 0.0, lambda: _draw_rarer(uniform, trials, rarer))
    return jnp.where(chance > 0.5, trials - count, count)


def _draw_rarer(uniform: Array, trials: Array, chance: Array) -> Array:
    mean, odds = trials * chance, chance / (1 - chance)
    first = jnp.floor(jnp.maximum(mean - 9 * jnp.sqrt(mean), 0))
    log_mass = lax.cond(
        first > 0, lambda: log_binomial(first, trials, chance), lambda: trials * jnp.log1p(-chance)
    )
    count = invert(uniform, first, jnp.exp(log_mass), lambda k: (trials - k) / (k + 1) * odds)
    return jnp.minimum(count, trials)
