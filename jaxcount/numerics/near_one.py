"""Accurate logarithms of numbers near 1.

The negative binomial law multiplies them by a size of up to a million, and their errors with them.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcount.numerics import split_complex
from jaxcount.numerics.special import log, polynomial
from jaxcount.numerics.split_complex import SplitComplex

_NEAR = 0.25


@jax.custom_jvp
def log1p_excess(x: Array, one_more: Array) -> Array:
    """log(1 + x) - x. The caller gives 1 + x too, as x has lost its digits when near -1."""
    near = jnp.abs(x) < _NEAR
    return jnp.where(near, _excess_series(jnp.where(near, x, 0)), log(one_more) - x)


log1p_excess.defjvps(lambda tangent, _, x, one_more: tangent * (-x / one_more), None)


def log1p(z: Any) -> Any:
    """log(1 + z) of a `SplitComplex`, or of any NumPy or JAX array; NaN at real arrays below -1."""
    if isinstance(z, SplitComplex):
        return SplitComplex(*_log1p(*jnp.broadcast_arrays(z.real, z.imag)))
    if isinstance(z, Array):
        return jnp.log1p(z)
    from scipy import special

    # NumPy's own is not accurate for complex numbers.
    return special.log1p(np.asarray(z))


def _excess_series(x: Array) -> Array:
    ratio = x / (2 + x)
    square = ratio * ratio
    return ratio * (square * polynomial([2 / (2 * k + 3) for k in range(9)], square) - x)


@jax.custom_jvp
def _log1p(x: Array, y: Array) -> tuple[Array, Array]:
    plain, gain = split_complex.log(SplitComplex(1 + x, y)), x * (2 + x) + y * y
    near = (gain + _excess_series(gain)) / 2
    return jnp.where(jnp.abs(gain) < _NEAR, near, plain.real), plain.imag


@_log1p.defjvp
def _log1p_jvp(primals: tuple, tangents: tuple) -> tuple:
    change = SplitComplex(*tangents) * (SplitComplex(*primals) + 1).reciprocal()
    return _log1p(*primals), (change.real, change.imag)
