"""`model.losses` against a NumPy recursion and a grid of counts."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxcount as jc
from tests import oracles
from tests.oracles import KIM

MODEL = jc.BINGARCH()
Y = oracles.series(30, outliers=0.05)
THETA = np.array(KIM)
ALPHAS = (0.0, 0.001, 0.00999, 0.01, 0.3, 1.0)


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


def assert_matches_grid(model, theta, y, alphas):
    found = [model.losses(theta, y, alpha) for alpha in alphas]
    assert_allclose(found, oracles.losses(model, theta, y, alphas), rtol=0, atol=1e-8)


def test_the_default_model_matches_the_grid():
    assert_matches_grid(MODEL, THETA, Y, ALPHAS)


@settings(max_examples=30)
@given(
    levels=st.tuples(*[st.floats(np.log(0.01), np.log(500))] * 2),
    share=st.sampled_from([0.0, 1.0]) | st.floats(0, 1),
    alpha=st.floats(1e-4, 1),
)
def test_it_matches_the_grid_at_any_mean_and_valid_delta(levels, share, alpha):
    first, second = np.exp(levels)
    y = np.random.default_rng(0).poisson([first, second], Y.shape)
    y[0] += 1
    floor = min(0.7 * first, 0.7 * second, *y.mean(0))
    delta = -1 + share * (1 + np.exp(oracles.DECAY * floor))
    theta = np.array([0.56 * first, 0.2, 0.24, 0, 0.7 * second, 0, 0, 0.3, delta])
    assert_matches_grid(MODEL, theta, y, [alpha])


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (jc.BINGARCH([1, 3], [2], feedback="full"), oracles.with_gaps(Y)),
        (jc.BINGARCH(2, 0, family="common-shock"), Y),
        (jc.BINGARCH(family="independent", init="marginal"), Y),
    ],
    ids=["lag sets, full feedback, gaps", "common-shock BPAR", "independent, marginal"],
)
def test_other_models_match_the_grid(model, y):
    theta = np.random.default_rng(0).uniform(0.03, 0.15, len(model.param_names))
    theta += [name.startswith("omega") for name in model.param_names]
    assert_matches_grid(model, theta, y, ALPHAS)


@pytest.mark.parametrize("alpha", [1e-5, 1e-7])
def test_a_tiny_alpha_tends_to_the_likelihood(alpha):
    shifted = np.asarray(MODEL.losses(THETA, Y, alpha)) + 1 / alpha
    surprise = oracles.losses(MODEL, THETA, Y, 0)
    # The first-order term is at most about alpha (entropy + surprise^2 / 2).
    assert np.all(np.abs(shifted - surprise) < alpha * (5 + surprise**2))


def test_it_composes_with_jit_grad_and_vmap():
    def objective(theta, y, alpha):
        return MODEL.losses(theta, y, alpha).mean()

    ys, alphas = np.stack([Y, Y[::-1]]), np.array([0.0, 0.4])
    transformed = jax.jit(jax.vmap(jax.value_and_grad(objective), (None, 0, 0)))
    for y, alpha, value, gradient in zip(ys, alphas, *transformed(THETA, ys, alphas), strict=True):
        ahead, behind = (
            np.array([oracles.default_losses(THETA + h, y, alpha).mean() for h in step * np.eye(9)])
            for step in (1e-6, -1e-6)
        )
        assert_allclose(value, oracles.losses(MODEL, THETA, y, alpha).mean(), atol=1e-10)
        assert_allclose(gradient, (ahead - behind) / 2e-6, atol=1e-7)


def test_traced_counts_may_be_missing():
    y = oracles.with_gaps(Y)
    found = jax.jit(MODEL.losses)(THETA, y, 0.3)
    assert_allclose(found, oracles.losses(MODEL, THETA, y, 0.3), rtol=0, atol=1e-8)


@pytest.mark.parametrize("alpha", [0.0, 0.3, 1.0])
def test_it_follows_the_caller_into_single_precision(alpha):
    with jax.enable_x64(False):
        found = MODEL.losses(THETA, Y, alpha)
    assert found.dtype == jnp.float32
    assert_allclose(found, oracles.losses(MODEL, THETA, Y, alpha), rtol=1e-5, atol=1e-5)


def test_single_precision_leaves_no_trace_on_later_calls():
    model, theta = jc.BINGARCH(mean_lags=0), np.array([1, 0.1, 0.1, 70, 0.2, 0.1, 0.5])
    y = Y + np.array([0, 80])
    with jax.enable_x64(False):
        model.losses(theta, y, 0.3)
    assert_allclose(
        model.losses(theta, y, 0.3), oracles.losses(model, theta, y, 0.3), atol=1e-11, rtol=0
    )


def test_parameters_may_be_named():
    named = dict(reversed(list(zip(MODEL.param_names, KIM, strict=True))))
    assert_allclose(MODEL.losses(named, Y, 0.3), MODEL.losses(THETA, Y, 0.3), rtol=0)


@pytest.mark.parametrize(
    ("theta", "y", "message"),
    [
        (THETA[:8], Y, "theta must hold omega1"),
        ({"omega1": 1.0}, Y, "theta lacks a1"),
        (THETA, Y.T, r"shape \(n, 2\)"),
        (THETA, Y[:, 0], r"shape \(n, 2\)"),
    ],
)
def test_wrong_shapes_are_refused(theta, y, message):
    with pytest.raises(jc.InputError, match=message):
        MODEL.losses(theta, y)
