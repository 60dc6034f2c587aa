"""The sandwich covariance J^-1 K J^-1 / n, and which parameters it can speak for."""

from enum import IntFlag

import jax.numpy as jnp
from jax import Array, lax

from jaxcount.estimation.region import BINDING, Region
from jaxcount.models.base import Dynamics

# The share of a parameter's curvature that the parameters before it must leave unexplained.
_SINGULAR = 1e-9


class Flag(IntFlag):
    """What is unusual about a parameter. With any but WEAK it has no standard error."""

    FIXED = 1
    AT_BOUND = 2
    UNIDENTIFIED = 4
    WEAK = 8


def partial_inverse(hessian: Array, wanted: Array) -> tuple[Array, Array]:
    """The inverse over those `wanted` parameters that keep the matrix positive definite, zero
    elsewhere, and a mask of them. Earlier parameters take precedence."""
    diagonal = jnp.diag(hessian)
    wanted &= diagonal > 1e-280
    scale = jnp.where(wanted, lax.rsqrt(jnp.where(wanted, diagonal, 1)), 0)
    places = jnp.arange(len(wanted))

    def sweep(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        matrix, kept = state
        usable = matrix[i, i] > _SINGULAR
        pivot, here = jnp.where(usable, matrix[i, i], 1), places == i
        column = jnp.where(here, -1, matrix[i])
        swept = jnp.where(here[:, None] | here[None], 0, matrix) - jnp.outer(column, column) / pivot
        return jnp.where(usable, swept, matrix), kept | (here & usable)

    start = (hessian * jnp.outer(scale, scale), jnp.zeros_like(wanted))
    swept, kept = lax.fori_loop(0, len(wanted), sweep, start)
    scale = jnp.where(kept, scale, 0)
    return -swept * jnp.outer(scale, scale), kept


def sandwich(inverse: Array, outer: Array, terms: Array) -> Array:
    """J^-1 K J^-1 / n from J^-1 and K."""
    return inverse @ outer @ inverse.T / terms


def vaguer_than(widths: Array, hessian: Array, outer: Array, terms: Array) -> Array:
    """The parameters whose standard error would exceed `widths` even if all others were known."""
    spread = jnp.sqrt(jnp.diag(outer) / terms)
    return ~(spread < jnp.abs(jnp.diag(hessian)) * widths)


def _at_bound(model: Dynamics, region: Region, theta: Array) -> Array:
    pinned = jnp.any(model.pinned_by & (region.slack(theta) < BINDING)[None], axis=1)
    return region.on_bound(theta) | pinned


def estimable(model: Dynamics, region: Region, theta: Array) -> Array:
    """The parameters that are free to move, and have an effect."""
    return ~_at_bound(model, region, theta) & ~model.inert(theta)


def covariance(
    model: Dynamics, region: Region, theta: Array, hessian: Array, outer: Array, terms: Array
) -> tuple[Array, Array]:
    """The covariance and a `Flag` for each parameter.

    Parameters that are fixed, on a bound or unidentified are treated as known, so that they do
    not spoil the others; their own rows are NaN.
    """
    at_bound, inert = _at_bound(model, region, theta), model.inert(theta)
    inverse, kept = partial_inverse(hessian, estimable(model, region, theta))
    matrix = sandwich(inverse, outer, terms)
    half = model.widths(theta) / 2
    vague = (jnp.sqrt(jnp.diag(matrix)) > half) | vaguer_than(half, hessian, outer, terms)
    flags = (
        int(Flag.AT_BOUND) * at_bound
        + int(Flag.UNIDENTIFIED) * (inert | (~kept & ~at_bound))
        + int(Flag.WEAK) * vague
    )
    flags = jnp.where(region.fixed, int(Flag.FIXED), flags).astype(jnp.int8)
    return jnp.where(kept[:, None] & kept[None], matrix, jnp.nan), flags
