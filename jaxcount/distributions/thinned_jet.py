"""Two derivatives of a thinned count's probability and power sum, from one pass each.

A parent's pgf is linear in its chances, and so is the log pgf of a compound Poisson innovation in
its rates. Every derivative of log G is therefore one of a few functions times a monomial, and the
integrals of all their products are one small matrix product. Periods with the same past share
their power sum, and those with the same counts too share their probability.
"""

import math
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.distributions import contour, planar, trapezoid
from jaxcount.distributions.base import Jet
from jaxcount.distributions.jets import forward_jet
from jaxcount.distributions.planar import Planar
from jaxcount.distributions.thinned import Coordinates, Thinned, monomials
from jaxcount.distributions.trapezoid import Spread
from jaxcount.runtime.loops import in_one_pass
from jaxcount.runtime.sweeps import Distinct

# Probabilities are taken for this many periods and nodes at a time, by the number of series.
_TILE = {1: (32, 16), 2: (32, 48)}
# The nodes of all tables in a block, which then stays in the cache.
_BLOCK = 2**11


def coordinates(law: Thinned) -> Coordinates:
    """What the jets are in, with values (c, n). The innovation's come last."""
    own, rates = law.coordinates, law.innovation.rates
    values = law.innovation.coordinates if rates is None else rates
    # Rates enter the log pgf itself, which is one argument. Other parameters are one each.
    rows = np.arange(len(values))
    arguments, terms = (1 + rows, 0 * rows - 1) if rates is None else (0 * rows, rows)
    return Coordinates(
        jnp.concatenate([jnp.tile(own.values[:, None], (1, values.shape[1])), values]),
        np.append(own.arguments, own.arguments.max() + 1 + arguments),
        np.append(own.monomials, terms),
    )


def probability_jet(law: Thinned, counts: Array, wanted: Array) -> tuple[Array, Jet]:
    """In the `wanted` periods, the probability of `counts` as exp(first) * second."""
    coarse, (width, tile) = law.coarse(), _TILE[len(counts)]
    saddle = contour.saddle(coarse.guarded_log_pgf, counts)
    rules = trapezoid.for_counts(coarse, counts, saddle, law.grid)

    def of_block(at: Array) -> Array:
        own, rule = law.take(at), _of_periods(rules, at)

        def add(block: Array, total: Array) -> Array:
            nodes = block * tile + jnp.arange(tile)
            found = _Factors.of(own, rule.points(nodes))
            values = planar.exp(found.log_pgf + rule.log_kernel(nodes, counts[:, at]))
            return total + found.products(values * rule.weights(nodes))

        blocks = jnp.ceil(rule.size.max() / tile).astype(int)
        return lax.fori_loop(0, blocks, add, layout.blank(len(at), counts.dtype))

    layout = _Layout.of(law)
    distinct = Distinct.of(jnp.concatenate([law.past, counts]), wanted, jnp.ceil(rules.size / tile))
    blank = layout.blank(len(wanted), counts.dtype)
    products = distinct.sweep(of_block, blank, width, 0, distinct.total)
    return rules.log_scale(counts), layout.jet(products[distinct.places])


def power_sum_jet(law: Thinned, power: Array, wanted: Array) -> Jet:
    """In the `wanted` periods, the sum of pmf ** power."""
    series, layout = law.innovation.series, _Layout.of(law)
    spreads, sizes = Spread.of(law.coarse(), law.grid), trapezoid.table_sizes(law.grid, series)
    rung = spreads.rung(sizes)
    distinct = Distinct.of(law.past, wanted, rung)
    size, dtype = len(layout.slopes), law.parents.dtype
    results = layout.blank(len(wanted), dtype), jnp.zeros((len(wanted), size, size), dtype)
    rungs = jnp.where(jnp.arange(len(wanted)) < distinct.total, rung[distinct.order], len(sizes))

    for place, size in enumerate(sizes):
        nodes = np.arange(size ** (series - 1) * (size // 2 + 1))

        def of_block(at: Array, size: int = size, nodes: Any = nodes) -> tuple[Array, Array]:
            rule = _of_periods(spreads, at).rule(size)
            found = _Factors.of(law.take(at), rule.points(nodes))
            pgf = in_one_pass(planar.exp(found.log_pgf))
            spectra = found.right[:, : 1 + len(layout.slopes)] * pgf[:, None]
            weights, outer = trapezoid.power_sum_weights(spectra, rule, size, power)
            return found.products(pgf * weights), outer

        width = 2 ** max(int(math.log2(_BLOCK / len(nodes))), 0)
        span = jnp.sum(rungs < place), jnp.sum(rungs <= place)
        results = distinct.sweep(of_block, results, min(width, 32), *span)
    products, outer = (part[distinct.places] for part in results)
    value, first, second = layout.jet(products)
    return Jet(value, power * first, power * (second + (power - 1) * outer.T))


class _Layout(NamedTuple):
    """Which functions of the nodes are integrated in pairs, and how that gives the derivatives.

    A function is a factor (a slope of the expansion, or after those a bend) times a monomial. The
    `right` ones are 1, the derivatives of log G, and the monomials. The `left` ones are 1, the same
    derivatives, and the bends times monomials.
    """

    left: np.ndarray
    right: np.ndarray
    slopes: np.ndarray
    # The places (2, c, c) of each second derivative of log G among the products; 0 if it vanishes.
    bends: np.ndarray

    @classmethod
    def of(cls, law: Thinned) -> "_Layout":
        at, unit = coordinates(law), law.coordinates.arguments.max() + 1
        shapes = range(unit + 1, at.arguments.max() + 1)
        bent = [*law.bent, *combinations_with_replacement(shapes, 2)]
        first_bend = at.arguments.max() + 1
        listed = list(zip(at.arguments.tolist(), at.monomials.tolist(), strict=True))
        left, right = [(unit, -1), *listed], [(unit, -1), *listed]

        def place(rows: list, row: tuple) -> int:
            if row not in rows:
                rows.append(row)
            return rows.index(row)

        bends = np.zeros((2, len(listed), len(listed)), int)
        for i, (a, own) in enumerate(listed):
            for j, (b, other) in enumerate(listed[i:], i):
                if (a, b) in bent:
                    row = place(left, (first_bend + bent.index((a, b)), own))
                    bends[:, i, j] = bends[:, j, i] = row, place(right, (unit, other))
        return cls(np.array(left), np.array(right), 1 + np.arange(len(listed)), bends)

    def blank(self, periods: int, dtype: Any) -> Array:
        return jnp.zeros((periods, len(self.left), len(self.right)), dtype)

    def jet(self, products: Array) -> Jet:
        """The integral of G with its derivatives, from `products` (n, left, right)."""
        products = jnp.moveaxis(products, 0, -1)
        own = slice(1, 1 + len(self.slopes))
        bends = jnp.where(self.bends[0, ..., None] > 0, products[*self.bends], 0)
        return Jet(products[0, 0], products[0, own], products[own, own] + bends)


class _Factors(NamedTuple):
    """At nodes (n, m): log G, and the functions (n, rows, m) of the `_Layout`."""

    log_pgf: Planar
    left: Planar
    right: Planar

    @classmethod
    def of(cls, law: Thinned, points: list[Planar]) -> "_Factors":
        layout, terms = _Layout.of(law), monomials(points)
        found, (value, slopes, bends) = in_one_pass(
            (law.expansion(terms), _innovation(law, points))
        )
        factors = [found.slopes[i] for i in range(len(found.slopes.real))] + [None, *slopes]
        factors += [found.bends[i] for i in range(len(law.bent))] + bends
        zero = jnp.zeros_like(found.value.real)

        def function(factor: int, term: int) -> Planar:
            if factors[factor] is None:
                return Planar(zero + 1, zero) if term < 0 else terms[term]
            return factors[factor] if term < 0 else factors[factor] * terms[term]

        def stacked(rows: np.ndarray) -> Planar:
            parts = [function(*row) for row in rows]
            return jax.tree.map(lambda *arrays: jnp.stack(arrays, axis=1), *parts)

        return cls(found.value + value, stacked(layout.left), stacked(layout.right))

    def products(self, values: Planar) -> Array:
        """(n, left, right): the real sums over the nodes of `values` times each pair."""
        left = self.left * in_one_pass(values)[:, None]
        return left.real @ self.right.real.mT - left.imag @ self.right.imag.mT


def _innovation(law: Thinned, points: list[Planar]) -> tuple[Any, list, list]:
    """The innovation's log pgf, with its slopes and bends unless it is linear in its rates."""

    def log_pgf(at: Array) -> Planar:
        return type(law.innovation)(at).log_pgf(points)

    at = law.innovation.coordinates[..., None]
    if law.innovation.rates is not None:
        return log_pgf(at), [], []
    value, slopes, bends = forward_jet(log_pgf, at)
    pairs = zip(*np.triu_indices(len(at)), strict=True)
    return value, [slopes[i] for i in range(len(at))], [bends[pair] for pair in pairs]


def _of_periods(tree: Any, positions: Array) -> Any:
    return jax.tree.map(lambda leaf: leaf[..., positions], tree)
