"""Small linear systems. LAPACK's calls and pivot bookkeeping cost ten times the arithmetic."""

import jax.numpy as jnp
from jax import Array, lax

from jaxcount.runtime.loops import as_one_loop


def solve(matrix: Array, right: Array) -> Array:
    """x with `matrix` (..., m, m) @ x = `right` (..., m), by elimination with partial pivoting."""
    if right.size == 0:
        return right
    return as_one_loop(_eliminate)(jnp.concatenate([matrix, right[..., None]], axis=-1))


def _eliminate(system: Array) -> Array:
    rows = lax.broadcasted_iota(jnp.int32, (*system.shape[:-1], 1), system.ndim - 2)

    def clear_column(k: Array, system: Array) -> Array:
        column = lax.dynamic_slice_in_dim(system, k, 1, axis=-1)
        size = jnp.where(rows >= k, jnp.abs(column), -1)
        largest = size == size.max(-2, keepdims=True)
        chosen = rows == jnp.where(largest, rows, k).max(-2, keepdims=True)
        lead = jnp.where(chosen, system, 0).sum(-2, keepdims=True)
        lead = lead / lax.dynamic_slice_in_dim(lead, k, 1, axis=-1)
        swapped = jnp.where(chosen, lax.dynamic_slice_in_dim(system, k, 1, axis=-2), system)
        cleared = swapped - lax.dynamic_slice_in_dim(swapped, k, 1, axis=-1) * lead
        return jnp.where(rows == k, lead, cleared)

    return lax.fori_loop(0, system.shape[-2], clear_column, system)[..., -1]
