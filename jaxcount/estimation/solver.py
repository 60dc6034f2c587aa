"""The one solver: damped Newton steps within bounds and smooth constraints."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcount.estimation.quadratic import Polytope, minimize_quadratic
from jaxcount.estimation.region import BINDING, Region
from jaxcount.estimation.status import Status

# The decrease still to be had at convergence, relative to the objective's scale.
TOLERANCE = 1e-11
_LEAST_EIGENVALUE = 1e-10
_FIRST_DAMPING = 1e-3


class Evaluation(NamedTuple):
    """An objective at one point. `scale` is the size of changes in it that matter."""

    value: Array
    gradient: Array
    hessian: Array
    scale: Array
    extras: Any


class Solution(NamedTuple):
    """Where the solver stopped. The evaluation is from before its last, negligible, step."""

    theta: Array
    evaluation: Evaluation
    multipliers: Array
    status: Array
    iterations: Array


class _Point(NamedTuple):
    theta: Array
    slack: Array
    normals: Array


class _Move(NamedTuple):
    """A step of the quadratic model, with the decrease it promises with and without damping."""

    target: Array
    scale: Array
    multipliers: Array
    decrease: Array
    undamped_bound: Array
    curvature: Array


class _State(NamedTuple):
    point: _Point
    evaluation: Evaluation
    move: _Move
    damping: Array
    status: Array
    iterations: Array


def minimize(
    evaluate: Callable[[Array], Evaluation],
    region: Region,
    start: Array,
    limit: Array | int,
    futile: Callable[[Array], Array] = lambda _: jnp.array(False),
) -> Solution:
    """Descend from `start` for at most `limit` steps. With a limit of 0, only evaluate there.

    It gives up, as at the limit, when the next point is `futile`.
    """

    def iterate(state: _State) -> _State:
        first = state.iterations == 0
        trial = _Point(*region.restore(state.move.target, state.move.scale, jnp.minimum(limit, 25)))
        feasible = jnp.all(trial.slack >= -BINDING) | (limit == 0)
        found = evaluate(trial.theta)
        finite = jnp.isfinite(found.value + jnp.sum(found.gradient) + jnp.sum(found.hessian))

        noise = 1e-14 * jnp.abs(found.value) + 1e-12 * found.scale
        gain = (state.evaluation.value - found.value + noise) / (state.move.decrease + noise)
        accepted = first | (feasible & finite & (gain > 1e-4))
        point, evaluation = select(accepted, (trial, found), (state.point, state.evaluation))
        damping = jnp.where(first, _FIRST_DAMPING, _next_damping(state, accepted, gain))
        move = _newton_move(region, point, evaluation, state.move.multipliers, damping)

        tolerance = TOLERANCE * evaluation.scale
        exhausted = ~accepted & (move.decrease < 1e-3 * tolerance)
        outcomes = {
            Status.INFEASIBLE: first & ~feasible,
            Status.NOT_FINITE: first & ~finite,
            Status.GIVEN: limit == 0,
            Status.CONVERGED: (move.undamped_bound < tolerance)
            | (exhausted & (move.decrease * (1 + damping) < 100 * tolerance)),
            Status.STALLED: exhausted,
            Status.ITERATION_LIMIT: (state.iterations >= limit) | futile(move.target),
        }
        status = jnp.int32(Status.RUNNING)
        for code, reached in reversed(outcomes.items()):
            status = jnp.where(reached, jnp.int32(code), status)
        return _State(point, evaluation, move, damping, status, state.iterations + 1)

    state = lax.while_loop(
        lambda state: state.status == Status.RUNNING, iterate, _blank(evaluate, region, start)
    )
    # The last step squares the error for free, unless it crosses a curved constraint.
    polished = (state.status == Status.CONVERGED) & jnp.all(region.slack(state.move.target) >= 0)
    polished &= jnp.max(jnp.abs(state.move.target - state.point.theta) / state.move.scale) < 1e-3
    theta = jnp.where(polished, state.move.target, state.point.theta)
    value = state.evaluation.value - jnp.where(polished, state.move.decrease, 0)
    evaluation = state.evaluation._replace(value=value)
    return Solution(theta, evaluation, state.move.multipliers, state.status, state.iterations)


def select(condition: Array, chosen: Any, otherwise: Any) -> Any:
    """`jnp.where` over two like structures."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def zeros_like_result(function: Callable[..., Any], *arguments: Any) -> Any:
    """Zeros in the shape of what `function` would return."""
    shapes = jax.eval_shape(function, *arguments)
    return jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), shapes)


def _blank(evaluate: Callable[[Array], Evaluation], region: Region, start: Array) -> _State:
    """The state before the first evaluation, which is left to the loop to halve compile time."""
    slack, zero = zeros_like_result(region.slack, start), jnp.zeros(())
    point = _Point(start, slack, jnp.zeros((len(slack), len(start))))
    move = _Move(start, jnp.abs(start) + 0.01, slack, zero, zero, zero)
    evaluation = zeros_like_result(evaluate, start)
    return _State(point, evaluation, move, zero, jnp.int32(Status.RUNNING), jnp.int32(0))


def _next_damping(state: _State, accepted: Array, gain: Array) -> Array:
    # Damping equal to the curvature along the step halves the step.
    curvature = state.move.curvature
    nearly_there = state.move.decrease < 1e-6 * state.evaluation.scale
    eased = jnp.where(nearly_there & (gain < 1.5), 0, state.damping / 10)
    kept = jnp.where(gain > 0.25, state.damping / 2, state.damping + curvature)
    return jnp.where(accepted, jnp.where(gain > 0.7, eased, kept), state.damping + 3 * curvature)


def _newton_move(
    region: Region, point: _Point, at: Evaluation, multipliers: Array, damping: Array
) -> _Move:
    theta = point.theta
    active = (multipliers > 0) & (point.slack < BINDING)
    hessian = lax.cond(
        jnp.any(active),
        lambda: at.hessian + region.bending(theta, jnp.where(active, multipliers, 0)),
        lambda: at.hessian,
    )
    # The floor keeps a parameter that has no effect from wandering.
    diagonal = jnp.maximum(jnp.abs(jnp.diag(hessian)) / at.scale, 1e-14 / (1 + theta**2))
    scale = lax.rsqrt(diagonal)
    gradient = at.gradient * scale / at.scale
    normals = jnp.where(region.fixed, 0, point.normals * scale)
    lengths = jnp.sqrt(jnp.sum(normals**2, axis=1)) + 1e-150
    normals = normals / lengths[:, None]

    pull = at.gradient - jnp.where(active, multipliers, 0) @ point.normals
    at_lower, at_upper = (theta <= region.lower) & (pull > 0), (theta >= region.upper) & (pull < 0)
    scaled = hessian * jnp.outer(scale, scale) / at.scale
    convex, least = _convex(scaled, at_lower | at_upper | region.fixed, normals * active[:, None])
    damped = convex + damping * jnp.eye(len(theta))

    room = jnp.maximum(point.slack - 1e-13, 0) / lengths
    polytope = Polytope(
        (region.lower - theta) / scale, (region.upper - theta) / scale, room, normals
    )
    guess = jnp.concatenate([at_lower, at_upper, active & (room < 1e-9)])
    step, at_lower, at_upper, multipliers = minimize_quadratic(damped, gradient, polytope, guess)

    target = jnp.clip(theta + scale * step, region.lower, region.upper)
    target = jnp.where(at_lower, region.lower, jnp.where(at_upper, region.upper, target))
    decrease = jnp.maximum(-(gradient + convex @ step / 2) @ step, 0) * at.scale
    curvature = (step @ damped @ step + 1e-300) / (step @ step + 1e-300)
    bound = decrease * (1 + damping / least)
    return _Move(target, scale, multipliers * at.scale / lengths, decrease, bound, curvature)


def _convex(hessian: Array, held: Array, normals: Array) -> tuple[Array, Array]:
    """A positive definite stand-in, and its least eigenvalue.

    Curvature in directions that bounds and constraints block must not distort the others, or
    convergence is only linear: held variables are cut loose, and the normals stiffened.
    """
    stiffened = hessian + 100 * normals.T @ normals
    loose = jnp.where(held[:, None] | held[None], jnp.eye(len(held)), stiffened)
    values, vectors = jnp.linalg.eigh(loose, symmetrize_input=False)
    values = jnp.maximum(jnp.abs(values), _LEAST_EIGENVALUE)
    return (vectors * values) @ vectors.T, jnp.min(values)
