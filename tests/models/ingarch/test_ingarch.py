"""The constraints of the INGARCH model, and the padding of series."""

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

import jaxcount as jc
from jaxcount.models.ingarch.dynamics import Ingarch
from jaxcount.models.sample import bucket
from jaxcount.runtime.compiling import run
from tests import oracles

MODEL = jc.BINGARCH([1, 3], [2], feedback="full")


@given(seed=st.integers(0, 2**32), size=st.floats(0.05, 0.7))
def test_the_constraints_hold_just_where_the_model_is_stationary_and_valid(seed, size):
    random = np.random.default_rng(seed)
    theta = size * random.random(len(MODEL.param_names)) ** 2
    theta[-1] = random.uniform(0.9, 1.2)
    omega, a, b = oracles.coefficients(MODEL, theta)
    radius = np.abs(np.linalg.eigvals(a[2] + b[1] + b[3])).max()
    assume(abs(radius - 1) > 1e-4)

    holds = run(Ingarch.slack, (MODEL._dynamics,), theta) >= 0
    of_stationarity = np.array([each.stationarity for each in MODEL._dynamics.constraints])
    assert holds[of_stationarity].all() == (radius < 1)
    if radius < 1:
        floor = np.linalg.solve(np.eye(2) - a[2], omega).min()
        assert holds.all() == (theta[-1] <= np.exp(oracles.DECAY * floor))


@given(length=st.integers(1, 10**7))
def test_padding_is_bounded_and_stable(length):
    assert length <= bucket(length) <= max(128, 2 * length if length <= 1024 else 1.5 * length)
    assert bucket(bucket(length)) == bucket(length)
