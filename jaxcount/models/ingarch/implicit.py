"""Derivatives of any INGARCH recursion, by the implicit function theorem.

The predictors solve nu = step(theta, nu), where `step` treats all periods at once. So autodiff
need not run through the recursion: only two linear filters do, forwards and backwards.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcount.models.ingarch.recursion import filter_means, starting_level
from jaxcount.models.ingarch.structure import Coefficients, Structure
from jaxcount.models.observation_driven.base import Observation
from jaxcount.models.sample import Sample, delayed
from jaxcount.numerics.expansion import Expansion, forward_jet
from jaxcount.numerics.recurrences import by_doubling, varying_filter
from jaxcount.runtime.loops import computed_once


def differentiate(
    model: Structure, theta: Array, sample: Sample
) -> tuple[Array, Array, Callable[[Array], Array]]:
    """The means (d, n), their Jacobian (d, p, n), and the Hessian of a weighted sum of them."""
    c = model.unpack(theta)
    means = _means(model, c, sample)
    predictor = model.link.predictor(means, sample.offset)
    inner = predictor - _effects(model, c, sample, external=True)
    fed = _fed(model, c, sample, predictor)

    @jax.jit
    def step(change: Array, moved: Array) -> tuple[Array, Array]:
        rise = moved + _effects(model, model.unpack(change), sample, external=True)
        regressors = fed.at([rise, *change[model.places.shape]])
        stepped = _step(model, model.unpack(theta + change), sample, inner + moved, regressors)
        return stepped, model.link.mean(predictor + rise, sample.offset)

    lags, carried = _carried(model, c, inner, fed)
    origin = jnp.zeros_like(theta)
    direct = jax.jacfwd(lambda change: step(change, jnp.zeros_like(inner))[0])(origin)
    slopes = varying_filter(lags, carried, direct.mT)

    def nearby(change: Array) -> tuple[Array, Array]:
        return step(change, change @ slopes)

    def curvature(weights: Array) -> Array:
        pull = weights * model.link.slope(means, sample.offset)
        ahead = jnp.stack(
            [delayed(m.swapaxes(0, 1), -lag) for lag, m in zip(lags, carried, strict=True)]
        )
        adjoint = varying_filter(lags, ahead, pull[:, None], reverse=True)[:, 0]

        def lagrangian(change: Array) -> Array:
            stepped, moved = nearby(change)
            return jnp.sum(adjoint * stepped + weights * moved)

        return jax.hessian(lagrangian)(origin)

    jacobian = jax.jacfwd(lambda change: nearby(change)[1])(origin)
    return means, jacobian.mT, curvature


def _means(model: Structure, c: Coefficients, sample: Sample) -> Array:
    """In lanes, a recursion that is linear in the predictors is a filter, of log n stages."""
    curved = model.filtered or model.link.carries_means or (sample.gaps and not model.link.linear)
    if curved or not by_doubling(model.longest_lag * model.series):
        return filter_means(model, c, sample)[1]
    zero = jnp.zeros_like(sample.counts)
    outer = zero + _effects(model, c, sample, external=True)
    fed = _fed(model, c, sample, outer)
    inputs = _step(model, c, sample, zero, fed.value)
    inner = varying_filter(*_carried(model, c, zero, fed), inputs[:, None])[:, 0]
    return model.link.mean(inner + outer, sample.offset)


def _effects(model: Structure, c: Coefficients, sample: Sample, external: bool) -> Array | float:
    chosen = np.flatnonzero(np.array(model.external, bool) == external)
    return c.effects[:, chosen] @ sample.exog[chosen] if len(chosen) else 0.0


def _fed(model: Structure, c: Coefficients, sample: Sample, predictor: Array) -> Expansion:
    """The regressors (d, n), with derivatives in their own predictor and then in the shapes.

    The outlier filter is costly, so it is differentiated in these few and not in every parameter.
    """

    def moved(by: Array) -> Array:
        shape = c.shape + by[1:] if model.filtered else c.shape
        means = model.link.mean(predictor + by[0], sample.offset)
        return model.regressor(shape, Observation.of(sample), means)

    origin = jnp.zeros(1 + len(c.shape) * bool(model.filtered), predictor.dtype)
    if not (sample.gaps or model.filtered):
        return Expansion(moved(origin))
    return Expansion.of(computed_once(lambda: forward_jet(moved, origin)))


def _step(
    model: Structure, c: Coefficients, sample: Sample, inner: Array, regressors: Array
) -> Array:
    """What the recursion makes of past predictors `inner` and past `regressors`."""
    level = starting_level(model, c, sample)
    total = c.omega[:, None] + _effects(model, c, sample, external=False) + jnp.zeros_like(inner)
    for lags, matrices, values, before in (
        (model.mean_lags, c.a, model.link.carried(inner), model.link.carried(level.predictor)),
        (model.obs_lags, c.b, regressors, level.regressor),
    ):
        for lag, matrix in zip(lags, matrices, strict=True):
            for j, past in enumerate(delayed(values, lag, before)):
                total += matrix[:, j, None] * past[None]
    follows = level.follows(jnp.arange(sample.periods))
    return jnp.where(follows[None], total, level.predictor[:, None])


def _carried(
    model: Structure, c: Coefficients, inner: Array, fed: Expansion
) -> tuple[tuple[int, ...], Array]:
    """The lags at which a change in a predictor carries on, and its effects (lags, d, d, n)."""
    effects = {lag: a[..., None] for lag, a in zip(model.mean_lags, c.a, strict=True)}
    if model.link.carries_means:
        slope = jax.jvp(model.link.carried, (inner,), (jnp.ones_like(inner),))[1]
        effects = {lag: a * delayed(slope, lag)[None] for lag, a in effects.items()}
    if fed.slopes:
        for lag, b in zip(model.obs_lags, c.b, strict=True):
            effects[lag] = effects.get(lag, 0) + b[..., None] * delayed(fed.slopes[0], lag)[None]
    effects = effects or {1: 0.0}
    shape = (model.series, *inner.shape)
    return tuple(effects), jnp.stack([jnp.broadcast_to(each, shape) for each in effects.values()])
