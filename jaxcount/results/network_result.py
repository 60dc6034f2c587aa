"""The figures of a fit to many units."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jax import Array

from jaxcount.diagnostics import residuals
from jaxcount.errors import InputError
from jaxcount.estimation import sensitivity
from jaxcount.estimation.information import SANDWICH
from jaxcount.forecasting.network import NetworkForecast, future_of_units, units_inputs
from jaxcount.forecasting.source import Source
from jaxcount.io import options
from jaxcount.models.future import PATHS
from jaxcount.models.moments import nonnegative_radius
from jaxcount.models.network import means
from jaxcount.models.network.feedback import regressors
from jaxcount.models.network.structure import ENDEMIC
from jaxcount.models.sample import Sample
from jaxcount.models.simulation import Simulator
from jaxcount.results import network_warnings
from jaxcount.results.bands import OUTLYING
from jaxcount.results.fit_result import FitResult
from jaxcount.results.test_result import TestResult
from jaxcount.results.verdicts import by_chi_squared
from jaxcount.runtime.compiling import run
from jaxcount.runtime.progress import with_progress


class NetworkResult(FitResult):
    """What differs from `FitResult` when each count is a term. `NetworkFit` shows it."""

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the estimates, with NaN for a parameter that has no standard error.

        With parameters by unit it is computed when asked for, as it can be large.
        """
        size, matrix = len(self._names), self._estimate.covariance
        if size > len(matrix):
            static = (self._core, self.cov_type == SANDWICH)
            matrix = run(sensitivity.whole_covariance, static, *self._at_estimate)[:size, :size]
            known = np.isfinite(self.se.to_numpy())
            matrix = np.where(np.outer(known, known), matrix, np.nan)
        return pd.DataFrame(matrix, self._names, self._names, copy=True)

    @property
    def random_effects(self) -> pd.DataFrame:
        """What each unit adds to the intercept of each part that is `random`."""
        units, parts = self._problem.counts.columns, list(self._core.random)
        values = self._estimate.theta[len(self._names) :].reshape(len(parts), len(units))
        return pd.DataFrame(values.T, pd.Index(units, name="unit"), parts, copy=True)

    @property
    def components(self) -> pd.DataFrame:
        """The fitted means in their parts, so that `components["own"]` is a table like `fitted`.

        The parts are "endemic", "own" and "neighbours", each summed over its lags.
        """
        tables = {part: self._by_period(values) for part, values in self._parts.items()}
        return pd.concat(tables, axis=1, names=["part", "unit"])

    @property
    def shares(self) -> pd.Series:
        """Each part's share of the fitted means, summed over the counts that add a term."""
        totals = pd.Series({part: x[self._periods.used].sum() for part, x in self._parts.items()})
        return (totals / totals.sum()).rename("share")

    @property
    def stationary(self) -> bool:
        """Whether the dominant eigenvalue is below 1, at the means of any covariates."""
        return self._radius < 1

    @property
    def dominant_eigenvalue(self) -> float | pd.Series:
        """The factor by which a shock to all units grows or fades in each period, in the long run.

        Below 1, outbreaks die out. It is a Series by period if covariates make it vary in time.
        """
        if not self._seasonal:
            return self._radius
        core, theta = self._core, self._estimate.theta
        rows, which = np.unique(self._epidemic_exog, axis=0, return_inverse=True)
        radii = np.array([nonnegative_radius(core.lag_matrices(theta, row)) for row in rows])
        return pd.Series(radii[which], self._problem.counts.index, name="eigenvalue")

    @property
    def weights(self) -> pd.DataFrame:  # type: ignore[override]
        r"""Each count's weight in the estimating equation, $(f(Y_{it}) / \max f)^\alpha$.

        It is near 0 for a count that the fit all but ignored, and NaN for one that adds no term.
        """
        return pd.DataFrame(self._by_period(self._periods.weights(self.alpha)))

    @property
    def nobs(self) -> int:
        """How many counts add a term to the objective."""
        return super().nobs

    @property
    def dropped(self) -> int:
        """0, as a missing count rules out no term but its own."""
        return 0

    @property
    def loglik(self) -> float:
        """The log-likelihood at `params` and `random_effects`, without their penalty."""
        if not self._estimator.by_likelihood:
            return super().loglik
        return super().loglik + self._shrunk / 2

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons to doubt this fit: those that `fit` warned of, and any overdispersion."""
        outliers = network_warnings.fed_back(self._estimator, self._periods)
        return (*self._fit_warnings, *outliers, *self._overdispersion)

    @property
    def _overdispersion(self) -> tuple[str, ...]:
        return tuple(network_warnings.overdispersion(self._problem, self._periods, self.alpha > 0))

    def outliers(self, level: float = OUTLYING) -> pd.DataFrame:
        """List the counts that are improbable given the past, least likely first.

        Parameters
        ----------
        level : float
            The tail probability below which a count is an outlier. Among very many counts, some
            are that far out by chance.

        Returns
        -------
        DataFrame
            By period and unit: the count, its expected value, tail probability and weight.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.EndemicEpidemic().fit(jc.datasets.load("birdstrikes_states"))
        >>> fit.outliers().columns.tolist()
        ['count', 'expected', 'tail_probability', 'weight']
        """
        periods, counts = self._periods, self._problem.counts
        tail = self._tails
        units, times = np.nonzero(tail < options.level(level))
        order = np.argsort(tail[units, times], kind="stable")
        at = units[order], times[order]
        labels: list = [
            counts.index.to_flat_index()[at[1]],
            np.array(counts.columns, object)[at[0]],
        ]
        index = pd.MultiIndex.from_arrays(labels, names=[counts.index.name or "period", "unit"])
        table = {"count": periods.counts, "expected": periods.mean, "tail_probability": tail}
        table["weight"] = periods.weights(self.alpha)
        return pd.DataFrame({name: values[at] for name, values in table.items()}, index)

    def portmanteau(self, lags: int = 10, level: float = 0.05) -> TestResult:
        """Test that the Pearson residuals have no autocorrelation, pooled over the units.

        The products at each lag are summed within each period, and scaled by their own spread. So
        the units may depend on each other within a period. Estimation is not allowed for, which
        makes the test cautious.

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
        >>> fit = jc.EndemicEpidemic().fit(jc.datasets.load("birdstrikes_states"))
        >>> fit.portmanteau().pvalue < 0.05
        True
        """
        errors = residuals.residuals(self._periods, "pearson")
        options.whole("lags", lags, 1, max(errors.shape[1] // 2, 1))
        values, se = residuals.pooled_correlations(errors, lags)
        statistic = np.sum((values / np.maximum(se, 1e-300)) ** 2)
        null = f"the Pearson residuals are uncorrelated up to lag {lags}"
        return by_chi_squared("Portmanteau test", null, statistic, lags, options.level(level), [])

    @with_progress("Forecasting")
    def forecast(
        self,
        horizon: int = 1,
        *,
        exog: Any = None,
        offset: Any = None,
        paths: int = PATHS,
        seed: int = 0,
    ) -> NetworkForecast:
        """Compute the law of each unit's next counts, taking the parameters as known.

        The next period is exact, and later ones are simulated.

        Parameters
        ----------
        horizon : int
            The number of periods, up to 1,000.
        exog, offset : optional
            Those of the periods to forecast, in the forms that `fit` takes. A covariate by unit or
            an offset that never changed in the fit's periods can be left out.
        paths, seed : int
            The number of simulated paths, and their seed.

        Returns
        -------
        NetworkForecast
            The laws by unit. Its `aggregate` gives those of sums of units.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.EndemicEpidemic().fit(jc.datasets.load("birdstrikes_states"))
        >>> fit.forecast().mean.shape
        (1, 29)
        """
        future, periods = future_of_units(self._problem, horizon, exog, offset, paths, seed)
        return NetworkForecast._of(Source(self._problem, self._estimate.theta, future), periods)

    @with_progress("Simulating")
    def simulate(self, seed: int = 0) -> pd.DataFrame:
        """Draw new counts for the fit's units and periods, with its covariates and random effects.

        Parameters
        ----------
        seed : int
            The seed.

        Returns
        -------
        DataFrame
            A table like `y`, with no count missing.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.EndemicEpidemic().fit(jc.datasets.load("birdstrikes_states"))
        >>> fit.simulate().shape == fit.y.shape
        True
        """
        data, seeds = self._problem.data, (options.whole("seed", seed),)
        simulator = Simulator(self._core, len(self.y), seeds, exog=data.exog, offset=data.offset)
        if np.isinf(path := simulator(self._estimate.theta, np.arange(1))[0]).any():
            raise InputError("The simulated means exceed 1e10: the fitted model is explosive.")
        return pd.DataFrame(self._by_period(path.T.astype(np.int64)))

    def _known_later(self, index: pd.Index, exog: Any, offset: Any) -> tuple[Any, Any]:
        return units_inputs(self._problem, index, exog, offset)

    @property
    def _core(self) -> Any:
        return self._problem.dynamics

    @property
    def _names(self) -> pd.Index:
        return pd.Index(self._problem.names[: self._core.fixed_effects])

    def _not_carried_on(self, exog: Any, offset: Any) -> tuple[Any, Any]:
        if exog is not None:
            # A covariate that differs by unit has a column for each, and is given whole.
            names = exog.columns.str.replace(r"\[.*\]$", "", regex=True)
            exog = exog.loc[:, names.isin(names[exog.nunique().to_numpy() > 1])]
            if exog.columns.str.fullmatch(rf"{ENDEMIC}:[^\[]*").all():
                exog = exog.rename(columns=lambda name: name.removeprefix(f"{ENDEMIC}:"))
        steady = offset is None or (offset.nunique() == 1).all()
        return None if exog is None or exog.empty else exog, None if steady else offset

    @property
    def _shrunk(self) -> float:
        """The sum of b^2 / variance, which is the random effects' effective degrees of freedom."""
        variances = self._estimate.theta[self._core.mask("variance")]
        return float(np.sum(self.random_effects.to_numpy() ** 2 / variances))

    @property
    def _free(self) -> float:
        free = np.isnan(self._estimator.request.fixed)[: len(self._names)]
        return int(free.sum()) + self._shrunk

    @property
    def _zero_is_bound(self) -> np.ndarray:
        # A part vanishes as its intercept falls, and far neighbours as the decay rises.
        return super()._zero_is_bound | self._core.mask("intercept") | self._core.mask("decay")

    @cached_property
    def _parts(self) -> dict[str, np.ndarray]:
        """The `components` as arrays (N, n)."""
        core, periods = self._core, len(self._problem.counts.index)
        terms = run(_terms, (core,), self._estimate.theta, core.sample(self._problem.data))
        totals: dict[str, Any] = {}
        for (part, _), values in zip(core.terms, terms, strict=True):
            totals[part] = totals.get(part, 0) + values[:, :periods]
        given = np.arange(periods) < core.conditioned
        return {part: np.where(given, np.nan, values) for part, values in totals.items()}

    @cached_property
    def _radius(self) -> float:
        return self._core.persistence(self._estimate.theta, self._problem.data.exog)

    @property
    def _epidemic_exog(self) -> np.ndarray:
        """The covariates (n, columns), with 0 for those of the endemic part."""
        acting = [not name.startswith(f"{ENDEMIC}:") for name in self._problem.covariates]
        return np.zeros((1, 0)) if (exog := self._problem.data.exog) is None else exog[0] * acting

    @property
    def _seasonal(self) -> bool:
        """Whether the dominant eigenvalue varies in time."""
        return bool(np.ptp(self._epidemic_exog, axis=0).any())

    @cached_property
    def _tails(self) -> np.ndarray:
        return self._periods.tail_probabilities()

    @cached_property
    def _fit_warnings(self) -> tuple[str, ...]:
        return tuple(network_warnings.of_estimate(self._problem, self._estimate))


def _terms(model: Any, theta: Array, sample: Sample) -> list[Array]:
    fed = regressors(model, theta, sample)
    return [each.value for each in means.parts(model, theta, sample, fed)]
