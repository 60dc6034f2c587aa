"""The moment estimate of the innovations' covariance in a BINAR(1) with independent thinnings."""

import jax.numpy as jnp
from jax import Array

from jaxcount.models.sample import Sample, delayed


def cross_products(matrix: Array, sample: Sample, counted: Array) -> Array:
    """Terms (n,) whose mean is the off-diagonal of G - A G A', where G is the sample covariance.

    That is the estimate of Hudecova, Huskova and Meintanis (2021, Econometrics). Taking the second
    part a period earlier makes the terms uncorrelated, as the sandwich needs; a constant of order
    1 / n then restores their mean.
    """
    whole = sample.observed.all(0)
    count, used = jnp.sum(whole), whole & counted
    mean = jnp.sum(sample.counts * whole[None], axis=1, keepdims=True) / jnp.maximum(count, 1)
    centred = jnp.where(sample.observed, sample.counts - mean, 0)
    carried = matrix @ centred
    own, explained = centred[0] * centred[1], carried[0] * carried[1]
    terms = own - delayed(explained, 1)
    estimate = jnp.sum((own - explained) * whole) / jnp.maximum(count - 1, 1)
    return terms + estimate - jnp.sum(terms * used) / jnp.maximum(jnp.sum(used), 1)
