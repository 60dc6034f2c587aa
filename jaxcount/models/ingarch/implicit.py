"""Derivatives of any INGARCH recursion, by the implicit function theorem.

The predictors solve nu = step(theta, nu), where `step` treats all periods at once. So autodiff
need not run through the recursion: only two linear filters do, forwards and backwards.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcount.models.ingarch.recursion import filter_means, starting_level
from jaxcount.models.ingarch.structure import Coefficients, Structure
from jaxcount.models.observation_driven.base import Observation
from jaxcount.models.sample import Sample, delayed
from jaxcount.numerics.recurrences import varying_filter


def differentiate(
    model: Structure, theta: Array, sample: Sample
) -> tuple[Array, Array, Callable[[Array], Array]]:
    """The means (d, n), their Jacobian (d, p, n), and the Hessian of a weighted sum of them."""
    c = model.unpack(theta)
    means = filter_means(model, c, sample)[1]
    inner = model.link.predictor(means, sample.offset) - _effects(model, c, sample, external=True)
    step = jax.jit(partial(_step, model, sample))
    lags, carried = _carried(model, c, sample, inner)
    direct = jax.jacfwd(lambda at: step(at, inner)[0])(theta)
    slopes = varying_filter(lags, carried, direct.mT)

    def nearby(change: Array) -> tuple[Array, Array]:
        return step(theta + change, inner + jnp.sum(slopes * change[None, :, None], axis=1))

    def curvature(weights: Array) -> Array:
        pull = jax.grad(lambda at: jnp.sum(weights * _means(model, c, sample, at)))(inner)
        ahead = jnp.stack(
            [delayed(m.swapaxes(0, 1), -lag) for lag, m in zip(lags, carried, strict=True)]
        )
        adjoint = varying_filter(lags, ahead, pull[:, None], reverse=True)[:, 0]

        def lagrangian(change: Array) -> Array:
            stepped, moved = nearby(change)
            return jnp.sum(adjoint * stepped + weights * moved)

        return jax.hessian(lagrangian)(jnp.zeros_like(theta))

    jacobian = jax.jacfwd(lambda change: nearby(change)[1])(jnp.zeros_like(theta))
    return means, jacobian.mT, curvature


def _effects(model: Structure, c: Coefficients, sample: Sample, external: bool) -> Array | float:
    chosen = np.flatnonzero(np.array(model.external, bool) == external)
    return c.effects[:, chosen] @ sample.exog[chosen] if len(chosen) else 0.0


def _means(model: Structure, c: Coefficients, sample: Sample, inner: Array) -> Array:
    return model.link.mean(inner + _effects(model, c, sample, external=True), sample.offset)


def _regressors(model: Structure, c: Coefficients, sample: Sample, means: Array) -> Array:
    return model.regressor(c.shape, Observation.of(sample), means)


def _step(model: Structure, sample: Sample, theta: Array, inner: Array) -> tuple[Array, Array]:
    """What the recursion makes of past predictors `inner`, and their means."""
    c = model.unpack(theta)
    means, level = _means(model, c, sample, inner), starting_level(model, c, sample)
    total = c.omega[:, None] + _effects(model, c, sample, external=False) + jnp.zeros_like(inner)
    for lags, matrices, values, before in (
        (model.mean_lags, c.a, model.link.carried(inner), model.link.carried(level.predictor)),
        (model.obs_lags, c.b, _regressors(model, c, sample, means), level.regressor),
    ):
        for lag, matrix in zip(lags, matrices, strict=True):
            for j, past in enumerate(delayed(values, lag, before)):
                total += matrix[:, j, None] * past[None]
    follows = level.follows(jnp.arange(sample.periods))
    return jnp.where(follows[None], total, level.predictor[:, None]), means


def _carried(
    model: Structure, c: Coefficients, sample: Sample, inner: Array
) -> tuple[tuple[int, ...], Array]:
    """The lags at which a change in a predictor carries on, and its effects (lags, d, d, n)."""
    effects = {lag: a[..., None] for lag, a in zip(model.mean_lags, c.a, strict=True)}
    if model.link.carries_means:
        slope = jax.jvp(model.link.carried, (inner,), (jnp.ones_like(inner),))[1]
        effects = {lag: a * delayed(slope, lag)[None] for lag, a in effects.items()}
    if sample.gaps or model.filtered:

        def fed(at: Array) -> Array:
            return _regressors(model, c, sample, _means(model, c, sample, at))

        rate = jax.jvp(fed, (inner,), (jnp.ones_like(inner),))[1]
        for lag, b in zip(model.obs_lags, c.b, strict=True):
            effects[lag] = effects.get(lag, 0) + b[..., None] * delayed(rate, lag)[None]
    effects = effects or {1: 0.0}
    shape = (model.series, *inner.shape)
    return tuple(effects), jnp.stack([jnp.broadcast_to(each, shape) for each in effects.values()])
