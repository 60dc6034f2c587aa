"""Help with compiled loops: how they start, and what the CPU compiler puts in one."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata


def zeros_like_result(function: Callable[..., Any], *arguments: Any) -> Any:
    """Zeros in the shape of what `function` would return."""
    shapes = jax.eval_shape(function, *arguments)
    return jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), shapes)


def as_one_loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ask the CPU compiler to emit `function` as a single native routine.

    XLA does so by itself for the smallest loops only. The function must use every argument that
    is not empty, or XLA aborts the process. It must not call LAPACK, multiply two matrices, sort
    or scatter. Other backends ignore the request.
    """

    def marked(*arguments: Any) -> Any:
        return set_xla_metadata(native(*arguments), xla_cpu_small_call="true", inlineable="false")

    @jax.jit
    @wraps(function)
    def native(*arguments: Any) -> Any:
        return function(*jax.tree.map(lambda x: x if x.size else jnp.zeros_like(x), arguments))

    return marked


def zero_from(arrays: Any) -> Any:
    """0, computed from each of these finite `arrays`, so that a native loop uses them all."""
    return sum(0 * leaf.ravel()[0] for leaf in jax.tree.leaves(arrays) if leaf.size)


@jax.custom_jvp
def in_one_pass(arrays: Any) -> Any:
    """`arrays`, all floats, computed by one vectorised loop for each shape.

    The CPU compiler gives each result a loop of its own, which repeats the work that they share.
    Only a reduction can have several results, so each array is written as the sum of its halves.
    """
    leaves, structure = jax.tree.flatten(arrays)
    for shape in dict.fromkeys(leaf.shape for leaf in leaves):
        alike = [i for i, leaf in enumerate(leaves) if leaf.shape == shape]
        halves = [jnp.broadcast_to(leaves[i] / 2, (2, *shape)) for i in alike]
        zeros = [np.zeros((), half.dtype) for half in halves]
        wholes = lax.reduce(halves, zeros, partial(jax.tree.map, jnp.add), (0,))
        for i, whole in zip(alike, wholes, strict=True):
            leaves[i] = whole
    return jax.tree.unflatten(structure, leaves)


in_one_pass.defjvp(lambda primals, tangents: (in_one_pass(*primals), *tangents))
