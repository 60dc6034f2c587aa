"""The derivatives in theta of an objective that is a sum over periods."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcount.distributions.base import Jet
from jaxcount.models.base import Linearization


def by_autodiff(
    function: Callable[[Array], tuple[Array, Any]], theta: Array
) -> tuple[Any, Array, Array]:
    """`function` gives the terms (n,) and a by-product. This gives that by-product, the gradients
    (p, n) of the terms, and the Hessian of their sum."""

    def total(at: Array) -> tuple[Array, tuple[Array, Any]]:
        terms, extra = function(at)
        return jnp.sum(terms), (terms, extra)

    def along(direction: Array) -> tuple[Any, Array, Array]:
        (_, found), (row, change) = jax.jvp(jax.grad(total, has_aux=True), (theta,), (direction,))
        return found[1], change[0], row

    return jax.vmap(along, out_axes=(None, 0, 0))(jnp.eye(len(theta)))


def by_chain_rule(path: Linearization, local: Jet, size: int) -> tuple[Array, Array]:
    """The gradients (p, n) of the terms and the Hessian of their sum."""
    owners, jacobian = path.owners, path.jacobian
    blocks = [jacobian[owners == i] for i in range(len(local.gradient))]
    rows = [
        block @ jnp.concatenate([b * local.hessian[i, j] for j, b in enumerate(blocks)]).T
        for i, block in enumerate(blocks)
    ]
    scores = jnp.concatenate([b * local.gradient[j] for j, b in enumerate(blocks)])
    gather: Any = np.eye(size)[:, path.targets]
    if not np.array_equal(gather, np.eye(size)):
        scores = gather @ scores
    return scores, gather @ jnp.concatenate(rows) @ gather.T + path.curvature(local.gradient)
