"""The diagnostics that every fit offers."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcount.diagnostics import residuals, scores
from jaxcount.diagnostics.periods import Periods, describe
from jaxcount.diagnostics.portmanteau import Portmanteau
from jaxcount.errors import InputError
from jaxcount.estimation.bootstrap import Fitted
from jaxcount.estimation.estimator import Estimator
from jaxcount.estimation.problem import Problem
from jaxcount.estimation.search import Estimate
from jaxcount.io import options
from jaxcount.results.bands import OUTLYING
from jaxcount.results.bootstrap import Bootstrap, refitted
from jaxcount.results.test_result import TestResult
from jaxcount.results.verdicts import by_chi_squared


class Checks:
    """The part of `Fit` that goes period by period. Each series is judged by its margin."""

    _problem: Problem
    _estimator: Estimator
    _estimate: Estimate

    @property
    def fitted(self) -> pd.Series | pd.DataFrame:
        """Each period's mean given those before it; NaN for periods that are taken as given."""
        return self._by_period(np.where(self._periods.predicted, self._periods.mean, np.nan))

    @property
    def weights(self) -> pd.Series:
        r"""Each period's weight in the estimating equation, $(f(Y_t) / \max f)^\alpha$.

        It is near 1 for an ordinary period, near 0 for one that the fit all but ignored, and NaN
        for one that adds no term.
        """
        return pd.Series(
            self._periods.weights(self._estimator.alpha), self._problem.counts.index, name="weight"
        )

    def outliers(self, level: float = OUTLYING) -> pd.DataFrame:
        """List the periods whose counts are improbable given the past, least likely first.

        A likelihood fit gives such counts full weight, and its means bend towards them.

        Parameters
        ----------
        level : float
            The tail probability below which a count is an outlier.

        Returns
        -------
        DataFrame
            The counts, their expected values, the least tail probability and the weight.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> fit.outliers().index.astype(str).tolist()
        ['1968-04']
        """
        periods, counts = self._periods, self._problem.counts
        tail = periods.tail_probabilities().min(axis=0)
        rows = np.flatnonzero(tail < options.level(level))
        rows = rows[np.argsort((periods.log_pmf - periods.log_peak)[rows], kind="stable")]
        table = np.vstack(
            [counts.values.T, periods.mean, tail, periods.weights(self._estimator.alpha)]
        ).T
        expected = [f"expected_{name}" for name in counts.columns]
        columns = [*counts.columns, *expected, "tail_probability", "weight"]
        return pd.DataFrame(table[rows], counts.index[rows], columns)

    def residuals(self, kind: str = "pearson", seed: int = 0) -> pd.Series | pd.DataFrame:
        """Compute the residuals of the one-step predictions.

        Parameters
        ----------
        kind : {"pearson", "response", "quantile"}
            "response" is the count less its conditional mean, and "pearson" that over its standard
            deviation. "quantile" residuals are randomised, and standard normal under the true
            model.
        seed : int
            The seed of the quantile residuals.

        Returns
        -------
        Series or DataFrame
            By period, with NaN where a period has none.

        Examples
        --------
        A variance well above 1 shows overdispersion:

        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> print(f"{fit.residuals().var():.1f}")
        1.9
        """
        if options.choice("kind", kind, residuals.KINDS) != "quantile":
            return self._by_period(residuals.residuals(self._periods, kind))
        seed = options.whole("seed", seed)
        return self._by_period(
            residuals.quantile_residuals(self._periods, seed, lambda: self._marginal_terms[0])
        )

    def pit(self, bins: int = 10) -> pd.Series | pd.DataFrame:
        """Compute the histogram of the probability integral transform (PIT), without randomising.

        The PIT is each count's place within its own predictive distribution. The histogram is flat
        at 1 if the model is calibrated. A U shape means that the predictions are too narrow, and a
        hump that they are too wide.

        Parameters
        ----------
        bins : int
            The number of equal bins from 0 to 1.

        Returns
        -------
        Series or DataFrame
            The density in each bin.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> fit.pit(bins=5).round(1).tolist()
        [1.3, 1.2, 0.7, 0.8, 1.1]
        """
        heights = residuals.pit_heights(self._periods, options.whole("bins", bins, 1, 1000))
        edges = np.linspace(0, 1, bins + 1).round(12)
        return self._by_series(heights, pd.IntervalIndex.from_breaks(edges, name="pit"))

    def marginal_calibration(self) -> pd.Series | pd.DataFrame:
        r"""Compare the mean predictive distribution with the distribution of the counts.

        Returns
        -------
        Series or DataFrame
            By count $x$, the mean predicted $P(Y \le x)$ less the observed share; ideally near 0.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> fit.marginal_calibration().head(3).round(2).to_dict()
        {0: -0.03, 1: -0.08, 2: -0.1}
        """
        counts, gaps = residuals.marginal_calibration(self._periods)
        return self._by_series(gaps, pd.Index(counts, name="count"))

    def scores(self) -> pd.Series | pd.DataFrame:
        """Compute the mean of seven scoring rules over the one-step predictions.

        Returns
        -------
        Series or DataFrame
            The logarithmic, quadratic, spherical, ranked probability, Dawid-Sebastiani, normalised
            squared error and squared error scores. Lower is better.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> fit.scores()[["logarithmic", "ranked_probability"]].round(2).tolist()
        [2.58, 1.73]
        """
        return self._by_series(
            np.nanmean(self._scores, axis=2).T, pd.Index(scores.RULES, name="rule")
        )

    def portmanteau(self, lags: int = 10, level: float = 0.05) -> TestResult:
        """Test that the Pearson residuals have no auto- or cross-correlation.

        This is the Ljung-Box test, in Hosking's form for two series.

        Parameters
        ----------
        lags : int
            The longest lag.
        level : float
            The significance level.

        Returns
        -------
        TestResult
            The statistic, its chi-squared p-value and the verdict.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> round(fit.portmanteau().pvalue, 2)
        0.88
        """
        test = Portmanteau(lags)
        freedom = test.degrees_of_freedom(self._estimator)
        statistic = test.of_residuals(residuals.residuals(self._periods, "pearson")[None])[0]
        if np.isnan(statistic):
            raise InputError(
                "The portmanteau statistic is undefined: the residuals are constant or collinear, "
                f"or some lag up to {lags} has no pair of observed periods."
            )
        null = f"the Pearson residuals are uncorrelated up to lag {lags}"
        return by_chi_squared(
            "Portmanteau test", null, statistic, freedom, options.level(level), []
        )

    def bootstrap(self, replications: int = 999, seed: int = 0, *, client: Any = None) -> Bootstrap:
        """Refit series simulated from this fit, for standard errors and percentile intervals.

        The series have the original's gaps and covariates, and are fitted in the same way.

        Parameters
        ----------
        replications : int
            The number of series.
        seed : int
            Their seed.
        client : dask.distributed.Client or str, optional
            A Dask client or a scheduler's address. By default the refits run on this machine.

        Returns
        -------
        Bootstrap
            The estimates of every refit that converged.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> fit.bootstrap(19).se.index.tolist()
        ['omega', 'a', 'b']
        """
        self._estimator.refuse_update("The bootstrap")
        if self._estimator.given:
            raise InputError(
                "These parameters were given, not estimated: there is nothing to refit."
            )
        return refitted(self._fitted, self._problem.names, replications, seed, client)

    @property
    def _fitted(self) -> Fitted:
        """This fit as a batch of one."""
        estimates = Estimate(*(np.asarray(leaf)[None] for leaf in self._estimate))
        return Fitted(self._problem.data, self._estimator, estimates)

    @cached_property
    def _periods(self) -> Periods:
        return describe(self._problem.dynamics, self._estimate.theta, self._problem.data)

    @cached_property
    def _scores(self) -> np.ndarray:
        return scores.one_step_scores(self._periods, self._marginal_terms)

    @cached_property
    def _marginal_terms(self) -> np.ndarray:
        problem = self._problem
        return scores.marginal_terms(problem.dynamics, self._estimate.theta, problem.data)

    def _by_period(self, values: np.ndarray) -> pd.Series | pd.DataFrame:
        return self._by_series(values, self._problem.counts.index)

    def _by_series(self, values: np.ndarray, index: pd.Index) -> pd.Series | pd.DataFrame:
        frame = pd.DataFrame(values.T, index, list(self._problem.counts.columns), copy=True)
        return frame.iloc[:, 0] if len(values) == 1 else frame
