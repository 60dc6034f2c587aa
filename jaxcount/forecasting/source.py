"""What a forecast is made from, and so what its paths and its total are made from too."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcount.errors import InputError
from jaxcount.estimation.problem import Problem
from jaxcount.models.future import Future, PmfTable
from jaxcount.models.paths import frequencies, unit_frequencies
from jaxcount.models.pmf_tables import MOST_CELLS

# 1 GB of counts.
_MOST_DRAWS = 2**27


class Source(NamedTuple):
    """A series, its parameters and the periods ahead.

    In a forecast of sums of units, `members` (N, d) says which units each sum takes.
    """

    problem: Problem
    theta: np.ndarray
    future: Future
    members: np.ndarray | None = None

    def tables(self) -> list[PmfTable]:
        """Each period's law for the model's own series."""
        return self.problem.dynamics.forecast(self.theta, self.problem.data, self.future)

    def paths(self) -> Iterator[np.ndarray]:
        """The counts (paths, d) of each period."""
        for counts in self.problem.dynamics.paths(self.theta, self.problem.data, self.future):
            yield counts if self.members is None else counts @ self.members

    def sample(self, paths: int, seed: int) -> np.ndarray:
        """Other paths, all at once: (paths, horizon, d)."""
        series = self.problem.dynamics.series if self.members is None else self.members.shape[1]
        if paths > (most := _MOST_DRAWS // (self.future.horizon * series)):
            raise InputError(
                f"With this horizon and {series:,} series, paths can be {most:,} at most. For "
                "more, draw with several seeds."
            )
        drawn = np.empty((paths, self.future.horizon, series), np.int64)
        other = self._replace(future=replace(self.future, paths=paths, seed=seed))
        for h, counts in enumerate(other.paths()):
            drawn[:, h] = counts
        return drawn

    def total(self) -> PmfTable:
        """The law of the sum over the periods: exact if the model can, and else from the paths."""
        model = self.problem.dynamics
        if self.members is None and (
            exact := model.exact_total(self.theta, self.problem.data, self.future)
        ):
            return exact
        tabulated = unit_frequencies if model.independent else frequencies
        return tabulated(np.asarray(sum(self.paths())), self.future.horizon, 1, MOST_CELLS)
