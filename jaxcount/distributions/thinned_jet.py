"""Two derivatives of a thinned count's log-probability and power sum, from one pass each.

A parent's pgf is linear in its chances, and so is the log pgf of a compound Poisson innovation in
its rates. Every derivative of G is therefore one of a few functions times a monomial, and a
monomial only takes differences of neighbouring Fourier coefficients.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.distributions import contour, planar
from jaxcount.distributions.base import Jet, Law
from jaxcount.distributions.contour import Circle, Torus
from jaxcount.distributions.planar import Planar
from jaxcount.distributions.special import log
from jaxcount.distributions.thinned import Coordinates, Expansion, Thinned, monomials

# Every period keeps a Hessian in the coordinates, which has to fit in memory.
_MOST_COORDINATES = 60
# Row i holds the coefficients of (z - 1)^i.
_DIFFERENCES = np.array([[1.0, 0, 0], [-1, 1, 0], [1, -2, 1]])
# The place of each of the `monomials`, and then of 1, among (u - 1)^i (v - 1)^j, at 3 i + j.
_PLACES = {1: np.array([1, 0]), 2: np.array([3, 1, 4, 0])}


def quickened(law: Thinned) -> Law:
    """`law` with the fast derivatives, if they apply to it."""
    applies = law.innovation.rates is not None and len(law.coordinates.values) <= _MOST_COORDINATES
    return _Quickened(law) if applies else law


@dataclass(frozen=True)
class _Quickened(Law):
    law: Thinned

    def log_pmf(self, counts: Array) -> Array:
        return self._parabola(_log_pmf_jet(lax.stop_gradient(self.law), counts))

    def power_sum(self, power: Array) -> Array:
        return self._parabola(_power_sum_jet(lax.stop_gradient(self.law), power))

    def marginal(self, series: int) -> Law:
        return quickened(self.law.marginal(series))

    def _parabola(self, jet: Jet) -> Array:
        at = _coordinates(self.law).values
        step = at - lax.stop_gradient(at)
        slope = jet.gradient + jnp.sum(jet.hessian * step[None], axis=1) / 2
        return jet.value + jnp.sum(slope * step, axis=0)


def _coordinates(law: Thinned) -> Coordinates:
    """For each period. The innovation's rates come last, with its log pgf for their argument."""
    own, rates = law.coordinates, law.innovation.rates
    assert rates is not None
    return Coordinates(
        jnp.concatenate([jnp.tile(own.values[:, None], (1, rates.shape[1])), rates]),
        np.append(own.arguments, [own.arguments.max() + 1] * len(rates)),
        np.append(own.monomials, np.arange(len(rates))),
    )


def _expanded(law: Thinned, points: list[Planar]) -> Expansion:
    """The whole log pgf, with the innovation's as the last argument."""
    found = law.expansion(monomials(points))
    zero = jnp.zeros_like(found.slopes.real[:1])
    return found._replace(
        value=found.value + law.innovation.log_pgf(points),
        slopes=planar.concatenate([found.slopes, Planar(zero + 1, zero)]),
    )


def _log_pmf_jet(law: Thinned, counts: Array) -> Jet:
    circle, torus = law.circle(counts), Torus.of(len(counts), law.grid.tilted)

    def of_block(law: Thinned, counts: Array, circle: Circle) -> Array:
        found = _expanded(law, torus.points(jnp.exp(circle.log_radii)))
        return _shifted_sums(contour.integrand(found.value, torus, circle, counts), found, torus)

    shifted = law.by_block(of_block, len(torus.weights), counts, circle)
    radii = jnp.exp(_shifts(len(counts)) @ circle.log_radii)
    share, first, second = _derivatives(law, shifted * radii[None])
    share = jnp.maximum(share, contour.NOISE)
    gradient = first / share[None]
    hessian = second / share[None, None] - gradient[:, None] * gradient[None]
    return Jet(circle.log_scale(counts) + log(share), gradient, hessian)


def _power_sum_jet(law: Thinned, power: Array) -> Jet:
    """With w = f^(power - 1), the Hessian is power * sum (w f'' + (power - 1) w f' f' / f).

    By Parseval's identity the sums of w f, w f' and w f'' can be taken over the nodes. Only the
    last term needs derivatives of the pmf itself.
    """
    series, size = law.innovation.series, law.grid.whole
    torus, at = Torus.of(series, size), _coordinates(law)

    def of_block(law: Thinned) -> tuple[Array, Array]:
        found = _expanded(law, torus.points(jnp.ones_like(law.innovation.mean)))
        pgf = planar.exp(found.value)
        tables = contour.coefficients_of(found.slopes * pgf[None], series, size)
        pmf = contour.denoised(tables[-1])
        root = contour.raised(pmf, power / 2 - 1)
        weights = jnp.fft.rfftn(root * root * pmf, axes=range(-series, 0)).reshape(len(pmf), -1).T
        products = [_times_monomials(table, series) for table in tables]
        changes = [products[a][m] * root for a, m in zip(at.arguments, at.monomials, strict=True)]
        rows = jnp.stack(changes, axis=1).reshape(len(pmf), len(changes), -1)
        shifted = _shifted_sums(pgf * Planar(weights.real, weights.imag), found, torus)
        return shifted, (rows @ rows.mT).T

    shifted, outer = law.by_block(of_block, len(torus.weights))
    value, first, second = _derivatives(law, shifted)
    return Jet(value, power * first, power * (second + (power - 1) * outer))


def _times_monomials(tables: Array, series: int) -> list[Array]:
    """The coefficients of a series' products with each of the `monomials`, and then with 1."""

    def difference(table: Array, axis: int) -> Array:
        return jnp.roll(table, 1, axis) - table

    last = difference(tables, -1)
    products = [last] if series == 1 else [difference(tables, -2), last, difference(last, -2)]
    return [*products, tables]


def _shifts(series: int) -> np.ndarray:
    """The exponents (3^d, d) of u^i v^j, for i and j up to 2."""
    return np.indices((3,) * series).reshape(series, -1).T


def _pairs(arguments: int) -> list[tuple[int, ...]]:
    return list(combinations_with_replacement(range(arguments), 2))


def _shifted_sums(values: Planar, found: Expansion, torus: Torus) -> Array:
    """(pairs, shifts, n): integrals of `values` G'' / G, for G'' in each pair of arguments."""
    angles = _shifts(len(torus.angles)) @ torus.angles
    cosines, sines = (part(angles) * torus.weights for part in (np.cos, np.sin))
    pairs = _pairs(len(found.slopes.real))
    bends = [found.bent.index(pair) if pair in found.bent else -1 for pair in pairs]

    def of_pair(places: Array) -> Array:
        first, second, bend = places
        z = values * (found.slopes[first] * found.slopes[second] + found.bends[bend] * (bend >= 0))
        return jnp.dot(cosines, z.real) - jnp.dot(sines, z.imag)

    return lax.map(of_pair, np.column_stack([pairs, bends]))


def _derivatives(law: Thinned, shifted: Array) -> Jet:
    """The integral of G with its derivatives in the coordinates, from `_shifted_sums`."""
    series, at = law.innovation.series, _coordinates(law)
    differences = _DIFFERENCES if series == 1 else np.kron(_DIFFERENCES, _DIFFERENCES)
    integrals = jnp.einsum("ij,pjn->pin", differences, shifted)
    pairs, places = _pairs(at.arguments[-1] + 1), _PLACES[series][at.monomials]
    pair = np.array(
        [[pairs.index((min(a, b), max(a, b))) for b in at.arguments] for a in at.arguments]
    )
    # Differentiating in the innovation's log pgf, the last argument, leaves a function as it is.
    first, second = integrals[pair[-1], places], integrals[pair, places[:, None] + places]
    return Jet(integrals[-1, 0], first, second)
