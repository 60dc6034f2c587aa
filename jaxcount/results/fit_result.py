"""The estimates of a fitted model, and the figures that follow from them."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcount.errors import InputError
from jaxcount.estimation import intervals, sensitivity
from jaxcount.estimation.estimator import Estimator
from jaxcount.estimation.methods import DEFAULT
from jaxcount.estimation.optimize.status import Status
from jaxcount.estimation.problem import Problem
from jaxcount.estimation.sandwich import Flag
from jaxcount.estimation.search import Estimate
from jaxcount.forecasting.forecast import Forecast, future_data, known_later
from jaxcount.forecasting.source import Source
from jaxcount.io import options
from jaxcount.io.validation.covariates import forecast_periods
from jaxcount.models.future import PATHS
from jaxcount.results import fit_warnings
from jaxcount.results.checks import Checks
from jaxcount.results.feedback import feedback
from jaxcount.runtime.batching import as_worker
from jaxcount.runtime.compiling import run
from jaxcount.runtime.progress import with_progress


class FitResult(Checks):
    """The figures of a fit. `Fit` adds the ways to show and to save them."""

    def __init__(
        self, problem: Problem, estimator: Estimator, estimate: Estimate, chosen_by: str = ""
    ) -> None:
        self._problem = replace(problem, dynamics=estimator.model)
        self._estimator, self._estimate, self._chosen_by = estimator, estimate, chosen_by
        self._profiles: dict[float, np.ndarray] = {}

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._problem.model

    @property
    def y(self) -> pd.Series | pd.DataFrame:
        """The counts, with NaN where one is missing."""
        return self._by_period(self._problem.counts.values.T)

    @property
    def alpha(self) -> float:
        """The constant of the density power divergence; 0 is maximum likelihood."""
        return self._estimator.alpha

    @property
    def method(self) -> str:
        """The estimator: "dpd", which includes maximum likelihood, "cls" or "gmm"."""
        return self._estimator.method

    @property
    def params(self) -> pd.Series:
        """The estimates, by name."""
        return self._by_name(self._estimate.theta, "estimate")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the estimates.

        A parameter that is fixed, on a bound or not identified has NaN, and the others' covariance
        takes it as known.
        """
        return pd.DataFrame(self._estimate.covariance, self._names, self._names, copy=True)

    @property
    def cov_type(self) -> str:
        """What `cov` is: sandwich, hessian or fisher."""
        return self._estimator.cov_type

    @property
    def se(self) -> pd.Series:
        """Standard errors, from `cov`."""
        return self._by_name(self._estimate.se, "se")

    def conf_int(self, level: float = 0.95, method: str = "wald") -> pd.DataFrame:
        """Confidence intervals for the parameters.

        Parameters
        ----------
        level : float
            The chance that an interval covers the true value.
        method : {"wald", "profile"}
            "wald" is the estimate plus and minus a multiple of its standard error. "profile" holds
            the values at which a refit of the other parameters is not significantly worse. That
            takes some eight refits for each parameter. It covers better in short series, stays
            within the valid range, and gives an interval on a bound too.

        Returns
        -------
        DataFrame
            The columns `lower` and `upper`, with NaN for a parameter that has no interval.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> fit.conf_int(method="profile").loc["a"].round(1).tolist()
        [0.2, 0.6]
        """
        level = options.level(level)
        intervals.check(options.choice("method", method, intervals.INTERVALS), self._estimator)
        if method == intervals.WALD:
            ends = intervals.wald(self._estimate.theta, self._estimate.se, level)
        else:
            ends = self._profile(level)
        return pd.DataFrame(ends[: len(self._names)], self._names, ["lower", "upper"], copy=True)

    @with_progress("Profiling")
    def _profile(self, level: float) -> np.ndarray:
        if not self.converged:
            raise InputError(
                f"A profile needs a fit that converged. {Status(self._estimate.status).advice}"
            )
        if level not in self._profiles:
            # The kernel that made the fit serves, as a faster one would not repay its compiling.
            with as_worker(hot=False):
                self._profiles[level] = intervals.profile(*self._fitted, level)[0]
        return self._profiles[level]

    @property
    def init(self) -> str | None:
        """Where an INGARCH recursion started: "mean", "early" or "marginal".

        None if no start plays a part, as when the model has no lags or takes its first counts as
        given.
        """
        return self._problem.dynamics.start_used(self._problem.data)

    @property
    def objective(self) -> float:
        """The value that was minimised: the mean of the terms $h_t$, or -loglik / nobs at alpha 0.

        For "cls" it is the mean of the squared errors, summed over the series. For "gmm" it is the
        weighted square of the moment conditions.
        """
        return float(self._estimate.objective)

    @property
    def nobs(self) -> int:
        """How many periods add a term to the objective."""
        return int(self._estimate.terms)

    @property
    def dropped(self) -> int:
        """How many observed periods add no term because a count that they depend on is missing."""
        later = self._problem.counts.values[self._problem.dynamics.conditioned :]
        return int((~np.isnan(later)).any(1).sum()) - self.nobs

    @property
    def loglik(self) -> float:
        """The log-likelihood at `params`, whatever the method, factorial constants included."""
        if self._estimator.by_likelihood:
            return -self.objective * self.nobs
        return float(self._periods.log_pmf[self._periods.counted].sum())

    @property
    def aic(self) -> float:
        """Akaike's criterion, -2 loglik + 2 k, for k parameters that are not fixed."""
        return 2 * self._free - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, -2 loglik + k log(nobs)."""
        return self._free * math.log(self.nobs) - 2 * self.loglik

    @property
    def converged(self) -> bool:
        """Whether the solver reached an optimum, or had nothing to do, as after `fix`."""
        return bool(self._estimate.succeeded)

    @property
    def status(self) -> str:
        """How the fit ended: converged, given, iteration limit, stalled or not finite."""
        return Status(self._estimate.status).label

    @property
    def stationary(self) -> bool:
        """Whether the parameters lie strictly inside the stationary region."""
        return fit_warnings.is_stationary(
            self._problem.dynamics, self._estimate, self._problem.data.exog
        )

    @property
    def at_bound(self) -> tuple[str, ...]:
        """The parameters that are on a bound of their valid range."""
        return fit_warnings.flagged(self._problem.names, self._estimate, Flag.AT_BOUND)

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters that the data identify barely or not at all."""
        return fit_warnings.flagged(
            self._problem.names, self._estimate, Flag.UNIDENTIFIED | Flag.WEAK
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons to doubt this fit: those that `fit` warned of, and any overdispersion."""
        return (*self._fit_warnings, *self._overdispersion)

    @property
    def _overdispersion(self) -> tuple[str, ...]:
        return tuple(fit_warnings.overdispersion(self._problem, self._periods, self.alpha > 0))

    @cached_property
    def _fit_warnings(self) -> tuple[str, ...]:
        fed_back = feedback(self._problem, self._estimator, self._estimate, lambda: self._periods)
        return (*fit_warnings.of_estimate(self._problem, self._estimate), *fed_back)

    @with_progress("Computing influence")
    def influence(self) -> pd.DataFrame:
        """Compute how much each period decides each estimate.

        It is the derivative of the estimate in the weight of the period's term. Without that term,
        an estimate would be lower by about this much. What a count does by feeding back into later
        means is not included.

        Returns
        -------
        DataFrame
            A row per period and a column per parameter. It is 0 for a period that adds no term,
            and for a parameter that is fixed, held by its own bound or not identified.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> fit.influence().shape
        (108, 3)
        """
        estimator, index = self._estimator, self._problem.counts.index
        estimator.refuse_update("Influence")
        if estimator.given or estimator.method != DEFAULT or not self.converged:
            raise InputError("Influence needs a likelihood or robust fit that converged.")
        found = run(sensitivity.influence, (estimator.model,), *self._at_estimate)
        return pd.DataFrame(found.T[: len(index)], index, self._names[: len(found)], copy=True)

    @with_progress("Forecasting")
    def forecast(
        self,
        horizon: int = 1,
        *,
        exog: Any = None,
        offset: Any = None,
        paths: int = PATHS,
        seed: int = 0,
    ) -> Forecast:
        """Compute the law of each of the next periods, taking the parameters as known.

        Parameters
        ----------
        horizon : int
            The number of periods, up to 1,000.
        exog : array_like or DataFrame, optional
            A fit with covariates needs a row for each of those periods. Columns are matched by
            label, or by position for an array.
        offset : float or array_like, optional
            Likewise for a fit with an offset. One number serves for all periods.
        paths : int
            A period whose law cannot be computed is simulated from this many paths.
            `Forecast.exact` says which are computed.
        seed : int
            The seed of those paths.

        Returns
        -------
        Forecast
            The laws, with their means, quantiles and intervals.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> fit.forecast(3).mean.round(1).tolist()
        [3.8, 4.1, 4.3]
        """
        problem = self._problem
        future = future_data(problem, horizon, exog, offset, paths, seed)
        periods = forecast_periods(problem.counts.index, future.horizon, exog, offset)
        return Forecast._of(Source(problem, self._estimate.theta, future), periods)

    @property
    def _names(self) -> pd.Index:
        return pd.Index(self._problem.names)

    @property
    def _shared_names(self) -> pd.Index:
        return self._names[: self._problem.dynamics.shared]

    @property
    def _zero_is_bound(self) -> np.ndarray:
        """The parameters that are on a bound, or infinite, in a model that lacks them."""
        return self._problem.dynamics.bounds[0] >= 0

    def _not_carried_on(self, exog: Any, offset: Any) -> tuple[Any, Any]:
        """Of the tables of the fit's covariates and offset, what a forecast must be given."""
        return exog, offset

    def _known_later(self, index: pd.Index, exog: Any, offset: Any) -> tuple[Any, Any]:
        """The checked exog and offset of later periods."""
        return known_later(self._problem, index, exog, offset)

    def _by_name(self, values: np.ndarray, title: str) -> pd.Series:
        return pd.Series(values[: len(self._names)], self._names, name=title, copy=True)

    @property
    def _at_estimate(self) -> tuple:
        """The arguments of a kernel that takes derivatives at the estimate."""
        estimator, sample = self._estimator, self._problem.dynamics.sample(self._problem.data)
        return sample, estimator.alpha or None, estimator.request.fixed, self._estimate

    @property
    def _free(self) -> float:
        return int(np.isnan(self._estimator.request.fixed).sum())
