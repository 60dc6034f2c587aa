"""Keep an outlier from feeding back into later means."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.distributions.base import Family
from jaxcount.models.sample import Numbers, Sample, library_of
from jaxcount.numerics.special import log

# The half deviance at which a count is half believed. At any mean, a Poisson count gets this far
# above it with a chance of about 1 in 2,000.
_THRESHOLD = 5.5
_STEEPNESS = 2.0
# A shift in level shows in the median of this many counts once three of them have moved.
_RECENT = 5


def recent_levels(sample: Sample) -> Numbers:
    """For each period (d, n), the median of the five observed counts before it, at its own
    exposure; -1 until there are five. The arrays are NumPy's or JAX's, with any leading axes."""
    xp = library_of(sample.counts)
    exposure = 1.0 if sample.offset is None else xp.exp(sample.offset)
    rates = xp.take_along_axis(sample.counts / exposure, sample.observed_first(sample.periods), -1)
    windows = np.maximum(np.arange(sample.periods)[:, None] - np.arange(1, _RECENT + 1), 0)
    medians = xp.sort(rates[..., windows], -1)[..., _RECENT // 2]
    before = xp.cumsum(sample.observed, -1) - sample.observed.astype(int)
    return xp.where(before < _RECENT, -1, xp.take_along_axis(medians, before, -1) * exposure)


def believed(law: Family, counts: Array, recent: Array | None) -> Array:
    """`counts` (d, ...), each moved back towards its mean as it becomes implausible.

    With the `recent_levels`, counts on both sides are moved, but a shift in level is followed.
    Without them, only high counts are.
    """
    levels = [None] * len(counts) if recent is None else recent
    return jnp.stack([_believed(law.marginal(i), y, levels[i]) for i, y in enumerate(counts)])


def _believed(margin: Family, count: Array, recent: Array | None) -> Array:
    mean = margin.mean[0]
    if recent is None:
        centre, distance = mean, _half_deviance(margin, count, mean, high_only=True)
    else:
        # Where the recent counts are implausible too, it is the mean that is out of date. A count
        # on their side is then judged against them. A median is less noisy than a count, and so
        # convinces at half the threshold.
        recent = jnp.where(recent < 0, mean, recent)
        shifted = 1 - _belief(_half_deviance(margin, recent, mean), _THRESHOLD / 2)
        recent = jnp.maximum(recent, 0.5)
        between = jnp.clip(count, jnp.minimum(mean, recent), jnp.maximum(mean, recent))
        centre = mean + shifted * (between - mean)
        distance = _half_deviance(margin, count, centre)
    return centre + (count - centre) * _belief(distance, _THRESHOLD)


def _belief(distance: Array, threshold: float) -> Array:
    """1 at no distance, and about a half at the threshold."""
    full = 1 / (1 + float(np.exp(-_STEEPNESS * threshold)))
    return jax.nn.sigmoid(_STEEPNESS * (threshold - distance)) / full


def _half_deviance(margin: Family, count: Array, centre: Array, high_only: bool = False) -> Array:
    """Of a count from the mean `centre`, for the margin's variance mean + mean^2 / size.

    Of a zero-inflated law, only the part that is not inflated can explain a count above 0.
    """
    if not margin.closed_form:
        return _own_half_deviance(margin, count, centre, high_only)
    *inflation, (_, law) = margin.components()
    mean = centre * (law.mean[0] / margin.mean[0]) if inflation else centre
    count = jnp.maximum(count, mean) if high_only else count
    gain = count * log(jnp.where(count > 0, count, mean) / mean)
    if law.heavy_tailed:
        square = law.mean[0] ** 2
        size = square / jnp.maximum(law.variance[0] - law.mean[0], 1e-8 * square)
        distance = gain - (count + size) * jnp.log1p((count - mean) / (mean + size))
    else:
        distance = gain - (count - mean)
    for zero, _ in inflation:
        # Half the deviance of a 0 is minus the log of its chance. The cap keeps that finite.
        chance = zero + (1 - zero) * jnp.exp(-jnp.minimum(distance, 4 * _THRESHOLD))
        distance = jnp.where(count > 0, distance, -log(chance))
    return distance


def _own_half_deviance(margin: Family, count: Array, centre: Array, high_only: bool) -> Array:
    """From the log pmf, which is much cheaper than a variance that has to be summed."""
    count = jnp.round(lax.stop_gradient(count))

    def log_pmf(mean: Array) -> Array:
        return type(margin)(margin.coordinates.at[0].set(mean)).log_pmf(count[None])

    best = jnp.where(count > 0, log_pmf(jnp.maximum(count, 1)), 0)
    # Of a count that is impossible at any mean, the difference is not a number.
    distance = jnp.nan_to_num(best - log_pmf(centre), nan=100, posinf=100, neginf=0)
    return jnp.where(count > centre, distance, 0) if high_only else distance
