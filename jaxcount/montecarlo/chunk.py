"""The unit of work: some replications of one scenario."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxcount.errors import InputError
from jaxcount.estimation.bootstrap import Fitted, resample
from jaxcount.estimation.intervals import profile
from jaxcount.montecarlo import config
from jaxcount.montecarlo.design import Design, Estimation, Scenario, Testing, fingerprint, stream
from jaxcount.runtime.batching import as_worker, worth_optimising

# By computation, such as "estimator0" or "test1": a row of numbers for each replication.
Records = dict[str, np.ndarray]


class Chunk(NamedTuple):
    """Replications `first` to `stop` - 1 of the scenario at this position."""

    scenario: int
    first: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.first


def compute(design: Design, chunk: Chunk) -> Records:
    """The records of a chunk.

    An estimator's row is its status code, objective, estimates and standard errors, and then the
    lower and upper ends of any profile intervals. A test's is its statistic, asymptotic p-value and
    bootstrap statistic, each NaN if there is none, and then any further figures.
    """
    scenario = design.scenarios[chunk.scenario]
    periods = design.replications * sum(each.simulator.cells for each in design.scenarios)
    with as_worker(hot=worth_optimising(periods)):
        batch = _Batch(scenario, np.arange(chunk.first, chunk.stop))
        records = {f"estimator{i}": batch.estimate(e) for i, e in enumerate(scenario.estimations)}
        return records | {f"test{i}": batch.test(t) for i, t in enumerate(scenario.testings)}


@dataclass
class FromConfig:
    """`compute` for another process, which parses the config once for all its chunks."""

    config: dict[str, Any]
    version: int

    def __call__(self, chunk: Chunk) -> Records:
        return compute(self._design, chunk)

    @cached_property
    def _design(self) -> Design:
        return config.parse(self.config, self.version)


class _Batch:
    """The paths of a chunk, with the fits that its computations share."""

    def __init__(self, scenario: Scenario, replications: np.ndarray) -> None:
        self._scenario, self._replications = scenario, replications
        paths = scenario.paths(replications)
        if np.isinf(paths).any():
            raise InputError(f"The paths of {scenario.columns} explode. Check its parameters.")
        self._data = scenario.simulator.as_data(paths)
        self._fits: dict[tuple[int, bool], Fitted] = {}

    def estimate(self, estimation: Estimation) -> np.ndarray:
        fitted = self._fitted(estimation)
        found = fitted.estimates
        columns = [found.status, found.objective, found.theta, found.se]
        if estimation.profile_level is not None:
            columns += list(np.moveaxis(profile(*fitted, estimation.profile_level), -1, 0))
        return np.column_stack(columns)

    def test(self, testing: Testing) -> np.ndarray:
        rows = np.full((len(self._data), testing.width), np.nan)
        fitted = self._fitted(testing.null) if testing.null else None
        rows[:, 0], pvalue, figures = testing.statistic(self._data, fitted)
        rows[:, 1] = np.nan if pvalue is None else pvalue
        rows[:, 3:] = np.transpose(figures)
        if testing.null and testing.warp_speed:
            rows[:, 2] = testing.statistic.where_fitted(self._fitted(testing.null, again=True))
        if fitted:
            rows[~fitted.estimates.succeeded] = np.nan
        return rows

    def _fitted(self, estimation: Estimation, again: bool = False) -> Fitted:
        key = fingerprint(estimation.meaning)
        if (key, again) not in self._fits:
            self._fits[key, again] = (
                resample(
                    self._fitted(estimation),
                    (*self._scenario.simulator.seed, stream(estimation.meaning)),
                    self._replications,
                )
                if again
                else Fitted.of(self._data, estimation.estimator)
            )
        return self._fits[key, again]
