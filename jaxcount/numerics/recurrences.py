"""Linear recursions over the periods: in sequence on the CPU, and by doubling in lanes."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.runtime.lanes import in_lanes
from jaxcount.runtime.loops import as_one_loop

# Doubling multiplies matrices with a row for each past value that is carried. With more rows
# than this, that costs more than the launches that it saves.
_LARGEST_STATE = 16


def by_doubling(state: int) -> bool:
    """Whether a recursion that carries this many numbers takes log n stages in place of n."""
    return in_lanes() and state <= _LARGEST_STATE


def linear_filter(
    lags: tuple[int, ...], weights: Array, inputs: Array, reverse: bool = False
) -> Array:
    """x_t = inputs_t + sum_j weights[j] x_(t - lags[j]) along the last axis, from a zero past."""
    if not lags:
        return inputs
    if by_doubling(max(lags)):
        weights = jnp.asarray(weights)[:, None, None, ..., None]
        return _doubled(lags, weights, inputs[None], reverse)[0]

    def advance(weights: Array, past: Array, now: Array) -> tuple[Array, Array]:
        for lag, weight in zip(lags, weights, strict=True):
            now = now + weight * past[lag - 1]
        return jnp.concatenate([now[None], past[:-1]]), now

    @as_one_loop
    def sweep(weights: Array, inputs: Array) -> Array:
        past = jnp.zeros((max(lags), *inputs.shape[1:]), inputs.dtype)
        return lax.scan(partial(advance, weights), past, inputs, reverse=reverse, unroll=4)[1]

    return jnp.moveaxis(sweep(weights, jnp.moveaxis(inputs, -1, 0)), 0, -1)


def varying_filter(
    lags: tuple[int, ...], matrices: Array, inputs: Array, reverse: bool = False
) -> Array:
    """x_t = inputs_t + sum_j matrices[j]_t x_(t - lags[j]), from a zero past; x is (d, m, n)."""
    if by_doubling(max(lags) * len(inputs)):
        return _doubled(lags, matrices[:, :, :, None], inputs, reverse)

    def advance(past: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        total = now[1]
        for lag, matrix in zip(lags, now[0], strict=True):
            for j, row in enumerate(past[lag - 1]):
                total += matrix[:, j, None] * row[None]
        return jnp.concatenate([total[None], past[:-1]]), total

    @as_one_loop
    def sweep(matrices: Array, inputs: Array) -> Array:
        past = jnp.zeros((max(lags), *inputs.shape[1:]), inputs.dtype)
        return lax.scan(advance, past, (matrices, inputs), reverse=reverse)[1]

    return jnp.moveaxis(sweep(jnp.moveaxis(matrices, -1, 0), jnp.moveaxis(inputs, -1, 0)), 0, -1)


def _doubled(lags: tuple[int, ...], matrices: Array, inputs: Array, reverse: bool) -> Array:
    """The recursion of `inputs` (d, ..., n) with `matrices` (lags, d, d, ..., n or 1).

    After a stage with span s, each state holds the inputs of the last s periods, and `carry`
    takes a state s periods on (Kogge and Stone, 1973, IEEE Transactions on Computers).
    """
    d, periods, size = len(inputs), inputs.shape[-1], len(inputs) * max(lags)
    batch = matrices.shape[3:]
    top = [
        matrices[lags.index(k + 1)] if k + 1 in lags else 0 * matrices[0] for k in range(max(lags))
    ]
    below = np.eye(size - d, size).reshape(size - d, size, *[1] * len(batch))
    carry = jnp.concatenate(
        [jnp.concatenate(top, 1), jnp.broadcast_to(below, (size - d, size, *batch))]
    )
    state = jnp.pad(inputs, [(0, size - d)] + [(0, 0)] * (inputs.ndim - 1))

    def earlier(values: Array, span: int) -> Array:
        if values.shape[-1] == 1:
            return values
        moved = (-span, span, 0) if reverse else (span, -span, 0)
        return lax.pad(
            values, jnp.zeros((), values.dtype), [(0, 0, 0)] * (values.ndim - 1) + [moved]
        )

    for stage in range((periods - 1).bit_length()):
        state = state + jnp.sum(carry * earlier(state, 2**stage)[None], axis=1)
        carry = jnp.sum(carry[:, :, None] * earlier(carry, 2**stage)[None], axis=1)
    return state[:d]
