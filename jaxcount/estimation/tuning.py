"""Choose alpha: on a grid, or by descending the AMSE from the best points of one."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxcount.estimation import amse
from jaxcount.estimation.estimator import Estimator
from jaxcount.estimation.search import Estimate
from jaxcount.estimation.status import Status
from jaxcount.models.sample import Data
from jaxcount.runtime.compiling import run

GRID = tuple(tenth / 10 for tenth in range(11))
_DESCENTS, _STEPS = 3, 12


class Candidate(NamedTuple):
    """A fit at one alpha, with the two parts of its AMSE."""

    alpha: float
    squared_bias: float
    variance: float
    estimate: Estimate

    @property
    def amse(self) -> float:
        return self.squared_bias + self.variance

    @property
    def rank(self) -> tuple[bool, float]:
        """Fits that converged come first."""
        return bool(self.estimate.status != Status.CONVERGED), self.amse


class Criterion:
    """The AMSE of one series as a function of alpha. It remembers every fit it makes."""

    def __init__(self, estimator: Estimator, data: Data) -> None:
        self._estimator, self._data = estimator, data
        self.candidates: dict[float, Candidate] = {}
        self.pilot_estimate = replace(estimator, alpha=1.0).one(data)
        fixed = estimator.request.fixed
        self.pilot = run(amse.pilot, (estimator.model,), self.pilot_estimate, fixed)

    def __call__(self, alpha: float) -> Candidate:
        if alpha not in self.candidates:
            estimator = replace(self._estimator, alpha=alpha)
            estimate = self.pilot_estimate if alpha == 1 else estimator.one(self._data)
            bias, variance = run(amse.parts, (), estimate, self.pilot).tolist()
            self.candidates[alpha] = Candidate(alpha, bias, variance, estimate)
        return self.candidates[alpha]

    def slope(self, alpha: float) -> float:
        """The derivative in alpha."""
        model, request = self._estimator.model, replace(self._estimator, alpha=alpha).request
        arguments = (model.sample(self._data), request, self(alpha).estimate, self.pilot)
        return float(run(amse.slope, (model,), *arguments))

    def best_on(self, alphas: Iterable[float]) -> Candidate:
        """The best of these alphas."""
        return min(map(self, alphas), key=lambda candidate: candidate.rank)

    def best_by_gradient(self, grid: tuple[float, ...] = GRID) -> Candidate:
        """The best alpha met on `grid` and on descents from its best points, within its range."""
        starts = sorted(map(self, grid), key=lambda candidate: candidate.rank)[:_DESCENTS]
        for start in starts:
            self._descend(start.alpha, min(grid), max(grid))
        return self.best_on(self.candidates)

    def _descend(self, alpha: float, low: float, high: float) -> None:
        state = run(_start_descent, (), alpha)
        for _ in range(_STEPS):
            slope = self.slope(alpha)
            if not np.isfinite(slope):
                return
            moved, state = run(_descent_step, (), alpha, slope, state)
            previous, alpha = alpha, min(max(round(float(moved), 6), low), high)
            if alpha == previous:
                return
        self(alpha)


def _optimizer() -> Any:
    import optax

    # The slope spans orders of magnitude and jumps where bounds start to bind, so only its sign is
    # trusted. The steps add up to a little more than the grid's spacing.
    return optax.sign_sgd(optax.exponential_decay(0.05, transition_steps=1, decay_rate=0.55))


def _start_descent(alpha: Array) -> Any:
    return _optimizer().init(alpha)


def _descent_step(alpha: Array, slope: Array, state: Any) -> tuple[Array, Any]:
    update, state = _optimizer().update(slope, state)
    return alpha + update, state
