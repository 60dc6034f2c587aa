"""Keep an outlier from feeding back into later means."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcount.distributions.base import Family
from jaxcount.distributions.special import log

# The half deviance at which a count is half believed. At any mean, a Poisson count gets this far
# above it with a chance of about 1 in 2,000.
_THRESHOLD = 5.5
_STEEPNESS = 2.0


def believed(law: Family, counts: Array) -> Array:
    """`counts` (d,), each moved back towards its mean as it becomes implausibly high."""
    excess = jnp.stack([_excess(law.marginal(i), count) for i, count in enumerate(counts)])
    weight = jax.nn.sigmoid(_STEEPNESS * (_THRESHOLD - excess))
    return law.mean + (counts - law.mean) * weight / jax.nn.sigmoid(_STEEPNESS * _THRESHOLD)


def _excess(margin: Family, count: Array) -> Array:
    """Half the deviance of a count above its mean, for the variance mean + spread mean^2.

    Of a mixture, it is the highest component that must explain the count.
    """
    law = margin.components()[-1][1]
    mean = law.mean[0]
    count = jnp.maximum(count, mean)
    gain = count * log(count / mean)
    if not law.heavy_tailed:
        return gain - (count - mean)
    size = mean**2 / jnp.maximum(law.variance[0] - mean, 1e-8 * mean**2)
    return gain - (count + size) * jnp.log1p((count - mean) / (mean + size))
