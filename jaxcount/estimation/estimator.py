"""The host's handle on the fit kernel: one way of fitting, applied to any number of series."""

from collections.abc import Iterator
from dataclasses import dataclass

import jax
import numpy as np

from jaxcount.estimation.information import SANDWICH, with_covariance
from jaxcount.estimation.methods import DEFAULT, METHODS
from jaxcount.estimation.search import ITERATION_LIMIT, MOST_ATTEMPTS, Estimate, Request
from jaxcount.models.base import Dynamics
from jaxcount.models.sample import Data, Sample, bucket
from jaxcount.runtime.batching import run_rows
from jaxcount.runtime.effort import Effort

_for_any_alpha: set[tuple] = set()


@dataclass(frozen=True, eq=False)
class Estimator:
    """`fixed` and `start` are NaN where nothing is given. If `given`, `start` is the answer.

    If `local`, the answer is the optimum that `start` leads to, and no other is looked for.
    """

    model: Dynamics
    alpha: float = 0.0
    fixed: np.ndarray | None = None
    start: np.ndarray | None = None
    given: bool = False
    method: str = DEFAULT
    cov_type: str = SANDWICH
    local: bool = False

    @property
    def by_likelihood(self) -> bool:
        """Whether the objective is the negative log-likelihood."""
        return self.method == DEFAULT and self.alpha == 0

    @property
    def request(self) -> Request:
        blank = np.full(len(self.model.parameters), np.nan)
        fixed, start = (blank if values is None else values for values in (self.fixed, self.start))
        limit, attempts = 0 if self.given else ITERATION_LIMIT, 0 if self.local else MOST_ATTEMPTS
        return Request(float(self.alpha), fixed, start, limit, attempts)

    def __call__(self, data: Data) -> Estimate:
        """An estimate for each series, along a leading axis."""
        groups = list(_alike(data))
        parts = [self.padded_alike(data.take(rows) if len(groups) > 1 else data) for rows in groups]
        order = np.argsort(np.concatenate(groups))
        return jax.tree.map(lambda *leaves: np.concatenate(leaves)[order], *parts)

    def one(self, data: Data) -> Estimate:
        """The estimate for the only series, without the leading axis."""
        return row_of(self(data), 0)

    def padded_alike(self, data: Data) -> Estimate:
        """The estimates from one kernel, with every series padded to the longest."""
        method, model = METHODS[self.method], self.model
        samples = model.samples(data) if method.cost is None else model.moment_samples(data)
        estimates = self._by_stand_in(samples)
        return with_covariance(self.cov_type, model, samples, self.request.fixed, estimates)

    def _by_stand_in(self, samples: Sample) -> Estimate:
        """A quicker stand-in goes first, and the model refits the series beyond its bounds."""
        stand_in = self.model.stand_in() if self.method == DEFAULT else None
        if stand_in is None:
            return self._by(self.model, samples)
        estimates = self._by(stand_in, samples)
        (lower, upper), (lowest, highest) = stand_in.bounds, self.model.bounds
        beyond = (estimates.theta <= lower) & (lower > lowest)
        beyond |= (estimates.theta >= upper) & (upper < highest)
        if len(rows := np.flatnonzero(beyond.any(1))):
            # The sum that a stand-in avoids would take minutes in a quickly compiled kernel.
            least = Effort.MODERATE if self.alpha > 0 and not self.given else Effort.QUICK
            again = self._by(self.model, jax.tree.map(lambda leaf: leaf[rows], samples), least)
            for leaf, new in zip(estimates, again, strict=True):
                leaf[rows] = new
        return estimates

    def _by(self, model: Dynamics, samples: Sample, least: Effort = Effort.QUICK) -> Estimate:
        method, request = METHODS[self.method], self._request_for(model, samples)
        return run_rows(
            method.estimate,
            (model,),
            (samples,),
            (request,),
            periods=samples.periods,
            cost=method.cost or model.cost,
            least=least,
        )

    def _request_for(self, model: Dynamics, samples: Sample) -> Request:
        """One likelihood fit does not wait for the sum over counts to compile.

        If a kernel for any alpha has been compiled already, that one serves.
        """
        leaves, structure = jax.tree.flatten(samples)
        kernel = (model, self.method, structure, samples.periods)
        if self.by_likelihood and len(leaves[0]) == 1 and kernel not in _for_any_alpha:
            return self.request._replace(alpha=None)
        _for_any_alpha.add(kernel)
        return self.request


def row_of(estimates: Estimate, row: int) -> Estimate:
    """One series' estimate."""
    return Estimate(*(leaf[row] for leaf in estimates))


def _alike(data: Data) -> Iterator[np.ndarray]:
    """Rows that pad to the same length, so that one long series does not slow the rest."""
    lengths, positions = np.unique(data.lengths, return_inverse=True)
    buckets = np.array([bucket(int(length)) for length in lengths])[positions]
    return (np.flatnonzero(buckets == size) for size in np.unique(buckets))
