"""The sums behind the starting values, against SciPy's filter run over the whole series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter, lfiltic

from jaxcount.models.ingarch.normal_equations import normal_equations
from jaxcount.runtime.compiling import run


def sums(lags, levels, *periods):
    return normal_equations(lags, np.tile(levels, (len(lags), 1)) / len(lags), *periods)


@pytest.mark.parametrize(
    ("lags", "levels", "n"),
    [
        ((1,), (0.0,), 128),
        ((1,), (0, 0.5, 0.995), 384),
        ((2, 13), (0.25, 0.975), 128),
        ((1, 52), (0.5, 0.975), 256),
    ],
)
def test_stretches_join_into_one_recursion(lags, levels, n):
    known, weight, target = np.random.default_rng(0).random((3, 2, n))
    grams, pulls = run(sums, (lags, levels), known, weight, target)
    for level, gram, pull in zip(levels, grams, pulls, strict=True):
        feedback = np.eye(max(lags) + 1)[0]
        feedback[list(lags)] = -level / len(lags)
        ones = lfiltic([1], feedback, np.ones(max(lags)))
        fading = lfilter([1], feedback, np.zeros(n - 1), zi=ones)[0]
        x = np.vstack([lfilter([1], feedback, known), np.append(1, fading)])
        assert_allclose(gram, np.einsum("dt,it,jt->dij", weight, x, x), rtol=1e-11)
        assert_allclose(pull, target @ x.T, rtol=1e-11)
