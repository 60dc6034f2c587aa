"""Complex arrays as pairs of real ones, with a logarithm and an exponential that vectorise.

XLA's own complex functions are scalar library calls on the CPU, about ten times slower.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcount.numerics import special
from jaxcount.numerics.special import polynomial

# A NumPy array, a JAX array or a `SplitComplex`, for code that answers in the kind it is given.
Numeric = TypeVar("Numeric", bound=Any)

_EIGHTH = math.tan(math.pi / 8)
_ARCTAN = (
    np.polynomial.Chebyshev.interpolate(lambda z: np.arctan(z**0.5) / z**0.5, 10, [0, _EIGHTH**2])
    .convert(kind=np.polynomial.Polynomial)
    .coef.tolist()
)
_COS, _SIN = ([(-1) ** k / math.factorial(2 * k + odd) for k in range(11)] for odd in (0, 1))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SplitComplex:
    """real + i imag. It adds and multiplies with its own kind and with real arrays."""

    real: Any
    imag: Any

    __array_ufunc__ = None

    def __add__(self, other: Any) -> "SplitComplex":
        if isinstance(other, SplitComplex):
            return SplitComplex(self.real + other.real, self.imag + other.imag)
        return SplitComplex(self.real + other, self.imag)

    def __mul__(self, other: Any) -> "SplitComplex":
        if isinstance(other, SplitComplex):
            real = self.real * other.real - self.imag * other.imag
            return SplitComplex(real, self.real * other.imag + self.imag * other.real)
        return SplitComplex(self.real * other, self.imag * other)

    def __neg__(self) -> "SplitComplex":
        return self * -1

    def __sub__(self, other: Any) -> "SplitComplex":
        return self + -other

    def __rsub__(self, other: Any) -> "SplitComplex":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def __getitem__(self, index: Any) -> "SplitComplex":
        return SplitComplex(self.real[index], self.imag[index])

    @property
    def ndim(self) -> int:
        return np.ndim(self.real)

    def reciprocal(self) -> "SplitComplex":
        return SplitComplex(self.real, -self.imag) * (1 / (self.real**2 + self.imag**2))


def stack(parts: Sequence[SplitComplex]) -> SplitComplex:
    """Along a new first axis."""
    return jax.tree.map(lambda *arrays: jnp.stack(jnp.broadcast_arrays(*arrays)), *parts)


def concatenate(parts: Sequence[SplitComplex]) -> SplitComplex:
    """Along the first axis."""
    return jax.tree.map(lambda *arrays: jnp.concatenate(arrays), *parts)


def real_polynomial(coefficients: Array, z: SplitComplex) -> SplitComplex:
    """Constant term first. Dividing by the real quadratic with root z halves Horner's work."""
    trace, norm = 2 * z.real, z.real**2 + z.imag**2
    last, before = coefficients[-1], jnp.zeros_like(coefficients[-1])
    for k in range(len(coefficients) - 2, 0, -1):
        last, before = coefficients[k] + trace * last - norm * before, last
    return z * last + (coefficients[0] - norm * before)


def log(z: Any) -> Any:
    """The principal logarithm of a `SplitComplex`, or of any NumPy or JAX array."""
    if isinstance(z, SplitComplex):
        return SplitComplex(*_log(*jnp.broadcast_arrays(z.real, z.imag)))
    return special.log(z) if isinstance(z, Array) else np.log(z)


def exp(z: Any) -> Any:
    """The exponential of a `SplitComplex`, or of any NumPy or JAX array."""
    if isinstance(z, SplitComplex):
        return SplitComplex(*_exp(*jnp.broadcast_arrays(z.real, z.imag)))
    return jnp.exp(z) if isinstance(z, Array) else np.exp(z)


def cis(angle: Array) -> SplitComplex:
    """cos + i sin."""
    return exp(SplitComplex(0.0, angle))


@jax.custom_jvp
def _log(x: Array, y: Array) -> tuple[Array, Array]:
    steep = abs(y) > abs(x)
    small, large = abs(jnp.where(steep, x, y)), abs(jnp.where(steep, y, x))
    turned = small > _EIGHTH * large
    ratio = jnp.where(turned, small - large, small) / jnp.where(turned, small + large, large)
    angle = ratio * polynomial(_ARCTAN, ratio * ratio)
    angle = jnp.where(turned, angle + math.pi / 4, angle)
    angle = jnp.where(steep, math.pi / 2 - angle, angle)
    angle = jnp.where(x < 0, math.pi - angle, angle)
    return special.log(x * x + y * y) / 2, jnp.where(y < 0, -angle, angle)


@_log.defjvp
def _log_jvp(primals: tuple, tangents: tuple) -> tuple:
    change = SplitComplex(*tangents) * SplitComplex(*primals).reciprocal()
    return _log(*primals), (change.real, change.imag)


@jax.custom_jvp
def _exp(x: Array, y: Array) -> tuple[Array, Array]:
    half_turns = jnp.floor(y * (1 / math.pi) + 0.5)
    rest = y - half_turns * math.pi
    size = jnp.exp(x) * (1 - 2 * (half_turns - 2 * jnp.floor(half_turns / 2)))
    return size * polynomial(_COS, rest * rest), size * rest * polynomial(_SIN, rest * rest)


@_exp.defjvp
def _exp_jvp(primals: tuple, tangents: tuple) -> tuple:
    value = _exp(*primals)
    change = SplitComplex(*tangents) * SplitComplex(*value)
    return value, (change.real, change.imag)
