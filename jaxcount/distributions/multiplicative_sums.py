"""The sum of pmf ** power for the multiplicative bivariate Poisson law.

A term is w1(y1) w2(y2) (1 + delta u1 u2) ** power, where w is the powered Poisson pmf and u
depends on y through x = exp(-y) alone. In the tail that factor is nearly a polynomial in x, so
it is interpolated at six nodes: a series then needs six weights however large its counts are.
The larger delta is, the later the tail starts. The counts before it are nodes of their own, in
tiles of six. When either mean is large, the dependence changes the sum by less than 1e-10.
"""

import math
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.distributions.base import Jet
from jaxcount.distributions.poisson_sums import (
    LARGE_MEAN,
    SUPPORT,
    weighted_sums,
    weighted_sums_with_derivatives,
)
from jaxcount.distributions.special import log

DECAY = 1 - math.exp(-1)
# The factor reaches zero at the limits of delta, and its logarithm must stay finite.
SMALLEST_FACTOR = 1e-15

_TILE = 6
_MOST_TILES = 5
_TAIL_NODES = np.array([*np.exp([0, -1, -2, -3, -4.3]), 0.0005])
# Values of delta above which one more tile is needed.
_THRESHOLDS = np.array([1.5, 30.0, 3e3, 1e6])


def _tile(index: int, is_tail: bool) -> tuple[np.ndarray, np.ndarray]:
    """The nodes (6,) and the basis functions (6, SUPPORT) of a tile."""
    first = index * _TILE
    if not is_tail:
        return np.exp(-np.arange(first, first + _TILE)), np.eye(_TILE, SUPPORT, first)
    x = np.exp(-np.arange(SUPPORT - first))
    basis = np.zeros((_TILE, SUPPORT))
    for row, node in enumerate(_TAIL_NODES):
        others = np.delete(_TAIL_NODES, row)[:, None]
        basis[row, first:] = np.prod((x - others) / (node - others), axis=0)
    return _TAIL_NODES * math.exp(-first), basis


_NODES, _BASES = (
    np.array([[_tile(i, tail)[part] for i in range(_MOST_TILES)] for tail in (False, True)])
    for part in range(2)
)


def power_sum(mean: Array, delta: Array, power: Array) -> Array:
    """The sum over all tiles: slow and obvious, and differentiable in any mode."""
    nodes = np.concatenate([*_NODES[0, :-1], _NODES[1, -1]])
    weights = weighted_sums(mean, power, np.concatenate([*_BASES[0, :-1], _BASES[1, -1]]))
    x = jnp.asarray(nodes, mean.dtype).reshape((-1,) + (1,) * mean.ndim)
    u = x - jnp.exp(-DECAY * mean)
    delta = jnp.where(_is_dependent(mean), delta, 0)
    factor = jnp.maximum(1 + delta * u[:, None, 0] * u[None, :, 1], SMALLEST_FACTOR)
    terms = weights[:, None, 0] * weights[None, :, 1] * jnp.exp(power * log(factor))
    return terms.sum((0, 1))


def power_sum_jet(mean: Array, delta: Array, power: Array) -> Jet:
    """The sum and its derivatives in (mean1, mean2, delta), over only the tiles needed."""
    dependent = _is_dependent(mean)
    delta = jnp.where(dependent, delta, 0)
    tiles = 1 + jnp.sum(jnp.max(delta) > _THRESHOLDS)

    def side(mean_and_tile: tuple[Array, Array]) -> tuple[Array, ...]:
        mean, index = mean_and_tile
        is_tail = index == tiles - 1
        basis, nodes = (jnp.asarray(part)[is_tail.astype(int), index] for part in (_BASES, _NODES))
        last = jnp.where(is_tail, SUPPORT, (index + 1) * _TILE - 1)
        weights = weighted_sums_with_derivatives(mean, power, basis, index * _TILE, last)
        centre = jnp.exp(-DECAY * mean)
        return (*weights, nodes[:, None] - centre, DECAY * centre)

    def add_pair(pair: Array, totals: list[Array]) -> list[Array]:
        sides = lax.map(side, (mean, jnp.stack(jnp.divmod(pair, tiles))))
        rows, columns = zip(*sides, strict=True)
        sums = _pair_sums(rows, columns, delta, power)
        return jax.tree.map(jnp.add, totals, sums)

    s, s_1, s_2, s_11, s_12, s_22, *by_delta = lax.fori_loop(
        0, tiles**2, add_pair, [jnp.zeros_like(delta)] * 10
    )
    s_d, s_1d, s_2d, s_dd = (jnp.where(dependent, term, 0) for term in by_delta)
    hessian = [[s_11, s_12, s_1d], [s_12, s_22, s_2d], [s_1d, s_2d, s_dd]]
    return Jet(s, jnp.stack([s_1, s_2, s_d]), jnp.array(hessian))


def _is_dependent(mean: Array) -> Array:
    return (mean[0] <= LARGE_MEAN) & (mean[1] <= LARGE_MEAN)


def _add_rows(terms: Array) -> Array:
    # XLA does not vectorise a reduction over a leading axis.
    return reduce(jnp.add, terms)


def _pair_sums(rows: tuple, columns: tuple, delta: Array, power: Array) -> list[Array]:
    """The sum over one pair of tiles and its nine derivatives.

    A side holds the weights w with two derivatives in its mean, u, and du / d mean. The columns
    are summed first, into g(v, mean2) = sum w2 (1 + v u2) ** power at v = delta u1.
    """
    u_m, v = columns[4], delta * rows[3]

    # A loop, which keeps the arrays in the cache, and XLA from fusing them into scalar code.
    def add_column(totals: list[Array], column: tuple) -> tuple[list[Array], None]:
        w, w_m, w_mm, u = column
        factor, z_m = jnp.maximum(1 + v * u, SMALLEST_FACTOR), v * u_m
        lowered = jnp.exp((power - 2) * log(factor))
        f, f_z, f_zz = lowered * factor**2, power * lowered * factor, power * (power - 1) * lowered
        terms = [
            w * f,
            w * u * f_z,
            w * u**2 * f_zz,
            w_m * f + w * z_m * f_z,
            (w_m * u + w * u_m) * f_z + w * u * z_m * f_zz,
            w_mm * f + (2 * w_m - DECAY * w) * z_m * f_z + w * z_m**2 * f_zz,
        ]
        return jax.tree.map(jnp.add, totals, terms), None

    g, g_v, g_vv, g_m, g_vm, g_mm = lax.scan(add_column, [jnp.zeros_like(v)] * 6, columns[:4])[0]
    w, w_m, w_mm, u, u_m = rows
    v_m = delta * u_m
    by_row = [
        w * g,
        w_m * g + w * v_m * g_v,
        w * g_m,
        w_mm * g + (2 * w_m - DECAY * w) * v_m * g_v + w * v_m**2 * g_vv,
        w_m * g_m + w * v_m * g_vm,
        w * g_mm,
        w * u * g_v,
        (w_m * u + w * u_m) * g_v + w * u * v_m * g_vv,
        w * u * g_vm,
        w * u**2 * g_vv,
    ]
    return [_add_rows(terms) for terms in by_row]
