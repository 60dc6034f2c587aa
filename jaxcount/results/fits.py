"""Many fits of one model."""

import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxcount.estimation.estimator import Estimator, row_of
from jaxcount.estimation.methods import DEFAULT
from jaxcount.estimation.search import Estimate
from jaxcount.estimation.status import Status
from jaxcount.io.options import suggestion
from jaxcount.results.fit import Fit
from jaxcount.results.problem import Problem
from jaxcount.results.text import Shown


class Fits(Shown):
    """What `fit_many` returns: tables with a row per series.

    `fits[i]` is the `Fit` at position i, and `fits["name"]` the one with that label.
    """

    def __init__(
        self,
        problem: Callable[[int], Problem],
        labels: pd.Index,
        estimator: Estimator,
        estimates: Estimate,
    ) -> None:
        self._problem, self._labels = problem, labels
        self._estimator, self._estimates = estimator, estimates

    def __len__(self) -> int:
        return len(self._labels)

    def __getitem__(self, which: int | str) -> Fit:
        if isinstance(which, str):
            labels = [str(label) for label in self._labels]
            if which not in labels:
                raise KeyError(f"No series is labelled {which!r}.{suggestion(which, labels)}")
            which = labels.index(which)
        row = range(len(self))[operator.index(which)]
        return Fit(self._problem(row), self._estimator, row_of(self._estimates, row))

    def __iter__(self) -> Iterator[Fit]:
        return (self[row] for row in range(len(self)))

    def __str__(self) -> str:
        how = f"alpha = {self.alpha:g}" if self.method == DEFAULT else f"method = {self.method}"
        heading = f"{self._problem(0).model!r}, {how}"
        count = f"{len(self)} series, of which {self.converged.sum()} converged"
        return f"{heading}\n{count}\n\n{self.params.round(4)}"

    @property
    def alpha(self) -> float:
        """The DPD tuning constant."""
        return self._estimator.alpha

    @property
    def method(self) -> str:
        """As `Fit.method`."""
        return self._estimator.method

    @property
    def params(self) -> pd.DataFrame:
        """The estimates."""
        return self._table(self._estimates.theta)

    @property
    def se(self) -> pd.DataFrame:
        """Standard errors; NaN as in `Fit.cov`."""
        return self._table(self._estimates.se)

    @property
    def objective(self) -> pd.Series:
        """The mean of the terms h_t."""
        return self._column("objective", self._estimates.objective)

    @property
    def converged(self) -> pd.Series:
        """Whether the solver reached an optimum."""
        return self._column("converged", self._estimates.succeeded)

    @property
    def status(self) -> pd.Series:
        """As `Fit.status`."""
        return self._column("status", [Status(code).label for code in self._estimates.status])

    @property
    def warnings(self) -> pd.Series:
        """The reasons to doubt each fit, as one text that is empty if there are none."""
        return self._column("warnings", [" ".join(fit.warnings) for fit in self])

    def _table(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, self._labels, list(self._problem(0).names), copy=True)

    def _column(self, name: str, values: Any) -> pd.Series:
        return pd.Series(values, self._labels, name=name, copy=True)
