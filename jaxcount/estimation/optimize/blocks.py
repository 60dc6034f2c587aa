"""A Newton step where most parameters belong to one unit each, in work linear in the units."""

import jax.numpy as jnp
from jax import Array

from jaxcount.estimation.optimize.newton import Move, Point, newton_move, scale_of
from jaxcount.estimation.optimize.region import Region
from jaxcount.numerics.arrowhead import Arrowhead


def block_move(
    region: Region,
    point: Point,
    derivatives: tuple[Array, Arrowhead],
    unit: Array,
    multipliers: Array,
    damping: Array,
) -> Move:
    """`newton_move` for the shared parameters, with the units' own eliminated first.

    The constraints must not involve those.
    """
    (gradient, hessian), theta = derivatives, point.theta
    held = jnp.where(gradient > 0, theta <= region.lower, theta >= region.upper) | region.fixed
    inverses, ratios, complement, least = hessian.eliminated(~hessian.split(held)[1], damping)
    (slope, own_slopes), size = hessian.split(gradient), len(complement)
    alone = jnp.sum(inverses * own_slopes[:, None], axis=2)
    reduced = (slope - jnp.tensordot(alone, hessian.cross, 2), complement)
    at = Point(theta[:size], point.slack, point.normals[:, :size])
    move = newton_move(region.leading(size, theta), at, reduced, unit, multipliers, damping)

    change = move.target - theta[:size]
    step = hessian.joined(change, -alone - ratios @ change)
    near = jnp.clip(theta + step, region.lower, region.upper)
    own_decrease = jnp.sum(alone * own_slopes) / 2
    scale = scale_of(hessian.diagonal(), theta, unit).at[:size].set(move.scale)
    decrease = move.decrease + own_decrease
    return Move(
        near.at[:size].set(move.target),
        scale,
        move.multipliers,
        decrease,
        (move.undamped_bound + own_decrease) * (1 + damping / least),
        (move.curvature * move.decrease + (1 + damping) * own_decrease) / (decrease + 1e-300),
    )
