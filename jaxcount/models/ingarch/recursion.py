"""The recursion of the conditional means, period by period: the definition."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.models.base import MARGIN, Period
from jaxcount.models.ingarch.filtering import believed
from jaxcount.models.ingarch.structure import Coefficients, Structure
from jaxcount.models.sample import Sample
from jaxcount.models.stability import eliminate


class Past(NamedTuple):
    """Predictors and regressors, each (longest lag, d), the latest first."""

    predictors: Array
    regressors: Array

    @classmethod
    def constant(cls, model: Structure, predictor: Array, regressor: Array) -> "Past":
        depths = (max(lags, default=0) for lags in (model.mean_lags, model.obs_lags))
        pairs = zip((predictor, regressor), depths, strict=True)
        return cls(*(jnp.broadcast_to(value, (depth, len(value))) for value, depth in pairs))

    def pushed(self, predictor: Array, regressor: Array) -> "Past":
        pairs = zip((predictor, regressor), self, strict=True)
        return Past(*(jnp.concatenate([new[None], old])[:-1] for new, old in pairs))


def stationary_predictor(c: Coefficients) -> Array:
    """(I - A - B)^-1 omega."""
    return eliminate(jnp.eye(len(c.omega), dtype=c.omega.dtype) - c.a.sum(0) - c.b.sum(0), c.omega)[
        1
    ]


def sample_level(model: Structure, sample: Sample) -> tuple[Array, Array]:
    """The predictor and the regressor (d,) that stand for the sample mean."""
    mean = jnp.maximum(sample.average(sample.tamed() if model.filtered else sample.counts), MARGIN)
    offset = None if sample.offset is None else jnp.log(sample.average(jnp.exp(sample.offset)))
    return model.link.predictor(mean, offset), model.link.regressor(mean, offset)


def starting_level(model: Structure, c: Coefficients, sample: Sample) -> tuple[Array, Array]:
    """The predictor and the regressor (d,) of the periods before the first."""
    if model.marginal_init:
        return stationary_predictor(c), stationary_predictor(c)
    return sample_level(model, sample)


def regressor(
    model: Structure,
    c: Coefficients,
    counts: Array,
    observed: Array | None,
    mean: Array,
    offset: Array | None,
) -> Array:
    """How counts (d, ...) enter later predictors. A missing one enters as its conditional mean."""
    fed = believed(model.family.of(mean, c.shape), counts) if model.filtered else counts
    return model.link.regressor(fed if observed is None else jnp.where(observed, fed, mean), offset)


def predict(model: Structure, c: Coefficients, past: Past, period: Period) -> tuple[Array, Array]:
    """The part of the next predictor that feeds back, and the part that does not."""
    external = np.array(model.external, bool)
    effects = c.effects * period.exog[None]
    inner = c.omega + jnp.sum(jnp.where(external[None], 0, effects), axis=1)
    for lags, matrices, values in (
        (model.mean_lags, c.a, past.predictors),
        (model.obs_lags, c.b, past.regressors),
    ):
        for lag, matrix in zip(lags, matrices, strict=True):
            for j in range(model.series):
                inner += matrix[:, j] * values[lag - 1, j]
    return inner, jnp.sum(jnp.where(external[None], effects, 0), axis=1)


def filter_means(model: Structure, c: Coefficients, sample: Sample) -> tuple[Past, Array]:
    """The past after the last period that is not padding, and the conditional means (d, n)."""
    level = starting_level(model, c, sample)

    def advance(past: Past, now: tuple) -> tuple[Past, tuple]:
        t, counts, observed, period = now
        inner, outer = predict(model, c, past, period)
        if not model.marginal_init:
            inner = jnp.where(t == 0, level[0], inner)
        mean = model.link.mean(inner + outer, period.offset)
        seen = observed if sample.gaps else None
        latest = (inner, regressor(model, c, counts, seen, mean, period.offset))
        return past.pushed(*latest), (mean, latest)

    def at_end(before: Array, values: Array) -> Array:
        history = jnp.concatenate([before, values])
        return lax.dynamic_slice_in_dim(history, sample.length, len(before))[::-1]

    periods = Period(sample.exog.T, None if sample.offset is None else sample.offset.T)
    inputs = (jnp.arange(sample.periods), sample.counts.T, sample.observed.T, periods)
    start = Past.constant(model, *level)
    means, entered = lax.scan(advance, start, inputs)[1]
    return Past(*map(at_end, start, entered)), means.T
