"""One fit, whole: run the solver from each start that the model proposes, and keep the best."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.estimation import divergence
from jaxcount.estimation.optimize.region import BINDING, Region
from jaxcount.estimation.optimize.solver import Evaluation, Solution, minimize, select
from jaxcount.estimation.optimize.status import Status
from jaxcount.estimation.sandwich import covariance
from jaxcount.models.base import Dynamics, Search
from jaxcount.models.sample import Sample
from jaxcount.runtime.loops import zeros_like_result

ITERATION_LIMIT = 200
MOST_ATTEMPTS = 12


class Request(NamedTuple):
    """The options of a fit, as data, so that changing them compiles nothing.

    `fixed` and `start` are NaN where nothing is given. A `limit` of 0 evaluates at `start`.
    With 0 `attempts` the solver runs from `start` alone, and the model's own starts are not tried.
    An `alpha` of None is 0 in a smaller kernel, which fits by likelihood only.
    """

    alpha: Any
    fixed: Any
    start: Any
    limit: Any
    attempts: Any


class Estimate(NamedTuple):
    """The result of a fit; on the host, of many, along a leading axis."""

    theta: Any
    covariance: Any
    flags: Any
    binding: Any
    objective: Any
    terms: Any
    status: Any
    iterations: Any
    gradient: Any
    hessian: Any
    outer: Any
    multipliers: Any

    @property
    def se(self) -> Any:
        return abs(self.covariance.diagonal(axis1=-2, axis2=-1)) ** 0.5

    @property
    def succeeded(self) -> Any:
        return self.status <= Status.GIVEN

    def failing(self, rows: np.ndarray) -> "Estimate":
        """With these rows marked as having no valid result."""
        return self._replace(status=np.where(rows, Status.NOT_FINITE, self.status))


def estimate(model: Dynamics, sample: Sample, request: Request) -> Estimate:
    """The minimum density power divergence estimate."""
    if model.starts_from_data or request.alpha is None:
        return _estimate(model, sample, request)

    # From a start that is far from the counts, a robust fit takes them all for outliers. So a
    # likelihood fit, to counts without extremes, goes first. Both share one compiled search.
    def stage(final: Array, previous: Estimate) -> Estimate:
        counts = jnp.where(final, sample.counts, jnp.round(sample.winsorized()))
        piloted = wanted & final & jnp.isnan(request.start) & previous.succeeded
        start = jnp.where(piloted, previous.theta, request.start)
        own = request._replace(alpha=request.alpha * final, start=start)
        return fit(replace(sample, counts=counts), own)

    fit = jax.jit(partial(_estimate, model))
    wanted = (request.alpha > 0) & (request.limit > 0) & (request.attempts > 0)
    blank = zeros_like_result(fit, sample, request)
    return lax.fori_loop(jnp.where(wanted, 0, 1), 2, lambda i, last: stage(i > 0, last), blank)


def _estimate(model: Dynamics, sample: Sample, request: Request) -> Estimate:
    region = Region.of(model, sample, request.fixed)
    evaluate = jax.jit(partial(divergence.evaluate, model, sample, request.alpha))
    solution = search(model, sample, evaluate, region, request)
    found, terms = solution.evaluation, jnp.sum(model.counted(sample))
    result = conclude(model, region, solution, found.hessian, found.extras.outer, terms)
    return result._replace(objective=found.value - divergence.shift(request.alpha))


def conclude(
    model: Dynamics, region: Region, solution: Solution, hessian: Array, outer: Array, terms: Array
) -> Estimate:
    """`solution` with its sandwich, from the Jacobian and the covariance of its equations."""
    return Estimate(
        solution.theta,
        *covariance(model, region, solution.theta, hessian, outer, terms),
        binding=region.slack(solution.theta) < BINDING,
        objective=solution.evaluation.value,
        terms=terms,
        status=solution.status,
        iterations=solution.iterations,
        gradient=solution.evaluation.gradient,
        hessian=hessian,
        outer=outer,
        multipliers=solution.multipliers,
    )


def search(
    model: Dynamics,
    sample: Sample,
    evaluate: Callable[[Array], Evaluation],
    region: Region,
    request: Request,
    held: np.ndarray | None = None,
) -> Solution:
    """The best optimum over the model's starts and the user's; `iterations` is their total.

    The parameters at the places `held` stay where they start.
    """

    def solve(start: Array, known: Solution) -> Solution:
        within = region if held is None else region.holding(held, start)
        return minimize(evaluate, within, start, request.limit, partial(_leads_back, known, sample))

    alpha = 0.0 if request.alpha is None else request.alpha
    robust, rough = alpha > 0, (sample.length < 500) | (alpha > 0.5)
    # The user's start comes first, as attempt -1, completed by the model's first proposal.
    first = -jnp.any(~jnp.isnan(request.start)).astype(int)

    def attempt(state: tuple) -> tuple:
        attempts, best, latest, memory, _ = state
        guide = best.evaluation.extras.guide
        so_far = Search(jnp.maximum(attempts, 0), robust, rough, best.theta, latest, guide, memory)
        start, worthwhile, memory = model.propose(sample, so_far)
        start = jnp.where((attempts < 0) & ~jnp.isnan(request.start), request.start, start)

        def improve(state: tuple) -> tuple[Array, Array, Solution, Array]:
            _, start, best, _ = state
            found = solve(start, best)
            kept = select((attempts == first) | _is_better(found, best), found, best)
            kept = kept._replace(iterations=best.iterations + found.iterations)
            return jnp.array(False), found.theta, kept, found.theta

        # Not `cond`, which under `vmap` gives each row its own alpha, and so takes every branch.
        once = lax.while_loop(lambda state: state[0], improve, (worthwhile, start, best, latest))
        best, latest = once[2:]
        more = worthwhile & (request.limit > 0) & (attempts + 1 < request.attempts)
        return attempts + 1, best, latest, memory, more

    blank = _blank(evaluate, region, request.start)
    state = (first, blank, blank.theta, model.blank_memory(), jnp.array(True))
    return lax.while_loop(lambda state: state[-1], attempt, state)[1]


def _blank(evaluate: Callable[[Array], Evaluation], region: Region, theta: Array) -> Solution:
    """What stands for the best solution before the first attempt."""
    evaluation, multipliers = (zeros_like_result(each, theta) for each in (evaluate, region.slack))
    return Solution(
        jnp.zeros_like(theta), evaluation, multipliers, jnp.int32(Status.RUNNING), jnp.int32(0)
    )


def _leads_back(known: Solution, sample: Sample, theta: Array) -> Array:
    """Whether `theta` is within a tenth of a standard error or so of an optimum already found."""
    gap, at = theta - known.theta, known.evaluation
    rise = jnp.abs(at.gradient @ gap) + jnp.abs(gap @ at.hessian @ gap) / 2
    # Along a direction that the data hardly identify, a small rise can be a long way.
    near = jnp.all(jnp.abs(gap) < 0.05 * (1 + jnp.abs(known.theta)))
    return (known.status == Status.CONVERGED) & near & (rise * sample.length < 0.005 * at.scale)


def _is_better(found: Solution, best: Solution) -> Array:
    """A lower value wins, but one that did not converge must be clearly lower."""

    def merit(solution: Solution) -> Array:
        handicap = jnp.where(solution.status == Status.CONVERGED, 0, 1e-6)
        value = solution.evaluation.value + handicap * solution.evaluation.scale
        return jnp.where(solution.status < Status.NOT_FINITE, value, jnp.inf)

    return merit(found) < merit(best) - 1e-10 * found.evaluation.scale
