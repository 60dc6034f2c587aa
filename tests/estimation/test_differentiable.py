"""`estimate` and `influence`, against finite differences of refits."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcount as jc

pytestmark = pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")

MODEL, N = jc.INGARCH(), 100
SERIES = {
    "inside": jc.datasets.load("us_strikes")["strikes"].to_numpy()[:N],
    "on a bound": np.array([3, 5, 8, 6, 4, 2, 1, 3, 6, 9, 7, 5, 2, 2, 4, 7, 8, 5, 3, 1] * 5),
}


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64():
        yield


def figures(model, y, alpha, weights):
    found = model.estimate(y, alpha, weights)
    return jnp.append(found.theta, jnp.nansum(jnp.diag(found.cov)))


@partial(jax.jit, static_argnums=0)
def with_slopes(model, y, alpha, weights):
    """One compiled function gives the refits and, by reverse mode, the derivatives."""
    value, pull = jax.vjp(partial(figures, model, y), alpha, weights)
    return value, *jax.vmap(pull)(jnp.eye(len(value)))


def assert_slopes(model, y, alpha):
    weights, direction = np.random.default_rng(1).uniform(0.7, 1.3, (2, len(y)))
    direction, step = direction - 1, 1e-3
    _, in_alpha, in_weights = with_slopes(model, y, alpha, weights)

    def slope(move):
        values = [with_slopes(model, y, *move(k * step))[0] for k in range(4)]
        return np.array([-11, 18, -9, 2]) @ np.array(values) / (6 * step)

    for found, expected in (
        (in_alpha, slope(lambda h: (alpha + h, weights))),
        (in_weights @ direction, slope(lambda h: (alpha, weights + h * direction))),
    ):
        assert np.abs(expected[:-1]).max() > 1e-3
        assert_allclose(found, expected, rtol=2e-3, atol=2e-5)


@pytest.mark.slow
class TestDerivatives:
    def test_they_agree_with_refits(self):
        series = SERIES | {"on a constraint": MODEL.simulate([1, 0.5, 0.53], N, start="zero")}
        fits = {name: MODEL.fit(y, 0.3) for name, y in series.items()}
        assert fits["on a bound"].at_bound == ("a",) and not fits["on a constraint"].stationary
        for name, y in series.items():
            for alpha in (0.0, 0.3):
                assert_slopes(MODEL, y, alpha)
            value, _, in_weights = with_slopes(MODEL, y, 0.3, np.ones(N))
            assert_allclose(value[:3], fits[name].params, rtol=1e-6, atol=1e-8)
            assert_allclose(fits[name].influence().T, in_weights[:3], atol=1e-7)

    def test_a_thinning_model_has_them_too(self):
        assert_slopes(jc.BinomialAR(20), SERIES["inside"], 0.3)


@pytest.mark.slow
def test_vmap_agrees_with_fit_many():
    ys = MODEL.simulate([1, 0.55, 0.3], N, 6, missing=0.05)
    found, fits = jax.vmap(lambda y: MODEL.estimate(y, 0.3))(ys), MODEL.fit_many(ys, 0.3)
    assert not found.status.any()
    assert_allclose(found.theta, fits.params, rtol=1e-6, atol=1e-8)
    assert_allclose(np.sqrt(np.diagonal(found.cov, axis1=1, axis2=2)), fits.se, rtol=1e-4)


def test_influence_is_what_leaving_out_a_last_period_does(tmp_path):
    model, y = jc.INGARCH(mean_lags=0), MODEL.simulate([2, 0, 0.5], 120)
    y[-1] += 6
    fit = model.fit(y)
    table = fit.influence()
    assert_allclose(table.iloc[-1], fit.params - model.fit(y[:-1]).params, rtol=0.1)
    assert not table.iloc[0].any()
    assert_allclose(table.T @ table, fit.cov, rtol=1e-4)
    fit.save(tmp_path / "fit.json")
    assert_allclose(jc.load(tmp_path / "fit.json").influence(), table, atol=1e-10)
    panels = fit.plot("influence").axes
    assert [panel.get_ylabel() for panel in panels] == ["omega", "b"]
    assert panels[1].texts[0].get_text() == str(table["b"].abs().idxmax())


def test_bad_input_is_refused():
    y = SERIES["inside"]
    for message, call in {
        "weights must have shape": lambda: MODEL.estimate(y, weights=np.ones(3)),
        "at least 0": lambda: MODEL.estimate(y, weights=-np.ones(N)),
        "Use jax.vmap": lambda: MODEL.estimate(y, [0, 1]),
        "negative": lambda: MODEL.estimate(-y),
        "fit that converged": lambda: MODEL.fix(y, [1, 0.2, 0.2]).influence(),
    }.items():
        with pytest.raises(jc.InputError, match=message):
            call()
    with jax.enable_x64(False), pytest.raises(jc.InputError, match="needs float64"):
        MODEL.estimate(y)
