"""The derivatives in theta of an objective that is a sum over periods."""

from collections.abc import Callable
from itertools import pairwise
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

    def spread(by_coordinate: Array) -> Array:
        """Each row of the Jacobian times its coordinate's entry. Selects fuse; gathers do not."""
        factor = by_coordinate[0][None]
        for i in range(1, len(by_coordinate)):
            factor = jnp.where((owners == i)[:, None], by_coordinate[i][None], factor)
        return jacobian * factor

    edges = np.searchsorted(owners, np.arange(len(local.gradient) + 1))
    rows = [
        jacobian[a:b] @ spread(h).T
        for (a, b), h in zip(pairwise(edges), local.hessian, strict=True)
    ]
    scores = spread(local.gradient)
    gather: Any = np.eye(size)[:, path.targets]
    if not np.array_equal(gather, np.eye(size)):
        scores = gather @ scores
    return scores, gather @ jnp.concatenate(rows) @ gather.T + path.curvature(local.gradient)
