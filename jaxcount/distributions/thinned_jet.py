"""Two derivatives of a thinned count's log-probability, from one pass over its contour.

A parent's pgf g is linear in its chances, and so is the log pgf of a compound Poisson innovation
in its rates. Every derivative of G is therefore G / (g_a g_b) times a monomial, whose integral is
a few neighbouring Fourier coefficients.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.distributions.base import Jet, Law
from jaxcount.distributions.contour import Circle, Torus, integrand
from jaxcount.distributions.special import log
from jaxcount.distributions.thinned import Thinned, combination, monomials

# The work grows with the square of the number of sources, and compile time with it.
_MOST_SOURCES = 6
# Row i holds the coefficients of (z - 1)^i.
_DIFFERENCES = np.array([[1.0, 0, 0], [-1, 1, 0], [1, -2, 1]])
# For each of the `monomials`, its place among the products (u - 1)^i (v - 1)^j, at 3 i + j.
_PLACES = {1: np.array([1]), 2: np.array([3, 1, 4])}


def quickened(law: Thinned) -> Law:
    """`law` with the fast derivatives, if they apply to it."""
    applies = law.innovation.rates is not None and len(law.chances) <= _MOST_SOURCES
    return _Quickened(law) if applies else law


@dataclass(frozen=True)
class _Quickened(Law):
    law: Thinned

    def log_pmf(self, counts: Array) -> Array:
        chances, rates = self.law.chances.ravel(), self.law.innovation.rates
        assert rates is not None
        at = jnp.concatenate([jnp.tile(chances[:, None], (1, counts.shape[1])), rates])
        value, gradient, hessian = _log_pmf_jet(lax.stop_gradient(self.law), counts)
        step = at - lax.stop_gradient(at)
        return value + jnp.einsum(
            "in,in->n", gradient + jnp.einsum("ijn,jn->in", hessian, step) / 2, step
        )

    def power_sum(self, power: Array) -> Array:
        return self.law.power_sum(power)

    def marginal(self, series: int) -> Law:
        return quickened(self.law.marginal(series))


def _log_pmf_jet(law: Thinned, counts: Array) -> Jet:
    """In the chances of each source, and then the innovation's rates."""
    series, sources = len(counts), len(law.chances) + 1
    circle, torus = law.circle(counts), Torus.of(series, law.grid.tilted)
    pairs = list(combinations_with_replacement(range(sources), 2))
    powers = np.indices((3,) * series).reshape(series, -1)
    angles = powers.T @ torus.angles
    cosines, sines = (part(angles) * torus.weights for part in (np.cos, np.sin))

    def coefficients(law: Thinned, counts: Array, circle: Circle) -> Array:
        points = torus.points(jnp.exp(circle.log_radii))
        values, terms = integrand(law.log_pgf(points), torus, circle, counts), monomials(points)
        inverses = [*((1 + combination(c, terms)).reciprocal() for c in law.chances), 1.0]
        divided = [values * inverses[a] * inverses[b] for a, b in pairs]
        return jnp.stack([jnp.dot(cosines, z.real) - jnp.dot(sines, z.imag) for z in divided])

    shifted = law.by_block(coefficients, len(torus.weights), counts, circle)
    differences = _DIFFERENCES if series == 1 else np.kron(_DIFFERENCES, _DIFFERENCES)
    integrals = jnp.einsum(
        "ij,pjn->pin", differences, shifted * jnp.exp(powers.T @ circle.log_radii)[None]
    )
    share = jnp.maximum(integrals[-1, 0], 1e-15)

    places = np.tile(_PLACES[series], sources)
    source = np.repeat(np.arange(sources), len(_PLACES[series]))
    pair = np.array([[pairs.index((min(a, b), max(a, b))) for b in source] for a in source])
    parents = jnp.concatenate([law.parents, jnp.ones_like(share)[None]])[source]
    # A parent is not paired with itself, unlike the innovation's Poisson arrivals.
    itself = (source[:, None] == source) & (source < sources - 1)
    gradient = parents * integrals[pair[-1], places] / share[None]
    second = parents[:, None] * (parents[None] - itself[..., None]) / share[None, None]
    hessian = (
        second * integrals[pair, places[:, None] + places] - gradient[:, None] * gradient[None]
    )
    return Jet(circle.log_scale(counts) + log(share), gradient, hessian)
