"""A thinning model as the estimators and the simulator see it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcount.distributions.base import Constraint, Family, Law
from jaxcount.errors import InputError
from jaxcount.models import stability
from jaxcount.models.base import (
    MARGIN,
    Parabolas,
    Period,
    Proposal,
    Search,
    Spread,
    StationaryMoments,
)
from jaxcount.models.future import Future, PmfTable
from jaxcount.models.moments import autocovariances
from jaxcount.models.sample import Data, Sample
from jaxcount.models.thinning import forecasting, gaps, sampling, second_order, starts
from jaxcount.models.thinning.covariance import cross_products
from jaxcount.models.thinning.laws.contour import Grid
from jaxcount.models.thinning.laws.long_memory import NEAR_LAGS, LongThinned
from jaxcount.models.thinning.laws.thinned import Thinned, offspring_covariance
from jaxcount.models.thinning.structure import Structure
from jaxcount.models.thinning.tail import neglected_tail
from jaxcount.numerics.linear import solve_unrolled
from jaxcount.runtime.compiling import run

# The largest count, by number of series and by whether the innovations have heavy tails.
LARGEST_COUNT = {(1, False): 2**21, (1, True): 2**14, (2, False): 2**11, (2, True): 2**8}


class Thinning(Structure):
    """Given the past, Y_t is a sum of independent thinnings and an innovation."""

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        names = [parameter.name for parameter in self.parameters]
        frechet = tuple(
            Constraint(f"max(0, {a} + {b} - 1) <= {q} <= min({a}, {b})", q)
            for q, a, b in ([names[i] for i in row] for row in self._dependent_places)
            for _ in range(3)
        )
        return stability.constraints(self.series, "a") + frechet + self.innovation.constraints

    @property
    def cost(self) -> int:
        if self.series == 1:
            return 2
        # Periods share the most work at order 1, and heavy tails need the widest tables.
        return 25 if self.order == 1 and not self.innovation.heavy_tailed else 200

    @property
    def _dependent_places(self) -> np.ndarray:
        """For each q, its place and those of the two chances that it joins."""
        at = self.places
        rows = np.concatenate([at.q[..., None], at.a.mT], axis=-1).reshape(-1, self.series + 1)
        return rows[rows[:, 0] >= 0]

    def slack(self, theta: Array, sample: Sample | None = None) -> Array:
        stable = stability.slack(self.lag_matrices(theta).sum(0))
        frechet = [
            jnp.stack([a - q, b - q, 1 - MARGIN + q - a - b])
            for q, a, b in (theta[row] for row in self._dependent_places)
        ]
        return jnp.concatenate([stable, *frechet, self.innovation_slack(theta)])

    def innovation_slack(self, theta: Array) -> Array:
        """The slack of the last constraints, which keep the innovations' law valid."""
        return self.innovation.slack(theta[self.places.shape], theta[self.places.means])

    def widths(self, theta: Array) -> Array:
        of_shape = self.innovation.shape_widths(theta[self.places.means])
        return super().widths(theta).at[self.places.shape].set(of_shape)

    @property
    def spread(self) -> Spread:
        shapes, joint = self.places.shape.tolist(), self._dependent_places[:, 0].tolist()
        return Spread(tuple(shapes), tuple(joint), self.innovation.heavy_tailed)

    def moment_samples(self, data: Data) -> Sample:
        return replace(self.samples(data), extent=None)

    def error_products(self, theta: Array, sample: Sample, mean: Array) -> Array:
        products = super().error_products(theta, sample, mean)
        if (self.series, self.order) != (2, 1) or self.spread.slopes or len(sample.exog):
            return products
        cross = cross_products(self.lag_matrices(theta)[0], sample, self.counted(sample))
        return jnp.where(np.eye(2, dtype=bool)[..., None], products, cross)

    def extent(self, data: Data) -> Grid:
        largest, heavy = float(np.nanmax(data.values, initial=0)), self.innovation.heavy_tailed
        if largest >= (limit := LARGEST_COUNT[self.series, heavy]):
            raise InputError(
                f"The largest count is {largest:,.0f}, but this thinning model takes counts below "
                f"{limit:,}. Use an INGARCH model, or mark the count as missing if it is an error."
            )
        ceiling = 2 ** math.ceil(math.log2(max(largest + 1, 16))) - 1
        return gaps.Extent.of(data, 23 if 15 < largest <= 23 and not heavy else ceiling, heavy)

    def conditional(self, theta: Array, sample: Sample) -> Law:
        law = self.given_parents(theta, self.lagged(sample.counts), sample.exog, sample.extent)
        return gaps.with_gaps(self, theta, sample, law) if self.loops(sample) else law

    def to_second_order(
        self, theta: Array, sample: Sample, power: Array | None
    ) -> Parabolas | None:
        def laws(at: Array) -> Thinned:
            return self.given_parents(at, self.lagged(sample.counts), sample.exog, sample.extent)

        return second_order.parabolas(self, laws, theta, sample, power)

    def loops(self, sample: Sample) -> bool:
        return gaps.have_exact_laws(self, sample)

    def lagged(self, values: Array) -> Array:
        """`values` (d, n) at lags 1 to `order`: (order, d, n), with zeros before the start."""
        periods = values.shape[-1]
        places = self.order + jnp.arange(periods)[None] - jnp.arange(1, self.order + 1)[:, None]
        return jnp.pad(values, ((0, 0), (self.order, 0)))[:, places].swapaxes(0, 1)

    def given_parents(self, theta: Array, parents: Array, exog: Array, grid: Grid) -> Thinned:
        """The laws of periods whose past counts are `parents` (order, d, n)."""
        chances, innovation = self.chances(theta), self.innovation_law(theta, exog)
        near = NEAR_LAGS if self.hyperbolic else self.order
        sources = (x[:near].reshape(-1, x.shape[-1]) for x in (chances, parents))
        fields: tuple = (*sources, innovation, grid)
        diagonal = self.thinning == "diagonal"
        if self.order <= near:
            return Thinned(*fields, diagonal=diagonal)
        far = (self.scales(theta)[near:], parents[near:].swapaxes(0, 1))
        return LongThinned(*fields, *far, diagonal=diagonal)  # type: ignore[misc,call-arg]

    def predicted(self, sample: Sample) -> Array:
        if gaps.have_exact_laws(self, sample):
            return sample.after_complete
        whole_past = self.lagged(sample.observed).all((0, 1)) if sample.gaps else True
        return super().predicted(sample) & whole_past

    def propose(self, sample: Sample, search: Search) -> Proposal:
        return starts.propose(self, sample, search)

    @property
    def uniforms_per_period(self) -> int:
        per_series = 4 if self.hyperbolic else self.order * (2 * self.series - 1)
        return self.innovation.uniforms_per_draw + self.series * per_series

    def initial_state(self, theta: Array, at_zero: Array) -> Array:
        """The past counts (order, d), the latest first."""
        gap = jnp.eye(self.series) - self.lag_matrices(theta).sum(0)
        mean = solve_unrolled(gap, theta[self.places.means])
        return jnp.tile(jnp.where(at_zero, 0, jnp.round(mean)), (self.order, 1))

    def step(
        self, theta: Array, state: Array, uniforms: Array, period: Period
    ) -> tuple[Array, Array]:
        return self.advance(theta, state, uniforms, self.innovation_law(theta, period.exog))

    def advance(
        self, theta: Array, state: Array, uniforms: Array, arrivals: Family
    ) -> tuple[Array, Array]:
        """`step`, given the law of the period's innovation."""
        own, chances = self.innovation.uniforms_per_draw, self.chances(theta)
        counts = arrivals.draw(uniforms[:own])
        if self.hyperbolic:
            decay = theta[self.places.decay]
            counts += sampling.draw_decaying(uniforms[own:], state, chances[0], decay)
        else:
            by_source = (x.reshape(state.size, -1) for x in (uniforms[own:], chances))
            counts += sampling.draw_offspring(next(by_source), state.ravel(), next(by_source))
        return jnp.concatenate([counts[None], state[:-1]]), counts

    def notes(self, theta: np.ndarray) -> list[str]:
        return [str(neglected_tail(self, theta))] if self.hyperbolic else []

    def moments(self, theta: np.ndarray, lags: int) -> StationaryMoments:
        matrices, innovation = self.lag_matrices(theta), self.innovation_law(theta, np.zeros(0))
        mean = np.linalg.solve(np.eye(self.series) - matrices.sum(0), innovation.mean)
        noise = np.einsum("lsij,s->ij", offspring_covariance(self.chances(theta)), mean)
        noise += run(_covariance, (), innovation)
        return StationaryMoments(mean, autocovariances(matrices, matrices, noise, lags), True)

    def stationary_pmf(self, theta: np.ndarray) -> PmfTable | None:
        return forecasting.stationary_pmf(self, theta)

    def forecast(self, theta: np.ndarray, data: Data, future: Data) -> list[PmfTable]:
        return forecasting.forecast(self, theta, data, future)

    def paths(self, theta: np.ndarray, data: Data, future: Future) -> Iterator[np.ndarray]:
        return forecasting.paths(self, theta, data, future)

    def exact_total(self, theta: np.ndarray, data: Data, future: Future) -> PmfTable:
        return forecasting.total(self, theta, data, future)


def _covariance(law: Law) -> Array:
    return law.covariance
