"""The recursions that take log n stages, against a loop in NumPy."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from jaxcount.numerics.recurrences import linear_filter, varying_filter
from jaxcount.runtime.compiling import run
from jaxcount.runtime.lanes import AXIS


def in_lanes(function, lags, reverse, *arrays):
    return jax.vmap(lambda *row: function(lags, *row, reverse), axis_name=AXIS)(*arrays)


@pytest.mark.parametrize(("lags", "reverse"), [((1,), False), ((1, 3), True)])
def test_both_filters(lags, reverse):
    rng, order = np.random.default_rng(0), slice(None, None, -1 if reverse else 1)
    weights, inputs = rng.uniform(-0.5, 0.5, (1, len(lags))), rng.normal(size=(1, 2, 3, 11))
    poles = np.zeros(max(lags) + 1)
    poles[[0, *lags]] = 1, *-weights[0]
    found = run(in_lanes, (linear_filter, lags, reverse), weights[..., None, None], inputs)
    assert_allclose(found, lfilter([1], poles, inputs[..., order])[..., order], atol=1e-13)

    matrices, x = rng.uniform(-0.5, 0.5, (1, len(lags), 2, 2, 11)), inputs[0][..., order].copy()
    for t in range(11):
        for lag, matrix in zip(lags, matrices[0][..., order], strict=True):
            x[..., t] += matrix[..., t] @ x[..., t - lag] * (t >= lag)
    found = run(in_lanes, (varying_filter, lags, reverse), matrices, inputs)
    assert_allclose(found[0], x[..., order], atol=1e-13)
