"""The sum of pmf ** power for the common-shock law, at a cost that is bounded in the means.

Let S be the one of the three Poisson components with the least rate, and A and B the others. A
shear of the lattice, which leaves the sum as it is, turns the counts into U = A + S and
V = B + S or B - S. Their correlation is at most 1/2, so a rectangular grid suits them, and the pmf
on it is a matrix product over the values of S. Each of U, V and S gets a window from Chernoff's
bound, and a stride where the window has more counts than nodes. Less than 1e-9 is lost.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.distributions.base import Jet
from jaxcount.distributions.special import log, log_poisson

# Nodes along each axis. The last size serves any means; the others are faster where they do.
_SIZES = (24, 36, 56)
# Neither a tail nor a stride may cost more than about exp(-_LOG_ERROR).
_LOG_ERROR = 22.0
# The rates of A, B and S in (mean1, mean2, phi), when the least is that of X1, X2 or the shock.
_RATES = np.array(
    [
        [[0, 0, 1], [0, 1, -1], [1, 0, -1]],
        [[0, 0, 1], [1, 0, -1], [0, 1, -1]],
        [[1, 0, -1], [0, 1, -1], [0, 0, 1]],
    ]
)
# Orders of derivative in the three rates: the value, the gradient, then the Hessian.
_UNIT = np.eye(3, dtype=int)
_PAIRS = np.triu_indices(3)
_ORDERS = np.concatenate([np.zeros((1, 3), int), _UNIT, _UNIT[_PAIRS[0]] + _UNIT[_PAIRS[1]]]).T
_PAIR_INDEX = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


class _Window(NamedTuple):
    """The rates of A, B and S, the sign of S in V, and the ranges of U, V and S."""

    rates: Array
    sign: Array
    lowest: Array
    highest: Array

    def strides(self, size: int) -> Array:
        return jnp.maximum(jnp.ceil((self.highest - self.lowest) / (size - 1)), 1)

    def counts(self, size: int) -> tuple[Array, Array, Array]:
        """For one period, the values of A (u, s), B (v, s) and S (s,) at the nodes."""
        steps = jnp.arange(size, dtype=self.rates.dtype)
        u, v, s = self.lowest[:, None] + self.strides(size)[:, None] * steps
        return u[:, None] - s, v[:, None] - self.sign * s, s


def power_sum(coordinates: Array, power: Array) -> Array:
    """The sum on the largest grid, differentiable in any mode."""

    # One period at a time, and recomputed in reverse mode, to keep the memory small.
    @jax.checkpoint
    def of_period(window: _Window) -> Array:
        a, b, s = map(_poisson_pmf, window.counts(_SIZES[-1]), window.rates)
        pmf = jnp.matmul(a * s, b.T, precision="highest") * window.strides(_SIZES[-1])[2]
        return _cell_area(window, _SIZES[-1]) * jnp.sum(pmf * _powered(pmf, power - 1)[0])

    windows, _ = _windows(coordinates, power)
    return lax.map(of_period, windows).reshape(coordinates.shape[1:])


def power_sum_jet(coordinates: Array, power: Array) -> Jet:
    """The sum and its derivatives in (mean1, mean2, phi), each period on the least grid it can."""
    windows, chain = _windows(coordinates, power)
    branches = [partial(_period_sums, size) for size in _SIZES]
    sums = lax.map(
        lambda period: lax.switch(period[0], branches, period[1], power),
        (_size_index(windows, power), windows),
    )
    gradient = jnp.einsum("ni,nia->an", sums[:, 1:4], chain)
    hessian = jnp.einsum("nij,nia,njb->abn", sums[:, 4 + _PAIR_INDEX], chain, chain)
    batch = coordinates.shape[1:]
    return Jet(
        sums[:, 0].reshape(batch), gradient.reshape(3, *batch), hessian.reshape(3, 3, *batch)
    )


def _windows(coordinates: Array, power: Array) -> tuple[_Window, Array]:
    """A window for each period, and the Jacobian of its rates; periods are the first axis."""
    points = coordinates.reshape(3, -1).T
    least = jnp.argmin(jnp.where(np.arange(3) < 2, points - points[:, 2:], points), axis=1)
    chain = jnp.asarray(_RATES, points.dtype)[least]
    rates = jnp.sum(chain * points[:, None], axis=-1)
    sign = jnp.where(least == 2, 1, -1).astype(points.dtype)

    # Each of U, V and S is a Poisson count less another, whose rate may be zero.
    (a, b, s), power = lax.stop_gradient((rates.T, power))
    none, against = jnp.zeros_like(s), jnp.where(sign < 0, s, 0)
    plus, minus = jnp.stack([a + s, b + s - against, s], 1), jnp.stack([none, against, none], 1)
    level = _LOG_ERROR / jnp.where(np.arange(3) < 2, power, 1).astype(points.dtype)
    lowest = jnp.floor(-_upper_limit(minus, plus, level))
    lowest = jnp.where(minus > 0, lowest, jnp.maximum(lowest, 0))
    return _Window(rates, sign, lowest, jnp.ceil(_upper_limit(plus, minus, level))), chain


def _upper_limit(plus: Array, minus: Array, level: Array) -> Array:
    """What a difference of Poisson counts exceeds with probability exp(-level) at most."""
    # Any tilt gives a bound. The cap leaves room for the few counts that only derivatives see.
    normal = jnp.minimum(jnp.sqrt(2 * level / jnp.maximum(plus + minus, 1e-3)), 4)
    tilts = normal[..., None] * jnp.array([0.55, 0.75, 1.0, 1.4], plus.dtype)
    cumulants = plus[..., None] * jnp.expm1(tilts) + minus[..., None] * jnp.expm1(-tilts)
    return jnp.min((level[:, None] + cumulants) / tilts, axis=-1)


def _size_index(windows: _Window, power: Array) -> Array:
    """The first of `_SIZES` at whose strides the terms are still smooth."""
    variances = windows.rates / jnp.where(np.arange(3) < 2, power, 2)
    strides = jnp.stack([windows.strides(size) for size in _SIZES[:-1]])
    # A stride errs by the characteristic function at 2 pi / stride.
    smooth = 2 * variances * jnp.sin(math.pi / strides) ** 2 > _LOG_ERROR + 2
    # It also errs by the mass at zero, where a fractional power of the pmf has a corner.
    smooth &= windows.rates > _LOG_ERROR
    return jnp.sum(~jnp.all(smooth | (strides == 1), axis=-1), axis=0)


def _poisson_pmf(count: Array, mean: Array) -> Array:
    """The pmf at any integer, with three derivatives that hold at a mean of zero."""
    regular = (count > 3) & (mean > 0)
    tail = jnp.exp(log_poisson(jnp.maximum(count, 0), jnp.where(mean > 0, mean, 1)))
    pmf = jnp.where(regular, tail, 0)
    head = jnp.exp(-mean)
    for k in range(4):
        pmf = jnp.where(count == k, head, pmf)
        head = head * mean / (k + 1)
    return pmf


def _powered(pmf: Array, exponent: Array) -> tuple[Array, Array]:
    """pmf ** exponent and 1 / pmf; the former is zero where derivatives of it would overflow."""
    kept = ~(pmf < jnp.finfo(pmf.dtype).tiny ** (1 / 3.2))
    pmf = jnp.where(kept, pmf, 1)
    return jnp.where(kept, jnp.exp(exponent * log(pmf)), 0), 1 / pmf


def _cell_area(window: _Window, size: int) -> Array:
    return jnp.prod(window.strides(size)[:2])


def _period_sums(size: int, window: _Window, power: Array) -> Array:
    """One period's sum and its nine derivatives in the rates, as in `_ORDERS`."""
    a, b, s = window.counts(size)
    counts, rates = jnp.stack([a, b]), window.rates[:2, None, None]
    tables = jnp.where(counts < 0, 0, jnp.exp(log_poisson(jnp.maximum(counts, 0), rates)))
    # The rate of S may be zero, so its derivatives are taken as differences in the count.
    at, one_less, two_less = _poisson_pmf(s - np.arange(3)[:, None], window.rates[2])
    shock = jnp.stack([at, one_less - at, two_less - 2 * one_less + at]) * window.strides(size)[2]
    tables, shock = lax.optimization_barrier((tables, shock[_ORDERS[2]]))

    def derivatives(side: int) -> Array:
        order, count, inverse = _ORDERS[side, :, None, None], counts[side], 1 / rates[side]
        second = count * inverse * ((count - 1) * inverse - 2) + 1
        return tables[side] * jnp.where(
            order == 0, 1, jnp.where(order == 1, count * inverse - 1, second)
        )

    planes = jnp.einsum("kus,kvs->kuv", derivatives(0) * shock[:, None], derivatives(1))
    planes = planes.reshape(len(planes), -1)
    weight, inverse = _powered(planes[0], power - 1)
    linear, slopes = planes @ weight, planes[1:4]
    outer = ((slopes * inverse * weight) @ slopes.T)[_PAIRS]
    sums = [linear[:1], power * linear[1:4], power * (linear[4:] + (power - 1) * outer)]
    return _cell_area(window, size) * jnp.concatenate(sums)
