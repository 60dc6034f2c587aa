"""Eigenvalues on the CPU, where a batch in one call to LAPACK can deadlock."""

import re

import jax
import numpy as np
from numpy.testing import assert_allclose

from jaxcount.numerics.linear import eigh
from jaxcount.runtime.compiling import run
from jaxcount.runtime.lanes import AXIS


def test_lapack_gets_one_matrix_at_a_time():
    roots = np.random.default_rng(0).normal(size=(5, 4, 3, 3))
    matrices, lanes = roots @ roots.mT, jax.vmap(eigh, axis_name=AXIS)
    values, vectors = run(lanes, (), matrices)
    assert_allclose(values, np.linalg.eigvalsh(matrices), atol=1e-12)
    assert_allclose((vectors * values[..., None, :]) @ vectors.mT, matrices, atol=1e-12)
    text = jax.jit(lanes).lower(matrices).as_text()
    assert re.findall(r"syevd.*: \(tensor<([\dx]+)xf", text) == ["3x3"]
