"""Two derivatives in forward mode, which can pass through a loop of data-dependent length."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcount.numerics.expansion import Jet, forward_slopes


def forward_jet(function: Callable[[Array], Any], at: Array) -> Jet:
    """`function` with its derivatives in the rows of `at`; all columns move at once."""
    (value, gradient), (_, hessian) = forward_slopes(partial(forward_slopes, function), at)
    return Jet(value, gradient, hessian)


def composed(function: Callable[..., Any], *jets: Jet) -> Jet:
    """The jet of `function` of the values of `jets`, by the chain rule. All may be pytrees."""
    values, gradients, hessians = zip(*jets, strict=True)

    def slopes(values: tuple, gradients: tuple) -> Any:
        return jax.vmap(partial(jax.jvp, function, values), out_axes=(None, 0))(gradients)

    def along(gradient: tuple, row: tuple) -> Any:
        return jax.jvp(slopes, (values, gradients), (gradient, row))

    (value, gradient), (_, hessian) = jax.vmap(along, out_axes=(None, 0))(gradients, hessians)
    return Jet(value, gradient, hessian)


def packed(jet: Jet) -> Array:
    """The value, gradient and Hessian of an array (...) as one array (1 + p + p^2, ...)."""
    hessian = jet.hessian.reshape(-1, *jet.value.shape)
    return jnp.concatenate([jet.value[None], jet.gradient, hessian])


def unpacked(rows: Array) -> Jet:
    """The inverse of `packed`."""
    size = int((len(rows) - 1) ** 0.5)
    return Jet(rows[0], rows[1 : 1 + size], rows[1 + size :].reshape(size, size, *rows.shape[1:]))


def parabola(jet: Jet, at: Array) -> Array:
    """The function (n,) that has this `jet` at the present value of the coordinates `at` (c, n)."""
    step = at - lax.stop_gradient(at)
    slope = jet.gradient + jnp.sum(jet.hessian * step[None], axis=1) / 2
    return jet.value + jnp.sum(slope * step, axis=0)
