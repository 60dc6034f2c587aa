"""Expectations under each period's law, and the covariances of a likelihood fit that use them."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcount.distributions.base import Family
from jaxcount.errors import InputError, warn
from jaxcount.estimation.divergence import observed_part
from jaxcount.estimation.optimize.region import Region
from jaxcount.estimation.sandwich import covariance
from jaxcount.estimation.search import Estimate
from jaxcount.estimation.units import terms as units
from jaxcount.estimation.units.reduction import reduced
from jaxcount.models.base import Dynamics, Linearization
from jaxcount.models.sample import Sample
from jaxcount.numerics.expansion import Jet
from jaxcount.runtime.batching import run_rows

SANDWICH = "sandwich"
# Each type of covariance, with the word that a summary uses.
COVARIANCES = {SANDWICH: "sandwich", "hessian": "Hessian", "fisher": "Fisher"}


def check(cov_type: str, model: Dynamics, by_likelihood: bool) -> None:
    """Raise if this type of covariance would be wrong for the fit, or cannot be had."""
    if cov_type != SANDWICH and not by_likelihood:
        raise InputError(
            f"cov_type={cov_type!r} is valid for maximum likelihood only, that is for alpha 0 and "
            "method 'dpd'. Use cov_type='sandwich'."
        )
    if cov_type == "fisher" and type(model).linearize is Dynamics.linearize:
        raise InputError(
            "cov_type='fisher' applies to INGARCH models only. Use 'hessian' or 'sandwich'."
        )


def with_covariance(
    cov_type: str, model: Dynamics, samples: Sample, fixed: np.ndarray, estimates: Estimate
) -> Estimate:
    """`estimates` with another covariance in place of their sandwich, and its flags."""
    if cov_type == SANDWICH:
        return estimates
    if model.independent:
        static, shared = (model,), (fixed,)
        return run_rows(
            _by_hessian, static, (samples, estimates), shared, periods=model.cells(samples.periods)
        )
    rows = (samples, estimates.theta, estimates.hessian)
    matrix, flags, finite = run_rows(
        _inverse, (model, cov_type == "fisher"), rows, (fixed,), periods=samples.periods
    )
    if np.any(estimates.succeeded & ~finite):
        warn(
            f"The {COVARIANCES[cov_type]} information cannot be computed accurately at these "
            "parameters, so standard errors are missing. Use cov_type='sandwich'."
        )
    matrix = np.where(finite[:, None, None], matrix, np.nan)
    flags = np.where(finite[:, None], flags, estimates.flags)
    return estimates._replace(covariance=matrix, flags=flags)


def _by_hessian(model: Dynamics, sample: Sample, fit: Estimate, fixed: Array) -> Estimate:
    """For independent series, whose own parameters need their errors too."""
    found, region = units.evaluate(model, sample, None, fit.theta), Region.of(model, sample, fixed)
    at = reduced(model, region, fit.theta, found, fit.terms)
    errors = jnp.sqrt(at.posterior_variances()).T.ravel()
    return fit._replace(
        covariance=jnp.where(jnp.isnan(fit.covariance), jnp.nan, at.inverse),
        unit_se=jnp.where(jnp.isnan(fit.unit_se), jnp.nan, errors),
    )


def _inverse(
    model: Dynamics, fisher: bool, sample: Sample, theta: Array, matrix: Array, fixed: Array
) -> tuple[Array, Array, Array]:
    terms = jnp.sum(model.counted(sample))
    if fisher:
        path = model.linearize(theta, sample)
        assert path is not None
        local = of_observed(model, sample, path.law, fisher_sums).hessian
        matrix = summed(dense_jacobian(path, len(theta)), local) / terms
    region = Region.of(model, sample, fixed)
    return *covariance(model, region, theta, matrix, matrix, terms), ~jnp.isnan(matrix).any()


def fisher_sums(law: Family, _: Any = None) -> Jet:
    """`Family.score_sums` at power 1: the mass is 1, the mean score 0, and then the information."""
    return Jet(jnp.ones_like(law.mean[0]), jnp.zeros_like(law.coordinates), law.information())


def of_observed(
    model: Dynamics, sample: Sample, law: Family, jets: Callable[[Family, Array], Any]
) -> Any:
    """`jets` of the law and counts of what each period observes; 0 where it adds no term."""

    def of_margin(series: int, counts: Array) -> Any:
        return jax.tree.map(
            lambda jet: jet.embedded(law.marginal_rows(series), len(law.coordinates)),
            jets(law.marginal(series), counts),
            is_leaf=lambda node: isinstance(node, Jet),
        )

    found = observed_part(sample, jets(law, sample.counts), of_margin)
    return jax.tree.map(lambda leaf: jnp.where(model.counted(sample), leaf, 0), found)


def dense_jacobian(path: Linearization, size: int) -> Array:
    """The derivatives (k, p, n) of the coordinates in the parameters."""
    blank = jnp.zeros((size, path.law.coordinates.shape[1]))
    pairs = zip(path.targets, path.jacobians, strict=True)
    return jnp.stack([blank.at[targets].add(jacobian) for targets, jacobian in pairs])


def summed(jacobian: Array, local: Array) -> Array:
    """The sum over periods of J' `local` J."""
    return jnp.einsum("ipn,ijn,jqn->pq", jacobian, local, jacobian)
