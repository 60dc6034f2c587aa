"""How an intervention, size * decay^(t - time) from `time` on, moves the conditional means."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxcount.models.ingarch.recursion import Past, predict, starting_level
from jaxcount.models.ingarch.structure import Structure
from jaxcount.models.observation_driven.base import by_period
from jaxcount.models.sample import Sample


class Disturbed:
    """The recursion of `filter_means`, with an effect (d,) added to each period's predictor."""

    def __init__(self, model: Structure, theta: Array, sample: Sample, external: Array) -> None:
        self._model, self._external = model, external
        self._c = c = model.unpack(theta)
        self._level = level = starting_level(model, c, sample)
        self._start = Past.constant(model, level.predictor, level.regressor)
        self._inputs = by_period(sample)

    def sums(self, decays: Array, linear: Array, quadratic: Array) -> tuple[Array, Array]:
        """For each decay and starting time, the sums over t of `linear`_t X_t and of
        X_t' `quadratic`_t X_t, where X_t (d, d) is the derivative of the means in the size at 0.

        The weights are (n, c, d) and (n, d, d), and the sums have those shapes for each decay.
        One backward pass carries both as forms in the state of the recursion.
        """
        zero = jnp.zeros(self._model.series)
        _, unravel = ravel_pytree((zero, self._start))

        def forward(past: Past, now: tuple) -> tuple[Past, Array]:
            return self._step(past, zero, now)[0], ravel_pytree((zero, past))[0]

        states = lax.scan(forward, self._start, self._inputs)[1]
        d, m = len(zero), states.shape[1]

        def backward(decay: Array, forms: tuple, at: tuple) -> tuple:
            state, now, line, square = at

            def step(state: Array) -> Array:
                effect, past = unravel(state)
                past, mean = self._step(past, effect, now)
                return ravel_pytree((decay * effect, past, mean))[0]

            pull = jax.vmap(jax.vjp(step, state)[1])
            lines = pull(jnp.concatenate([forms[0], line], axis=1))[0]
            squares = pull(pull(jax.scipy.linalg.block_diag(forms[1], square))[0].T)[0]
            return (lines, squares), (lines[:, :d], squares[:d, :d])

        def of_decay(decay: Array) -> Any:
            blank = (jnp.zeros((linear.shape[1], m)), jnp.zeros((m, m)))
            inputs = (states, self._inputs, linear, quadratic)
            return lax.scan(partial(backward, decay), blank, inputs, reverse=True)[1]

        return lax.map(of_decay, decays)

    def removed(self, effects: Array) -> Array:
        """The counts (d, n) to expect without `effects` (d, n), given those with them.

        A raised count keeps the share that the undisturbed mean has of the disturbed one. A
        lowered count gets the difference of the means back.
        """

        def advance(pasts: tuple[Past, Past], at: tuple) -> tuple:
            effect, now = at
            past, disturbed = self._step(pasts[0], effect, now)
            mean, push = self._predict(pasts[1], jnp.zeros_like(effect), now)
            counts = now[1].counts
            clean = jnp.round(
                jnp.where(mean < disturbed, counts * mean / disturbed, counts + mean - disturbed)
            )
            return (past, push(clean)), clean

        return lax.scan(advance, (self._start,) * 2, (effects.T, self._inputs))[1].T

    def _step(self, past: Past, effect: Array, now: tuple) -> tuple[Past, Array]:
        mean, push = self._predict(past, effect, now)
        return push(now[1].counts), mean

    def _predict(
        self, past: Past, effect: Array, now: tuple
    ) -> tuple[Array, Callable[[Array], Past]]:
        """The mean, and a function from the period's counts to the next past."""
        model, c, (t, seen, period) = self._model, self._c, now
        inner, outer = predict(model, c, past, period)
        inner += jnp.where(self._external, 0, effect)
        inner = jnp.where(self._level.follows(t), inner, self._level.predictor)
        mean = model.link.mean(inner + outer + jnp.where(self._external, effect, 0), period.offset)

        def push(counts: Array) -> Past:
            return past.pushed(inner, model.regressor(c.shape, seen._replace(counts=counts), mean))

        return mean, push
