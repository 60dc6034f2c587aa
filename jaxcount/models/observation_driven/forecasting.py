"""The predictive distributions of a mean recursion: exact where they can be, or else simulated."""

from collections.abc import Iterable, Iterator
from operator import itemgetter

import jax
import numpy as np

from jaxcount.models.base import Period
from jaxcount.models.future import Future, PmfTable
from jaxcount.models.observation_driven import batch_forecasts
from jaxcount.models.observation_driven.base import MeanRecursion
from jaxcount.models.observation_driven.drawing import prepare_simulation, simulated
from jaxcount.models.observation_driven.outlook import (
    Outlook,
    has_pgf,
    inputs,
    next_table,
    outlook,
    prepare_next_table,
    require_valid,
)
from jaxcount.models.paths import frequencies
from jaxcount.models.pmf_tables import MOST_CELLS
from jaxcount.models.sample import Data
from jaxcount.runtime.compiling import prepare, run


class Forecasting(MeanRecursion):
    """A recursion with its forecasts. The outlier filter acts on the past alone."""

    def forecast(self, theta: np.ndarray, data: Data, future: Data) -> list[PmfTable]:
        # Plain `Data` gets the default paths and seed.
        future = Future(**vars(future))
        (seen, periods), horizon = self._outlook(theta, data, future), future.horizon
        tables = [next_table(seen)]
        if horizon == 1:
            return tables
        if exact := self._from_pgf(theta, seen, future, summed=False):
            return tables + exact[1:]
        draws = simulated(self, theta, seen.past, seen.law.mean[:, 0], periods, future)
        next(draws)
        for counts in draws:
            room = MOST_CELLS - sum(table.mass.size for table in tables)
            tables.append(frequencies(counts, len(tables) + 1, horizon, room))
        return tables

    def paths(self, theta: np.ndarray, data: Data, future: Future) -> Iterator[np.ndarray]:
        seen, periods = self._outlook(theta, data, future)
        return simulated(self, theta, seen.past, seen.law.mean[:, 0], periods, future)

    def exact_total(self, theta: np.ndarray, data: Data, future: Future) -> PmfTable | None:
        tables = self._from_pgf(theta, self._outlook(theta, data, future)[0], future, summed=True)
        return tables[0] if tables else None

    def forecast_each(
        self, thetas: np.ndarray, data: Data, future: Future, summed: bool
    ) -> Iterable[list[PmfTable] | None]:
        if self.series > 1:
            return super().forecast_each(thetas, data, future, summed)
        return batch_forecasts.forecast_each(self, thetas, data, future, summed)

    def prepare_forecast(self, data: Data) -> Iterator[None]:
        theta, (samples, periods) = np.zeros(len(self.parameters)), inputs(self, data, data, 1)
        seen = prepare(outlook, (self,), theta, jax.tree.map(itemgetter(0), samples), periods, 1)
        yield
        prepare_next_table(seen)
        yield
        if not has_pgf(self, seen):
            prepare_simulation(self, theta, seen.past, periods)
            yield

    def _outlook(self, theta: np.ndarray, data: Data, future: Future) -> tuple[Outlook, Period]:
        samples, periods = inputs(self, data, future, future.horizon)
        sample = jax.tree.map(itemgetter(0), samples)
        seen = run(outlook, (self,), theta, sample, periods, future.horizon)
        require_valid(self, seen)
        return seen, periods

    def _from_pgf(
        self, theta: np.ndarray, seen: Outlook, future: Future, summed: bool
    ) -> list[PmfTable] | None:
        if not has_pgf(self, seen):
            return None
        return self.exact_tables(theta, seen.rates[: future.horizon], future, summed)
