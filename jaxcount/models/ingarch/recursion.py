"""The recursion of the conditional means, period by period: the definition."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.models.base import MARGIN, Period
from jaxcount.models.ingarch.filtering import believed
from jaxcount.models.ingarch.presample import Presample
from jaxcount.models.ingarch.structure import Coefficients, Structure
from jaxcount.models.sample import Numbers, Sample
from jaxcount.numerics.linear import solve_unrolled


class Derived(NamedTuple):
    """What `Sample.derived` holds: the presample, and the filter's `recent_levels` (d, n)."""

    presample: Presample | None = None
    recent: Numbers | None = None


class Start(NamedTuple):
    """The predictor and the regressor (d,) of the periods before the first.

    If `pinned`, the first period has that predictor too. Otherwise it follows the recursion.
    """

    predictor: Array
    regressor: Array
    pinned: Array | bool

    def follows(self, t: Array) -> Array:
        """Whether the predictors of the periods `t` come from the recursion."""
        return (t > 0) | jnp.logical_not(self.pinned)


class Observation(NamedTuple):
    """What the data say of one period, or of all of them. `observed` is None if all are."""

    counts: Array
    observed: Array | None
    offset: Array | None
    recent: Array | None

    @classmethod
    def of(cls, sample: Sample) -> "Observation":
        observed = sample.observed if sample.gaps else None
        return cls(sample.counts, observed, sample.offset, (sample.derived or Derived()).recent)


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
    return solve_unrolled(
        jnp.eye(len(c.omega), dtype=c.omega.dtype) - c.a.sum(0) - c.b.sum(0), c.omega
    )


def sample_level(model: Structure, sample: Sample) -> Start:
    """The start that the data give: the sample mean, or the level of the first periods."""
    mean = jnp.maximum(
        sample.average(sample.winsorized() if model.filtered else sample.counts), MARGIN
    )
    offset = None if sample.offset is None else jnp.log(sample.average(jnp.exp(sample.offset)))
    pinned: Array | bool = model.has_start
    if (early := (sample.derived or Derived()).presample) is not None:
        mean, pinned = jnp.where(early.used, early.count, mean), ~early.used
        if offset is not None and early.offset is not None:
            offset = jnp.where(early.used, early.offset, offset)
    return Start(model.link.predictor(mean, offset), model.link.regressor(mean, offset), pinned)


def starting_level(model: Structure, c: Coefficients, sample: Sample) -> Start:
    """The start at these coefficients."""
    if model.marginal_init:
        return Start(stationary_predictor(c), stationary_predictor(c), False)
    start, early = sample_level(model, sample), (sample.derived or Derived()).presample
    if early is None or not any(model.external):
        return start
    # The early level includes what the external covariates add, and past means must not.
    outer = jnp.sum(jnp.where(np.array([model.external]), c.effects * early.exog, 0), axis=1)
    inner = start.predictor - outer
    if model.link.linear:
        # A smooth floor at 0, as a corner would stall the solver.
        bend = start.predictor / 20
        inner = bend * jax.nn.softplus(inner / bend)
    return start._replace(predictor=jnp.where(early.used, inner, start.predictor))


def regressor(model: Structure, c: Coefficients, seen: Observation, mean: Array) -> Array:
    """How counts (d, ...) enter later predictors. A missing one enters as its conditional mean."""
    fed = seen.counts
    if model.filtered:
        fed = believed(model.family.of(mean, c.shape), fed, seen.recent)
    if seen.observed is not None:
        fed = jnp.where(seen.observed, fed, mean)
    return model.link.regressor(fed, seen.offset)


def by_period(sample: Sample) -> tuple[Array, Observation, Period]:
    """What a loop over the periods takes, with the periods along the first axis."""
    rows = (jnp.arange(sample.periods), Observation.of(sample), Period(sample.exog, sample.offset))
    return jax.tree.map(jnp.transpose, rows)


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
        t, seen, period = now
        inner, outer = predict(model, c, past, period)
        inner = jnp.where(level.follows(t), inner, level.predictor)
        mean = model.link.mean(inner + outer, period.offset)
        latest = (inner, regressor(model, c, seen, mean))
        return past.pushed(*latest), (mean, latest)

    def at_end(before: Array, values: Array) -> Array:
        history = jnp.concatenate([before, values])
        return lax.dynamic_slice_in_dim(history, sample.length, len(before))[::-1]

    start = Past.constant(model, level.predictor, level.regressor)
    means, entered = lax.scan(advance, start, by_period(sample))[1]
    return Past(*map(at_end, start, entered)), means.T
