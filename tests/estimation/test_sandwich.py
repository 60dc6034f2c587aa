"""Standard errors against a finite-difference sandwich of the brute-force objective."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxcount as jc
from jaxcount.numerics.linear import partial_inverse
from jaxcount.runtime.compiling import run
from tests import oracles

MODEL = jc.BINGARCH()
NYC = jc.datasets.load("nyc_cancellations").to_numpy()
CLEAN = oracles.series(500, theta=(0.5, 0.3, 0.25, 0.15, 0.4, 0.3, 0.2, 0.25, 0))


@pytest.mark.parametrize(
    ("y", "alpha", "fixed", "known"),
    [
        (CLEAN, 0.0, None, []),
        (CLEAN, 0.4, None, []),
        (CLEAN, 1.0, {"a1": 0.3, "b21": 0.2, "a2": 0.3}, ["a1", "a2", "b21", "delta"]),
        (NYC, 0.0, None, ["a1", "a2", "delta"]),
    ],
    ids=["likelihood", "robust", "fixed", "on bounds"],
)
def test_the_covariance_is_the_sandwich_of_the_free_parameters(y, alpha, fixed, known):
    fit = MODEL.fit(y, alpha, fixed=fixed)
    assert {*fit.at_bound, *(fixed or ())} == set(known)
    free = ~fit.params.index.isin(known)
    expected = oracles.finite_difference_sandwich(
        lambda theta: oracles.default_losses(theta, y, alpha), fit.params.to_numpy(), free
    )
    se = np.sqrt(np.diag(expected))
    assert_array_equal(fit.se.notna(), free)
    assert_allclose(fit.se[free], se, rtol=2e-4)
    assert_allclose((fit.cov.loc[free, free] - expected) / np.outer(se, se), 0, atol=4e-4)


def test_the_partial_inverse_drops_what_is_unwanted_repeated_or_flat():
    columns = np.random.default_rng(0).normal(size=(20, 6)) * [1e-6, 1, 1e5, 1, 0, 1]
    columns[:, 3] = 1e6 * columns[:, 0] - columns[:, 1]
    hessian = columns.T @ columns
    inverse, kept = run(partial_inverse, (), hessian, np.arange(6) < 5)
    assert_array_equal(kept, np.arange(6) < 3)
    assert_allclose(inverse, np.pad(np.linalg.inv(hessian[:3, :3]), (0, 3)), rtol=1e-9)
