"""The Newton solver on small problems with known answers, and against SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from jaxcount.estimation.optimize.region import Region
from jaxcount.estimation.optimize.solver import Evaluation, minimize
from jaxcount.estimation.optimize.status import Status
from jaxcount.runtime.compiling import run

FAR = np.full(3, np.inf)


def objective(x, root, centre, valley):
    """A convex bowl, plus Rosenbrock's valley."""
    bowl = ((1 + (root @ (x - centre)) ** 2) ** 0.5).sum() + 0.05 * ((x - centre) ** 2).sum()
    rosenbrock = (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()
    return (1 - valley) * bowl + valley * rosenbrock


def slack(x, radius):
    """Inside a ball and above a parabola."""
    return radius**2 - x @ x, x[2] + 1 - x[0] ** 2


def kernel(options, radius, lower, upper, start, limit):
    def evaluate(x):
        value, gradient = jax.value_and_grad(objective)(x, *options)
        return Evaluation(value, gradient, jax.hessian(objective)(x, *options), jnp.ones(()), ())

    region = Region(lower, upper, lambda x: jnp.stack(slack(x, radius)))
    return minimize(evaluate, region, start, limit)


def solve(start, root=None, centre=(0, 0, 0), valley=0, radius=9, lower=-FAR, upper=FAR, limit=200):
    root = np.eye(3) if root is None else root
    numbers = [np.asarray(x, float) for x in (root, centre, valley, radius, lower, upper, start)]
    return run(kernel, (), tuple(numbers[:3]), *numbers[3:], limit)


@settings(max_examples=100)
@given(seed=st.integers(0, 2**32))
def test_it_agrees_with_scipy_on_convex_problems(seed):
    random = np.random.default_rng(seed)
    root, centre, radius = random.normal(size=(3, 3)), 3 * random.normal(size=3), 1.5
    lower, upper = -random.uniform(0.1, 2, 3), random.uniform(0.1, 2, 3)
    found = solve(random.uniform(-0.5, 0.5, 3), root, centre, 0, radius, lower, upper)
    rival = optimize.minimize(
        objective,
        np.zeros(3),
        (root, centre, 0),
        method="SLSQP",
        bounds=optimize.Bounds(lower, upper),
        constraints={"type": "ineq", "fun": slack, "args": (radius,)},
        tol=1e-12,
    )
    assert found.status == Status.CONVERGED
    assert np.all((lower <= found.theta) & (found.theta <= upper))
    assert min(slack(found.theta, radius)) >= -1e-8
    assert_allclose(found.evaluation.value, objective(found.theta, root, centre, 0), atol=1e-9)
    assert_allclose(found.evaluation.value, rival.fun, rtol=0, atol=1e-6)
    assert_allclose(found.theta, rival.x, atol=1e-3)


def test_a_start_outside_the_region_is_nearly_always_brought_in():
    random, statuses = np.random.default_rng(0), []
    for _ in range(500):
        lower, upper = -random.uniform(0.1, 2, 3), random.uniform(0.1, 2, 3)
        statuses.append(
            solve(2 * random.normal(size=3), radius=1.5, lower=lower, upper=upper).status
        )
    assert np.mean(np.equal(statuses, Status.CONVERGED)) >= 0.99


def test_it_follows_a_curved_valley():
    found = solve([-1.2, 1, 1], valley=1)
    assert found.status == Status.CONVERGED
    assert_allclose(found.theta, 1, atol=1e-7)


def test_a_curved_constraint_binds_with_its_multiplier():
    found = solve([1, 0, 0], centre=[0, 0, 5], radius=2)
    assert_allclose(found.theta, [0, 0, 2], atol=1e-5)
    assert_allclose(found.multipliers, [(3 / 10**0.5 + 0.3) / 4, 0], atol=1e-5)
    assert found.iterations < 20


def test_bounds_are_met_exactly_and_equal_bounds_fix():
    found = solve([0, 0, 0], centre=[-3, 1, 2], lower=[-0.1, 0.7, -5], upper=[1, 0.7, 5])
    assert_array_equal(found.theta[:2], [-0.1, 0.7])
    assert_allclose(found.theta[2], 2, atol=1e-7)


def test_a_limit_of_zero_only_evaluates():
    found = solve([3, 2, 1], radius=1, limit=0)
    assert found.status == Status.GIVEN
    assert_array_equal(found.theta, [3, 2, 1])


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"valley": 1, "limit": 3}, Status.ITERATION_LIMIT),
        ({"radius": 1, "lower": [2, 2, 2]}, Status.INFEASIBLE),
        ({"centre": [np.nan, 0, 0]}, Status.NOT_FINITE),
    ],
)
def test_a_failure_is_named(options, status):
    found = solve([-1.2, 1, 1], **options)
    assert found.status == status
    assert status.advice
    assert np.isfinite(found.theta).all()
