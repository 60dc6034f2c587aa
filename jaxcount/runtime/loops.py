"""Hints on how the CPU compiler should group operations into loops. None changes a value.

Each does nothing unless `xla.tuning_enabled()`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.runtime.lanes import in_lanes
from jaxcount.runtime.xla import tuning_enabled

Tree = TypeVar("Tree")
_native = ContextVar("native loops", default=True)


def zeros_like_result(function: Callable[..., Any], *arguments: Any) -> Any:
    """Zeros in the shape of what `function` would return."""
    shapes = jax.eval_shape(function, *arguments)
    return jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), shapes)


def as_one_loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ask the CPU compiler to emit `function` as a single native routine.

    XLA does so by itself for the smallest loops only. The function must use every argument that
    is not empty, or XLA aborts the process. It must not call LAPACK, multiply two matrices, sort
    or scatter. In lanes, and on other backends, the request is ignored.
    """

    def marked(*arguments: Any) -> Any:
        if not _marks_calls():
            return function(*arguments)
        from jax.experimental.xla_metadata import set_xla_metadata

        return set_xla_metadata(native(*arguments), xla_cpu_small_call="true", inlineable="false")

    @jax.jit
    @wraps(function)
    def native(*arguments: Any) -> Any:
        return function(*jax.tree.map(lambda x: x if x.size else jnp.zeros_like(x), arguments))

    return marked


def computed_once(function: Callable[[], Tree]) -> Tree:
    """The result of `function`, kept out of the loops that use it, which would each repeat it."""
    if not _marks_calls():
        return function()
    from jax.experimental.xla_metadata import set_xla_metadata

    return set_xla_metadata(jax.jit(function)(), inlineable="false")


def _marks_calls() -> bool:
    return tuning_enabled() and _native.get() and not in_lanes()


@contextmanager
def without_native_loops() -> Iterator[None]:
    """For code that a caller compiles. Their constants could leave a loop's argument unused."""
    token = _native.set(False)
    try:
        yield
    finally:
        _native.reset(token)


def zero_from(arrays: Any) -> Array | int:
    """0, computed from each of these finite `arrays`, so that `as_one_loop` sees them all used."""
    leaves = jax.tree.leaves(arrays) if tuning_enabled() else []
    return sum(0 * leaf.ravel()[0] for leaf in leaves if leaf.size)


def in_one_pass(arrays: Tree) -> Tree:
    """`arrays`, all floats, computed by one vectorised loop for each shape.

    The CPU compiler gives each result a loop of its own, which repeats the work that they share.
    Only a reduction can have several results, so each array is written as the sum of its halves.
    """
    return _as_reduction(arrays) if tuning_enabled() else arrays


@jax.custom_jvp
def _as_reduction(arrays: Any) -> Any:
    leaves, structure = jax.tree.flatten(arrays)
    for shape in dict.fromkeys(leaf.shape for leaf in leaves):
        alike = [i for i, leaf in enumerate(leaves) if leaf.shape == shape]
        halves = [jnp.broadcast_to(leaves[i] / 2, (2, *shape)) for i in alike]
        zeros = [np.zeros((), half.dtype) for half in halves]
        wholes = lax.reduce(halves, zeros, partial(jax.tree.map, jnp.add), (0,))
        for i, whole in zip(alike, wholes, strict=True):
            leaves[i] = whole
    return jax.tree.unflatten(structure, leaves)


_as_reduction.defjvp(lambda primals, tangents: (_as_reduction(*primals), *tangents))
