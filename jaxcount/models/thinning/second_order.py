"""A thinning model's probabilities and power sums near given parameters, as parabolas."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxcount.distributions.base import Jet
from jaxcount.distributions.contour import log_mixture
from jaxcount.distributions.thinned import Thinned
from jaxcount.distributions.thinned_jet import coordinates, power_sum_jet, probability_jet
from jaxcount.models.base import Parabolas
from jaxcount.models.sample import Sample
from jaxcount.models.thinning.structure import Structure

# Every period keeps a Hessian in the coordinates, which has to fit in memory.
_MOST_COORDINATES = 60


def parabolas(
    model: Structure,
    laws: Callable[[Array], Thinned],
    theta: Array,
    sample: Sample,
    power: Array | None,
) -> Parabolas | None:
    """`Dynamics.to_second_order`, given the `laws` of periods whose whole past is observed."""
    law = laws(theta)
    if len(coordinates(law).values) > _MOST_COORDINATES:
        return None
    counted, complete = model.counted(sample), sample.observed.all(0)
    found = _of_series(laws, theta, sample.counts, counted & complete, power)
    if not sample.gaps or model.series == 1:
        return found
    margins = [
        _of_series(
            lambda at, i=i: laws(at).marginal(i),
            theta,
            sample.counts[i : i + 1],
            counted & seen & ~complete,
            power,
        )
        for i, seen in enumerate(sample.observed)
    ]

    def observed_part(at: Array) -> tuple[Array, Array]:
        joint, first, second = (jnp.stack(each(at)) for each in (found, *margins))
        log_pmf, total = jnp.where(
            complete[None], joint, jnp.where(sample.observed[:1], first, second)
        )
        return log_pmf, total

    return observed_part


def _of_series(
    laws: Callable[[Array], Thinned],
    theta: Array,
    counts: Array,
    wanted: Array,
    power: Array | None,
) -> Parabolas:
    law = laws(theta)
    scales, shares = zip(
        *(probability_jet(part, counts, wanted) for _, part in law.components()), strict=True
    )
    sums = None if power is None else power_sum_jet(law, power, wanted & (power > 1))

    def near(at: Array) -> tuple[Array, Array]:
        law = laws(at)
        weights, parts = zip(*law.components(), strict=True)
        moved = [
            jnp.where(wanted, _parabola(jet, coordinates(part).values), 1)
            for jet, part in zip(shares, parts, strict=True)
        ]
        log_pmf = log_mixture(weights, [jnp.where(wanted, scale, 0) for scale in scales], moved)
        if sums is None:
            return log_pmf, jnp.ones_like(log_pmf)
        return log_pmf, jnp.where(power > 1, _parabola(sums, coordinates(law).values), 1)

    return near


def _parabola(jet: Jet, at: Array) -> Array:
    """The function with this `jet` at the present value of the coordinates `at` (c, n)."""
    step = at - lax.stop_gradient(at)
    slope = jet.gradient + jnp.sum(jet.hessian * step[None], axis=1) / 2
    return jet.value + jnp.sum(slope * step, axis=0)
