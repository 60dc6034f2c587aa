"""The level of the first periods, from which a recursion can start in place of the sample mean.

It depends on the data alone, so it is worked out once and not at every step of the solver. The
functions take NumPy or JAX arrays, and any leading axes for a batch of series.
"""

from typing import NamedTuple

import numpy as np

from jaxcount.models.base import MARGIN
from jaxcount.models.sample import Numbers, Sample, library_of

# The fewest periods that the level is taken from: a week of days.
SHORTEST_WINDOW = 7
# How many first periods show the noise, and how many show what the covariates do.
_NOISE_PERIODS, _REGRESSION_PERIODS = 32, 1024
# What counts as clearly different, in standard deviations.
_CLEAR = 3.0
# The standard deviation of the square root of a Poisson count.
_POISSON_NOISE = 0.5


class Presample(NamedTuple):
    """The count (d,), covariates (d, k) and log exposure (d,) of the periods before the first.

    Unless it is `used`, the recursion starts at the sample mean.
    """

    used: Numbers
    count: Numbers
    exog: Numbers
    offset: Numbers | None


def presample(sample: Sample, window: int, always: bool) -> Presample:
    """From the first `window` observed counts of each series.

    It is used `always`, or else where the first counts of a series contradict its sample mean.
    """
    xp = library_of(sample.counts)
    times = sample.observed_first(max(window, _NOISE_PERIODS))
    counts, seen = (xp.take_along_axis(x, times, -1) for x in (sample.counts, sample.observed))
    mean = xp.maximum(sample.average(sample.counts), MARGIN)[..., None]
    offset, exposure = None, xp.ones_like(counts)
    if sample.offset is not None:
        # All that follows is at the exposure of the first period.
        offsets = xp.take_along_axis(sample.offset, times, -1)
        offset, exposure = offsets[..., 0], xp.exp(offsets - offsets[..., :1])
        mean = mean / sample.average(xp.exp(sample.offset - offsets[..., :1]))[..., None]

    # A longer window spans a season, whose rise and fall is no trend to follow backwards.
    sloped, roots = window == SHORTEST_WINDOW, xp.sqrt(counts / exposure)

    def backcast() -> tuple[Numbers, Numbers]:
        # Half a count keeps the logarithm of 0 finite; a rare event's series needs less.
        raised = counts + xp.minimum(mean * exposure, 0.5)
        logs, early = xp.log(raised / exposure)[..., :window], seen[..., :window]
        ages = (times - times[..., :1] + 1)[..., :window].astype(logs.dtype)
        poisson = 1 / xp.sqrt(xp.maximum(_quantile(raised[..., :window], early), 0.5))
        weights = _backcast_weights(logs, ages, early, poisson, sloped)
        exog = xp.take_along_axis(sample.exog[..., None, :, :], times[..., None, :window], -1)
        return xp.exp(xp.sum(weights * logs, -1)), xp.sum(exog * weights[..., None, :], -1)

    first = _quantile(roots[..., :3], seen[..., :3]) if sloped else backcast()[0][..., None] ** 0.5
    contradicted = xp.abs(first - xp.sqrt(mean)) > _CLEAR * _noise(roots, seen)
    if sample.exog.shape[-2] and not always:
        contradicted |= _covariates_contradict(sample, offset, mean)
    used = xp.any(contradicted, axis=(-2, -1)) | always
    if xp is np and not used.any():
        return Presample(
            used, mean[..., 0], np.zeros((*mean.shape[:-1], sample.exog.shape[-2])), offset
        )
    count, exog = backcast()
    return Presample(used, count, exog, offset)


def _backcast_weights(
    values: Numbers, ages: Numbers, seen: Numbers, least_noise: Numbers, sloped: bool
) -> Numbers:
    """The weights of `values` in a straight line's height at age 0.

    The repeated median (Siegel, 1982, Biometrika) picks out the outliers, and least squares fits
    the rest. The line is flat unless its slope is clear.
    """
    xp, residuals = library_of(values), values
    if sloped:
        rise, run = (x[..., None, :] - x[..., None] for x in (values, ages))
        slopes = _quantile(rise / xp.where(run == 0, 1, run), seen[..., None, :] & (run != 0))
        residuals = values - _quantile(slopes[..., 0], seen) * ages
    distance = xp.abs(residuals - _quantile(residuals, seen))
    noise = xp.maximum(1.48 * _quantile(distance, seen), least_noise)
    kept = (seen & (distance <= _CLEAR * noise)).astype(values.dtype)

    def total(terms: Numbers) -> Numbers:
        return xp.sum(kept * terms, -1, keepdims=True)

    size = xp.maximum(total(xp.ones_like(kept)), 1)
    middle = total(ages) / size
    per_slope = kept * (ages - middle) / xp.maximum(total((ages - middle) ** 2), 0.5)
    slope = total(per_slope * values)
    errors = values - total(values) / size - slope * (ages - middle)
    variance = xp.maximum(total(errors**2) / xp.maximum(size - 2, 1), least_noise**2)
    clear = sloped & (size > 3) & (slope**2 > _CLEAR**2 * variance * total(per_slope**2))
    return kept / size - xp.where(clear, middle * per_slope, 0)


def _noise(roots: Numbers, seen: Numbers) -> Numbers:
    """The standard deviation about the local level, from the steps between periods.

    The upper quartile ignores a few typos, and is not 0 where half of the counts are.
    """
    xp = library_of(roots)
    steps = _quantile(xp.abs(roots[..., 1:] - roots[..., :-1]), seen[..., 1:], 0.75)
    # That quartile is 1.63 standard deviations under a normal law.
    return xp.maximum(steps / 1.63, _POISSON_NOISE)


def _covariates_contradict(sample: Sample, offset: Numbers | None, mean: Numbers) -> Numbers:
    """Whether a regression on the covariates expects a first count far from the sample mean.

    The first counts alone cannot show this: without the covariates, a season looks like noise.
    """
    xp = library_of(sample.counts)
    counts, exog = (x[..., :_REGRESSION_PERIODS] for x in (sample.counts, sample.exog))
    seen = sample.observed[..., :_REGRESSION_PERIODS].astype(counts.dtype)
    if sample.offset is not None and offset is not None:
        counts = counts * xp.exp(offset[..., None] - sample.offset[..., :_REGRESSION_PERIODS])
    # With the covariates measured from their first values, the intercept is the first period's.
    design = xp.concatenate([xp.ones_like(exog[..., :1, :]), exog - exog[..., :1]], -2)
    excess = seen * (xp.sqrt(counts) - xp.sqrt(mean))
    gram = xp.einsum("...dn,...in,...jn->...dij", seen, design, design)
    pull = xp.einsum("...dn,...in->...di", excess, design)
    # The ridge is for collinear covariates, and is a few digits above the rounding.
    ridge = xp.where(np.eye(gram.shape[-1], dtype=bool), gram + (gram == 0).astype(gram.dtype), 0)
    gram = gram + ridge * float(np.finfo(gram.dtype).eps) ** 0.6
    effects = xp.linalg.solve(gram, pull[..., None])[..., 0]
    left = xp.sum(excess**2, -1) - xp.sum(effects * pull, -1)
    variance = xp.maximum(left / xp.maximum(seen.sum(-1) - gram.shape[-1], 1), _POISSON_NOISE**2)
    return (effects[..., 0] ** 2 > _CLEAR**2 * variance)[..., None]


def _quantile(values: Numbers, seen: Numbers, share: float = 0.5) -> Numbers:
    """Along the last axis, which is kept, of the values that are `seen`; 0 if none is."""
    xp = library_of(values)
    if not values.shape[-1]:
        return xp.zeros((*values.shape[:-1], 1), values.dtype)
    ordered = xp.sort(xp.where(seen, values, xp.inf), -1)
    size = xp.sum(seen, -1, keepdims=True)
    place = share * xp.maximum(size - 1, 0).astype(values.dtype)
    either = xp.concatenate([xp.floor(place), xp.ceil(place)], -1).astype(int)
    return xp.where(size > 0, xp.take_along_axis(ordered, either, -1).mean(-1, keepdims=True), 0)
