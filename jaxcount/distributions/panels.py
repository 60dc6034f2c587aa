"""Sums and running sums over the counts of a negative binomial or Poisson law, at bounded cost.

A panel is a run of counts, summed by Gauss's rule for that many equally spaced points. The rule
has `NODES` nodes, so on the shortest panel it is the sum itself.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from jaxcount.distributions.negative_binomial_sums import JOIN, first_weights, log_range
from jaxcount.distributions.special import log

NODES = 16
_LENGTHS = np.unique(np.round(NODES * 1.05 ** np.arange(275)))
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(48)


def count_range(mean: Array, size: Array, depth: float = 25.0) -> tuple[Array, Array]:
    """Counts beyond which each tail holds under about exp(-depth)."""
    low = jnp.floor(jnp.exp(log_range(mean, size, jnp.asarray(25 / depth, mean.dtype))[0]))
    dispersion = 1 + mean / size
    high = mean + jnp.sqrt(2 * depth * mean * dispersion) + depth * (dispersion - 2 / 3)
    return jnp.where(low < JOIN, 0, low), high


class Panels(NamedTuple):
    """Consecutive panels (m, ...); a law that needs fewer has the rest marked unused."""

    start: Array
    length: Array
    used: Array

    @classmethod
    def of(cls, mean: Array, size: Array, scores: Sequence, spare: int, depth: float) -> "Panels":
        """Panels that end near the quantiles of these normal scores, and `spare` more for skew.

        They hold the law at any mean, and have no derivatives.
        """
        mean, size = lax.stop_gradient((mean, size))
        low, high = count_range(mean, size, depth)
        # Wilson and Hilferty's quantiles of the gamma law with this mean and variance.
        spread = jnp.sqrt(1 / mean + 1 / size) / 3
        stops = [mean * (1 - spread**2 + z * spread) ** 3 for z in scores]
        # A pmf is singular near count 0, so panels grow no faster than they must to reach `high`.
        growth = jnp.maximum((high / jnp.maximum(low, NODES)) ** (1 / spare), 3)

        def advance(start: Array, _: None) -> tuple[Array, Panels]:
            end = jnp.minimum(high, growth * start)
            for stop in stops:
                end = jnp.where(stop > start + 1, jnp.minimum(end, stop), end)
            tabulated = jnp.asarray(_LENGTHS, mean.dtype)[_row(end - start)]
            length, used = jnp.maximum(tabulated, jnp.ceil(end - start)), ~(start >= high)
            return jnp.where(used, start + length, start), cls(start, length, used)

        return lax.scan(advance, low, length=len(stops) + 2 + spare)[1]

    def rule(self) -> tuple[Array, Array, Array]:
        """Of one panel: counts and weights (NODES, ...), and weights (NODES, NODES, ...).

        The last give the sum over the panel's counts below each node, which is on the second axis.
        """
        row = _row(self.length)
        nodes, weights, running = (
            jnp.asarray(table, self.length.dtype)[..., row] * self.length for table in _tables()
        )
        counts = self.start + jnp.where(row == 0, jnp.round(nodes), nodes)
        return counts, jnp.where(self.used, weights, 0), running


def rule_below(count: Array, mean: Array, size: Array) -> tuple[Array, Array]:
    """Counts (m, ...) and weights that sum a pmf over the counts below `count`.

    As in `negative_binomial_sums`, but with Euler and Maclaurin's correction at both ends.
    """
    count, mean, size = lax.stop_gradient((count, mean, size))
    low, high = count_range(mean, size, 30.0)
    low = jnp.maximum(low, JOIN - 0.5)
    end = jnp.maximum(count, JOIN)
    half = log(jnp.maximum(jnp.minimum(end - 0.5, high) / low, 1)) / 2

    def column(values: np.ndarray) -> Array:
        shaped = jnp.asarray(values, mean.dtype).reshape((-1,) + (1,) * mean.ndim)
        return jnp.broadcast_to(shaped, (len(values), *mean.shape))

    head = first_weights()
    first, overlap = np.arange(len(head)), len(head) - JOIN
    correction = ((first < JOIN) - head)[-2 * overlap :]
    middle = low * jnp.exp(half * column(_GAUSS_NODES + 1))
    counts = [column(first), middle, end + column(np.arange(-overlap, overlap))]
    weights = [
        jnp.where(count > JOIN, column(head), column(first) < count),
        middle * half * column(_GAUSS_WEIGHTS),
        jnp.where(count > JOIN, column(correction), 0),
    ]
    return jnp.concatenate(counts), jnp.concatenate(weights)


def _row(length: Array) -> Array:
    """The first tabulated length that is no less. Past the last, the rule only scales."""
    lengths = jnp.asarray(_LENGTHS[:-1], length.dtype)
    return jnp.searchsorted(lengths, length, method="compare_all")


@cache
def _tables() -> list[np.ndarray]:
    return [np.stack(parts, -1) for parts in zip(*map(_unit_rule, _LENGTHS), strict=True)]


def _unit_rule(length: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rule for the counts below `length`, in units of `length`."""
    k = np.arange(1, NODES)
    recurrence = k * np.sqrt((1 - (k / length) ** 2) / (16 * k**2 - 4))
    nodes, vectors = np.linalg.eigh(np.diag(recurrence, -1))
    nodes += (1 - 1 / length) / 2
    # A running sum is the polynomial that starts at 0 and has the terms as its differences.
    values = legendre.legvander(2 * nodes - 1, NODES)
    differences = values @ np.tensordot((2 / length) ** np.arange(NODES), _taylor_terms(), 1)
    rises = values - legendre.legvander(-1.0, NODES)
    return nodes, vectors[0] ** 2, np.linalg.solve(2 * differences[:, 1:].T, rises[:, 1:].T)


@cache
def _taylor_terms() -> np.ndarray:
    """D^k / k! from k = 1 on, where D differentiates a Legendre series."""
    derivative = np.pad(legendre.legder(np.eye(NODES + 1)), ((0, 1), (0, 0)))
    orders = range(1, NODES + 1)
    return np.stack([np.linalg.matrix_power(derivative, k) / math.factorial(k) for k in orders])
