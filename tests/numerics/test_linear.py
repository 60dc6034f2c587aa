import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jaxcount.numerics.linear import solve
from jaxcount.runtime.compiling import run


@given(st.integers(0, 2**32), st.sampled_from([1.0, 1e-6, 1e-13]))
def test_the_residual_is_small_even_near_singularity(seed, gap):
    random = np.random.default_rng(seed)
    matrix, x = random.normal(size=(3, 6, 6)), random.normal(size=(3, 6, 1))
    matrix[:, 0, 0] = 0
    matrix[:, 4] = matrix[:, 1] + gap * matrix[:, 4]
    right = (matrix @ x)[..., 0]
    found = run(solve, (), matrix, right)
    assert np.abs((matrix @ found[..., None])[..., 0] - right).max() < 1e-13 * np.abs(found).max()
