"""Warwick's criterion for alpha, and its derivative through the fit.

AMSE(alpha) = |theta_alpha - theta_1|^2 + trace(J^-1 K J^-1) / n: Remark 2 of Kim, Lee and Kim
(2021, Entropy).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcount.estimation import divergence
from jaxcount.estimation.quadratic import solve_equalities
from jaxcount.estimation.region import Region
from jaxcount.estimation.sandwich import sandwich, vaguer_than
from jaxcount.estimation.search import Estimate, Request
from jaxcount.models.base import Dynamics
from jaxcount.models.sample import Sample
from jaxcount.runtime.linear import partial_inverse


class Pilot(NamedTuple):
    """The estimate at alpha = 1, and the parameters that the criterion sums over."""

    theta: Array
    used: Array


def pilot(model: Dynamics, fit: Estimate, fixed: Array) -> Pilot:
    """Leave out what the data cannot identify: its variance would drown all else."""
    vague = vaguer_than(2 * model.widths(fit.theta), fit.hessian, fit.outer, fit.terms)
    wanted = jnp.isnan(fixed) & ~model.inert(fit.theta) & ~vague
    return Pilot(fit.theta, partial_inverse(fit.hessian, wanted)[1])


def parts(fit: Estimate, pilot: Pilot) -> Array:
    """The squared bias and the variance.

    Parameters on a bound keep their variance here. Dropping it would reward an alpha for landing
    on bounds, and make the criterion jump.
    """
    both = pilot.used[:, None] & pilot.used[None]
    inverse = jnp.where(both, jnp.linalg.inv(jnp.where(both, fit.hessian, jnp.eye(len(both)))), 0)
    variance = jnp.trace(sandwich(inverse, fit.outer, fit.terms))
    bias = jnp.sum(jnp.where(pilot.used, fit.theta - pilot.theta, 0) ** 2)
    return jnp.stack([bias, jnp.where(jnp.isnan(variance), jnp.inf, variance)])


def slope(model: Dynamics, sample: Sample, request: Request, fit: Estimate, pilot: Pilot) -> Array:
    """d AMSE / d alpha.

    The estimate solves g(theta, alpha) = 0 along the constraints that bind, so it moves at
    -H^-1 dg / d alpha along them.
    """
    region = Region.of(model, sample, request.fixed)
    hessian = fit.hessian + region.bending(fit.theta, fit.multipliers)
    normals, active = region.linearized(fit.theta)[1], fit.binding & (fit.multipliers > 0)
    curvature = jnp.abs(jnp.diag(hessian))
    held = region.on_bound(fit.theta) | (curvature == 0)

    def derivatives(theta: Array, alpha: Array) -> tuple[Array, Array, Array]:
        found = divergence.evaluate(model, sample, alpha, theta, skip=False)
        return found.gradient, found.hessian, found.extras.outer

    # The first pass finds how theta moves, the second how J and K move with it.
    def follow(_: int, state: tuple) -> tuple:
        tangents = (state[0], jnp.ones_like(request.alpha))
        drift, *changes = jax.jvp(derivatives, (fit.theta, request.alpha), tangents)[1]
        ridged = hessian + jnp.diag(1e-12 * curvature)
        velocity = solve_equalities(ridged, drift, held, normals, active)[0]
        return jnp.where(state[3], state[0], velocity), *changes, jnp.array(True)

    def criterion(theta: Array, hessian: Array, outer: Array) -> Array:
        return parts(fit._replace(theta=theta, hessian=hessian, outer=outer), pilot).sum()

    at = (fit.theta, fit.hessian, fit.outer)
    start = (*(jnp.zeros_like(part) for part in at), jnp.array(False))
    return jax.jvp(criterion, at, lax.fori_loop(0, 2, follow, start)[:3])[1]
