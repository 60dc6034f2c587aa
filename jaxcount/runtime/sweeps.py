"""Loops whose length depends on the data, and a way to take gradients through them."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree


def sweep(
    step: Callable[[Any, Array], tuple[Any, Any]],
    wanted: Array,
    carry: Any,
    results: Any,
    width: int = 1,
) -> Any:
    """`results` (..., n) with the `wanted` (n,) periods replaced, in order, `width` at a time.

    `step(carry, periods)` returns the next carry and the results (..., width) of these periods.
    """
    length = len(wanted)
    positions = jnp.nonzero(wanted, size=length + width, fill_value=length)[0]

    def advance(block: Array, state: tuple) -> tuple:
        at = lax.dynamic_slice_in_dim(positions, block * width, width)
        carry, found = step(state[0], jnp.where(at < length, at, at[0]))
        at = jnp.where(at < length, at, length + jnp.arange(width))

        def store(old: Array, new: Array) -> Array:
            return old.at[..., at].set(new, mode="drop", unique_indices=True)

        return carry, jax.tree.map(store, state[1], found)

    return lax.fori_loop(0, -(-jnp.sum(wanted) // width), advance, (carry, results))[1]


def by_forward_mode(function: Callable[..., Any], variables: tuple, constants: Any) -> Any:
    """`function(*variables, constants)`, whose gradient is taken one variable at a time.

    Reverse mode cannot pass through a loop of unknown length. The variables are a few small
    arrays, and `function` must not close over traced values.
    """

    @jax.custom_jvp
    def call(variables: tuple, constants: Any) -> Any:
        return function(*variables, constants)

    def rule(primals: tuple, tangents: tuple) -> tuple:
        moving = {i: t for i, t in enumerate(tangents[0]) if not isinstance(t, SymbolicZero)}
        start, unravel = ravel_pytree({i: primals[0][i] for i in moving})

        def twice(flat: Array) -> tuple:
            at = dict(enumerate(primals[0])) | unravel(flat)
            return (function(*at.values(), primals[1]),) * 2

        jacobian, value = jax.jacfwd(twice, has_aux=True)(start)
        direction = ravel_pytree(moving)[0]
        return value, jax.tree.map(lambda slopes: slopes @ direction, jacobian)

    call.defjvp(rule, symbolic_zeros=True)
    return call(variables, constants)
