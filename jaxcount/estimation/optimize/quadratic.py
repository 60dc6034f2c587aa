"""Small convex quadratic programmes, by a primal active-set method."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcount.numerics.linear import solve


class Polytope(NamedTuple):
    """The steps s with lower <= s <= upper and slack + normals @ s >= 0. It holds s = 0."""

    lower: Array
    upper: Array
    slack: Array
    normals: Array


class Step(NamedTuple):
    """A step, and the bounds and constraints that hold it back."""

    step: Array
    at_lower: Array
    at_upper: Array
    multipliers: Array


def solve_equalities(
    hessian: Array, gradient: Array, held: Array, normals: Array, active: Array
) -> tuple[Array, Array]:
    """The Newton step, with its multipliers, that moves no `held` variable and keeps the
    `active` constraints as they are."""
    moving = jnp.concatenate([~held, active])
    # The tiny diagonal keeps constraints that repeat each other from making the system singular.
    system = jnp.block([[hessian, -normals.T], [-normals, -1e-14 * jnp.eye(len(normals))]])
    system = jnp.where(moving[:, None] & moving[None], system, jnp.eye(len(moving)))
    right = jnp.where(moving, jnp.pad(-gradient, (0, len(normals))), 0)
    solution = solve(system, right)
    return solution[: len(gradient)], solution[len(gradient) :]


def minimize_quadratic(hessian: Array, gradient: Array, region: Polytope, guess: Array) -> Step:
    """Minimise gradient @ s + s @ hessian @ s / 2 over `region`.

    `guess` marks the lower bounds, upper bounds and constraints, in that order, that are expected
    to bind; they must hold with equality at s = 0.
    """
    size = len(gradient)
    frozen = region.lower == region.upper
    identity = jnp.eye(size)
    rows = jnp.concatenate([identity, -identity, region.normals])
    offsets = jnp.concatenate([-region.lower, region.upper, region.slack])
    places = jnp.arange(len(rows))
    optional = ~jnp.concatenate([frozen, frozen, jnp.zeros(len(region.slack), bool)])

    def improve(state: tuple) -> tuple:
        step, working, _, _, rounds = state
        held = frozen | working[:size] | working[size : 2 * size]
        slope = gradient + hessian @ step
        move, multipliers = solve_equalities(
            hessian, slope, held, region.normals, working[2 * size :]
        )
        rate = rows @ move
        room = jnp.maximum(offsets + rows @ step, 0)
        reach = jnp.where(~working & optional & (rate < 0), room / -rate, jnp.inf)
        blocked = jnp.min(reach) < 1

        residual = slope + hessian @ move - multipliers @ region.normals
        force = jnp.concatenate([residual, -residual, multipliers])
        force = jnp.where(working & optional, force, 0)
        release = jnp.min(force) < -1e-12 * jnp.max(jnp.abs(slope))
        changed = places == jnp.argmin(jnp.where(blocked, reach, force))
        working = working ^ (changed & (blocked | release))
        step = step + jnp.minimum(jnp.min(reach), 1) * move
        return step, working, multipliers, blocked | release, rounds + 1

    start = (jnp.zeros(size), guess, jnp.zeros(len(region.slack)), jnp.array(True), 0)
    step, working, multipliers, _, _ = lax.while_loop(
        lambda state: state[3] & (state[4] < 3 * len(rows)), improve, start
    )
    return Step(step, working[:size], working[size : 2 * size], jnp.maximum(multipliers, 0))
