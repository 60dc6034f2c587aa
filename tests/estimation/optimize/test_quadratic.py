"""The active-set method against the optimality conditions and SciPy."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from jaxcount.estimation.optimize.quadratic import Polytope, minimize_quadratic
from jaxcount.runtime.compiling import run

SIZE, CONSTRAINTS = 5, 3


@settings(max_examples=200)
@given(seed=st.integers(0, 2**32), repeated=st.booleans(), guessing=st.booleans())
def test_it_finds_the_minimum(seed, repeated, guessing):
    random = np.random.default_rng(seed)

    def room(size):
        return random.exponential(size=size) * (random.random(size) < 0.7)

    root, gradient = random.normal(size=(SIZE, SIZE)), 3 * random.normal(size=SIZE)
    hessian = root @ root.T + 0.01 * np.eye(SIZE)
    lower, upper, slack = -room(SIZE), room(SIZE), room(CONSTRAINTS)
    upper[0], normals = np.inf, random.normal(size=(CONSTRAINTS, SIZE))
    if repeated:
        slack[1], normals[1] = slack[0], normals[0]
    guess = guessing & np.concatenate([lower == 0, upper == 0, slack == 0])

    region = Polytope(lower, upper, slack, normals)
    step, at_lower, at_upper, multipliers = run(
        minimize_quadratic, (), hessian, gradient, region, guess
    )

    assert np.all((step >= lower - 1e-9) & (step <= upper + 1e-9))
    assert np.all(slack + normals @ step >= -1e-9)
    assert_allclose(step[at_lower], lower[at_lower], atol=1e-9)
    assert_allclose(step[at_upper], upper[at_upper], atol=1e-9)
    assert_allclose(multipliers * (slack + normals @ step), 0, atol=1e-7)
    force = gradient + hessian @ step - multipliers @ normals
    assert np.all(force[step > lower + 1e-9] < 1e-7)
    assert np.all(force[step < upper - 1e-9] > -1e-7)

    def value(s):
        return gradient @ s + s @ hessian @ s / 2

    rival = optimize.minimize(
        value,
        np.zeros(SIZE),
        jac=lambda s: gradient + hessian @ s,
        method="SLSQP",
        bounds=optimize.Bounds(lower, upper),
        constraints=optimize.LinearConstraint(normals, -slack),
        tol=1e-12,
    )
    assert value(step) <= rival.fun + 1e-6 or not rival.success
