"""One damped Newton step, within bounds and linearised constraints."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcount.estimation.optimize.quadratic import Polytope, minimize_quadratic
from jaxcount.estimation.optimize.region import BINDING, Region
from jaxcount.numerics.linear import diagonal_of, eigh, partial_inverse
from jaxcount.runtime.lanes import when
from jaxcount.runtime.loops import as_one_loop

_LEAST_EIGENVALUE = 1e-10


class Point(NamedTuple):
    """Parameters, with the constraints' slack and its Jacobian there."""

    theta: Array
    slack: Array
    normals: Array


class Move(NamedTuple):
    """A step of the quadratic model, with the decrease it promises with and without damping."""

    target: Array
    scale: Array
    multipliers: Array
    decrease: Array
    undamped_bound: Array
    curvature: Array


class _Scaled(NamedTuple):
    """The problem in units of `scale`, in which the Hessian has a unit diagonal."""

    scale: Array
    gradient: Array
    polytope: Polytope
    lengths: Array
    guess: Array


def newton_move(
    region: Region,
    point: Point,
    derivatives: tuple[Array, Array],
    unit: Array,
    multipliers: Array,
    damping: Array,
) -> Move:
    """One step of sequential quadratic programming, with Levenberg-Marquardt `damping`.

    `derivatives` are the objective's gradient and Hessian, and `unit` is its scale.
    """
    gradient, hessian = derivatives
    multipliers = jnp.where(point.slack < BINDING, multipliers, 0)
    hessian = when(
        jnp.any(multipliers > 0),
        lambda: hessian + region.bending(point.theta, multipliers),
        lambda: hessian,
    )
    bounds = (region.lower, region.upper)
    problem, loose, least = _scaled(*bounds, point, gradient, hessian, unit, multipliers)
    convex, least = when(~(least > _LEAST_EIGENVALUE), _convex, lambda *same: same, loose, least)
    return _solved(*bounds, point.theta, problem, convex, least, unit, damping)


def scale_of(curvatures: Array, theta: Array, unit: Array) -> Array:
    """For each parameter, the move that alone would change the objective by about half a `unit`."""
    # The floor keeps a parameter that has no effect from wandering.
    return lax.rsqrt(jnp.maximum(jnp.abs(curvatures) / unit, 1e-14 / (1 + theta**2)))


@as_one_loop
def _scaled(
    lower: Array,
    upper: Array,
    point: Point,
    gradient: Array,
    hessian: Array,
    unit: Array,
    multipliers: Array,
) -> tuple[_Scaled, Array, Array]:
    """The scaled problem, its Hessian, and a lower bound on the eigenvalues (0 if one is not > 0).

    Curvature in directions that bounds and constraints block must not distort the others, or
    convergence is only linear. So variables on a bound are decoupled from the rest, and a penalty
    is added along the normals of the active constraints, as in an augmented Lagrangian.
    """
    theta, fixed, active = point.theta, lower == upper, multipliers > 0
    scale = scale_of(diagonal_of(hessian), theta, unit)
    normals = jnp.where(fixed, 0, point.normals * scale[None])
    lengths = jnp.sqrt(jnp.sum(normals**2, axis=1)) + 1e-150
    normals = normals / lengths[:, None]
    room = jnp.maximum(point.slack - 1e-13, 0) / lengths
    polytope = Polytope((lower - theta) / scale, (upper - theta) / scale, room, normals)

    pull = gradient - multipliers @ point.normals
    at_lower, at_upper = (theta <= lower) & (pull > 0), (theta >= upper) & (pull < 0)
    guess = jnp.concatenate([at_lower, at_upper, active & (room < 1e-9)])
    held, pressed = at_lower | at_upper | fixed, normals * active[:, None]
    stiffening = 100 * jnp.sum(pressed[:, :, None] * pressed[:, None], axis=0)
    stiffened = hessian * jnp.outer(scale, scale) / unit + stiffening
    loose = jnp.where(held[:, None] | held[None], jnp.eye(len(held)), stiffened)

    inverse, positive = partial_inverse(loose, jnp.ones_like(held))
    least = jnp.where(positive.all(), 1 / jnp.trace(inverse), 0)
    return _Scaled(scale, gradient * scale / unit, polytope, lengths, guess), loose, least


def _convex(hessian: Array, _: Array) -> tuple[Array, Array]:
    """The Hessian with its eigenvalues made positive, and the least of them."""
    values, vectors = eigh(hessian, symmetrize=False)
    values = jnp.maximum(jnp.abs(values), _LEAST_EIGENVALUE)
    return (vectors * values[None]) @ vectors.T, jnp.min(values)


@as_one_loop
def _solved(
    lower: Array,
    upper: Array,
    theta: Array,
    problem: _Scaled,
    convex: Array,
    least: Array,
    unit: Array,
    damping: Array,
) -> Move:
    scale, gradient, polytope, lengths, guess = problem
    damped = convex + damping * jnp.eye(len(theta))
    step, at_lower, at_upper, multipliers = minimize_quadratic(damped, gradient, polytope, guess)
    target = jnp.clip(theta + scale * step, lower, upper)
    target = jnp.where(at_lower, lower, jnp.where(at_upper, upper, target))
    decrease = jnp.maximum(-(gradient + convex @ step / 2) @ step, 0) * unit
    curvature = (step @ damped @ step + 1e-300) / (step @ step + 1e-300)
    bound = decrease * (1 + damping / least)
    return Move(target, scale, multipliers * unit / lengths, decrease, bound, curvature)
