"""Results do not depend on the caller's JAX settings."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import jax
import numpy as np
import pytest

import jaxcount as jc
from jaxcount.runtime import compiling, settings
from jaxcount.runtime.batching import run_rows
from tests.every_model import MODELS, covariates, name_of

STRICT = {"jax_numpy_rank_promotion": "raise", "jax_numpy_dtype_promotion": "strict"}
UNUSUAL = {
    **STRICT,
    "jax_threefry_partitionable": False,
    "jax_default_prng_impl": "rbg",
    "jax_random_seed_offset": 7,
    "jax_legacy_prng_key": "error",
    "jax_debug_key_reuse": True,
    "jax_debug_nans": True,
    "jax_debug_infs": True,
    "jax_disable_jit": True,
    "jax_default_matmul_precision": "bfloat16",
    "jax_check_tracer_leaks": True,
    "jax_transfer_guard_host_to_device": "disallow_explicit",
    "jax_transfer_guard_device_to_host": "disallow_explicit",
    # These two also stop any JAX operation that the host runs outside a kernel.
    "jax_no_tracing": True,
    "jax_no_execution": True,
}
ANALYSIS = """
import warnings, numpy as np, jaxcount as jc
warnings.simplefilter("ignore", jc.FitWarning)
model = jc.INGARCH(family="negbin")
y = model.simulate([2, 0.2, 0.4, 1.5], 200, seed=1)
fit = model.fit(y, 0.3)
print(fit, fit.forecast(3), fit.residuals("quantile").tolist(), jc.dispersion_test(y))
print(model.fit_many([y[:150], y[50:], y]).params.to_csv())
print(jc.BINAR().simulate([0.3, 0.4, 1, 2, 0.5], 50).tolist())
"""


@contextmanager
def in_this_thread(values):
    with ExitStack() as stack:
        for name, value in values.items():
            stack.enter_context(jax.config._value_holders[name](value))
        yield


@contextmanager
def everywhere(values):
    before = jax.config.values
    try:
        for name, value in values.items():
            jax.config.update(name, value)
        yield
    finally:
        for name in values:
            jax.config.update(name, before[name])


def test_jax_knows_every_setting_that_is_overridden():
    assert all(callable(jax.config._value_holders[name]) for name in settings._KERNELS)


def test_the_tests_refuse_rank_promotion_in_kernels_too():
    def promoting(x):
        return x + x[0]

    traced = settings.for_traced_code()(jax.jit(promoting))
    for call in (jax.jit(promoting), traced, lambda x: compiling.run(promoting, (), x)):
        with pytest.raises(ValueError, match="rank_promotion"):
            call(np.ones((2, 2)))


@pytest.mark.parametrize("chosen", [in_this_thread, everywhere])
def test_kernels_run_in_every_thread_and_leave_the_settings_alone(chosen, lenient_ranks):
    def kernel(x):
        noise = jax.random.uniform(jax.random.PRNGKey(0), (2, 3))
        return noise + x * np.arange(3), x / 0, x * np.nan

    rows = (np.arange(300.0),)
    with chosen(UNUSUAL):
        before = jax.config.values
        found = run_rows(kernel, (), rows, periods=128)
        assert jax.config.values == before
    np.testing.assert_equal(found, run_rows(lambda x: kernel(x), (), rows, periods=128))


def test_seeded_counts_are_the_same(monkeypatch):
    def draw():
        return jc.INGARCH(family="negbin").simulate([2, 0.2, 0.4, 1.5], 500, seed=1)

    usual = draw()
    monkeypatch.setattr(compiling, "_executables", {})
    with in_this_thread(UNUSUAL):
        np.testing.assert_array_equal(draw(), usual)


def test_a_kernel_runs_while_the_caller_traces():
    assert jax.jit(lambda x: x * compiling.run(lambda y: 2 * y, (), 3.0))(2.0) == 12


def test_losses_take_missing_counts_while_the_caller_looks_for_nans():
    arguments = ([1, 0.2, 0.3], [1, np.nan, 3, 2])
    with in_this_thread({**STRICT, "jax_debug_nans": True}):
        found = jc.INGARCH().losses(*arguments)
    np.testing.assert_array_equal(found, jc.INGARCH().losses(*arguments))


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_losses_and_their_gradient_trace_under_strict_promotion(model):
    def total(theta, y):
        return model.losses(theta, y, 0.3, largest=15, **covariates(model, len(y))).sum()

    theta, y = np.full(len(model.param_names), 0.2), np.ones((19, model._dynamics.series), int)
    with in_this_thread(STRICT):
        assert jax.eval_shape(jax.grad(jax.jit(total)), theta, y).shape == theta.shape


@pytest.mark.slow
def test_an_analysis_is_the_same_under_settings_from_the_environment():
    def printed(values):
        environment = os.environ | {name.upper(): str(value) for name, value in values.items()}
        return subprocess.check_output([sys.executable, "-c", ANALYSIS], env=environment)

    assert printed(UNUSUAL) == printed({})
