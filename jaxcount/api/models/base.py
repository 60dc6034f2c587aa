"""What every public model offers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd
from jax import Array

from jaxcount.api import backtest, fitting, limits, parameters
from jaxcount.api.contamination import Missing, Outliers
from jaxcount.api.results.alpha_choice import AlphaChoice
from jaxcount.api.results.fit import Fit
from jaxcount.api.results.fits import Fits
from jaxcount.api.setting import Setting, simulator_for
from jaxcount.api.traced import traced_losses
from jaxcount.diagnostics.periods import prepare_description
from jaxcount.errors import InputError
from jaxcount.estimation.problem import Problem
from jaxcount.forecasting.backtest import Backtest
from jaxcount.forecasting.forecast import draws
from jaxcount.io import options
from jaxcount.io.validation.counts import as_batch, as_counts
from jaxcount.io.validation.covariates import (
    Covariates,
    as_covariates,
    as_offset,
    require_same_start,
)
from jaxcount.models.base import Dynamics
from jaxcount.models.future import PATHS
from jaxcount.models.moments import spectral_radius
from jaxcount.models.pmf_tables import from_zero
from jaxcount.results.properties import Moments, Stationarity, public_moments
from jaxcount.runtime.compiling import while_waiting
from jaxcount.runtime.progress import with_progress


class Model:
    """A model of counts. Subclasses are frozen dataclasses of options.

    Counts `y` are an array, list, Series or DataFrame with a row per period; NaN is missing.
    `params` is a mapping by name, or a sequence in the order of `param_names`. Models that take
    them get covariates from `exog` and log exposures from `offset`, each with a row per period.
    """

    # In configs, in stored files and on the command line.
    _name: ClassVar[str]
    _takes_covariates: ClassVar[bool] = False

    def __post_init__(self) -> None:
        # Building the core checks the options.
        _ = self._dynamics.parameters

    @property
    def _dynamics(self) -> Dynamics:
        raise NotImplementedError

    @property
    def param_names(self) -> tuple[str, ...]:
        """The parameters, in order. Those of any covariates follow them."""
        return tuple(parameter.name for parameter in self._dynamics.parameters)

    @with_progress("Fitting")
    def fit(
        self,
        y: Any,
        alpha: float | str = 0.0,
        *,
        exog: Any = None,
        offset: Any = None,
        **how: Unpack[fitting.How],
    ) -> Fit:
        """Minimise the density power divergence of Kim, Lee and Kim (2021, Entropy).

        `alpha` is 0 for maximum likelihood, larger for more robustness, or "auto" to choose it by
        gradient. `start=` is tried besides the model's own starting values. `fixed=` holds some
        parameters at given values. `method=` is "dpd", or with alpha 0, "cls" for conditional least
        squares or "gmm" for the method of moments on the conditional pgf.
        `filter_outliers=True` keeps outliers, high and low, from feeding back into an INGARCH
        model's means. "high" leaves the low ones alone.
        `cov_type=` is "sandwich", or for maximum likelihood also "hessian" or "fisher".
        """
        problem = self._problem(y, exog, offset)
        with while_waiting(_prepare_results(problem, how)):
            if isinstance(alpha, str):
                options.choice("alpha, if not a number,", alpha, ("auto",))
                return fitting.choose_alpha(problem, how, "gradient", None).fit
            return fitting.fit(
                problem, fitting.estimator_for(problem.dynamics, problem.names, alpha, how)
            )

    @with_progress("Evaluating")
    def fix(
        self,
        y: Any,
        params: Any,
        alpha: float = 0.0,
        *,
        exog: Any = None,
        offset: Any = None,
        **how: Any,
    ) -> Fit:
        """The same result as `fit`, at given parameters."""
        problem = self._problem(y, exog, offset)
        options.table("the options of fix", how, ("filter_outliers", "cov_type"))
        theta = parameters.valid(params, problem.dynamics, problem.names, problem.data)
        estimator = fitting.estimator_for(problem.dynamics, problem.names, alpha, how)
        return fitting.fit(problem, replace(estimator, start=theta, given=True))

    @with_progress("Fitting")
    def fit_many(
        self,
        ys: Any,
        alpha: float = 0.0,
        *,
        exog: Any = None,
        offset: Any = None,
        **how: Unpack[fitting.How],
    ) -> Fits:
        """Fit each series of an (R, n, ...) array, a list or a mapping, on all cores.

        The series share `exog` and `offset`, and so must start in the same period.
        """
        batch = as_batch(ys, self._dynamics.series)
        longest = batch.counts(int(batch.lengths.argmax())).index
        setting = self._setting(exog, offset, longest)
        if batch.axes and (setting.covariates or offset is not None):
            for number, (_, index) in enumerate(batch.axes, 1):
                require_same_start(index, longest, f"Series {number} of the batch")
        estimator = fitting.estimator_for(setting.dynamics, setting.names, alpha, how)
        return fitting.fit_batch(setting, batch, estimator)

    def backtest(
        self,
        y: Any,
        first: int | None = None,
        horizon: int = 1,
        step: int = 1,
        alpha: float = 0.0,
        window: int | None = None,
        *,
        exog: Any = None,
        offset: Any = None,
        level: float = 0.95,
        paths: int = PATHS,
        seed: int = 0,
        **how: Unpack[fitting.How],
    ) -> Backtest:
        """Fit the `first` periods, score the forecasts of the next `horizon`, move on by `step`.

        Each fit sees all periods so far, or the last `window` of them. `first` is by default the
        window, or else half the series. The other options are those of `fit` and `Fit.forecast`.
        """
        problem = self._problem(y, exog, offset)
        estimator = fitting.estimator_for(problem.dynamics, problem.names, alpha, how)
        spans = backtest.origins(problem, estimator, first, step, window)
        return backtest.backtest(problem, estimator, spans, horizon, level, draws(paths, seed))

    @with_progress("Choosing alpha")
    def select_alpha(
        self,
        y: Any,
        method: str = "gradient",
        alphas: Sequence[float] | None = None,
        *,
        exog: Any = None,
        offset: Any = None,
        **how: Any,
    ) -> AlphaChoice:
        """Choose alpha by Warwick's AMSE, |theta_alpha - theta_1|^2 + trace(covariance).

        "grid" takes the best of `alphas`, by default 0, 0.1, ..., 1. "gradient" goes on to descend
        from the best few of them. The other options are those of `fit`.
        """
        return fitting.choose_alpha(self._problem(y, exog, offset), how, method, alphas)

    @with_progress("Simulating")
    def simulate(
        self,
        params: Any,
        n: int,
        replications: int | None = None,
        seed: int = 0,
        outliers: Outliers | None = None,
        missing: Missing | float | None = None,
        *,
        start: str = "stationary",
        exog: Any = None,
        offset: Any = None,
    ) -> np.ndarray:
        """Exact draws of n periods, with a leading axis if `replications` is given.

        The counts are integers, or floats with NaN if `missing` is given. `start` is "stationary",
        after a burn-in, or "zero", from a past of zeros.
        """
        periods = options.whole("n", n, 1, limits.LONGEST_SERIES)
        setting = self._setting(exog, offset, pd.RangeIndex(periods))
        simulator, theta = simulator_for(setting, params, periods, outliers, missing, start)
        count = 1 if replications is None else options.whole("replications", replications, 1)
        limits.require_few_paths(setting.dynamics, periods, count)
        paths = replace(simulator, seed=(options.whole("seed", seed),))(theta, np.arange(count))
        if np.isinf(paths).any():
            raise InputError("The simulated means exceed 1e10. Check the parameters, or lower n.")
        paths = paths.astype(np.int64) if missing is None else paths.copy()
        paths = paths[..., 0] if paths.shape[-1] == 1 else paths
        return paths[0] if replications is None else paths

    @with_progress("Computing moments")
    def moments(self, params: Any, lags: int = 10) -> Moments:
        """The stationary mean, covariance, and autocorrelation at lags 0 to `lags`."""
        theta = parameters.valid(params, self._dynamics, self.param_names)
        parameters.require_stationary(self._dynamics, theta)
        return public_moments(self._dynamics.moments(theta, options.whole("lags", lags, 0, 10**5)))

    @with_progress("Computing the stationary law")
    def stationary_pmf(self, params: Any) -> np.ndarray:
        """The stationary probabilities, indexed by the counts: `[y1, y2]` for two series."""
        theta = parameters.valid(params, self._dynamics, self.param_names)
        parameters.require_stationary(self._dynamics, theta)
        if (table := self._dynamics.stationary_pmf(theta)) is None:
            raise InputError(f"{type(self).__name__} has no exact stationary pmf. Use simulate.")
        return from_zero(table)

    def stationarity(self, params: Any) -> Stationarity:
        """The conditions for a stationary process, at these parameters."""
        theta = parameters.vector("params", params, self._dynamics, self.param_names, True)
        return self._stationarity(theta)

    def losses(
        self,
        theta: Any,
        y: Any,
        alpha: Any = 0.0,
        *,
        exog: Any = None,
        offset: Any = None,
        filter_outliers: bool | str = False,
        largest: int | None = None,
    ) -> Array:
        """The terms h_t, whose mean is the objective, as a pure JAX function.

        h_t = sum_y f(y)^(1 + alpha) - (1 + 1 / alpha) f(Y_t)^alpha, or -log f(Y_t) at alpha = 0.
        It composes with `jit`, `grad` and `vmap`, computes in the caller's precision, and checks
        shapes only. Periods that the model takes as given are left out; a missing one has 0.
        Thinning models size their arrays by the `largest` count, and need it if `y` is traced.
        """
        setting = self._setting(exog, offset, pd.RangeIndex(len(y)))
        how = {"filter_outliers": filter_outliers}
        dynamics = fitting.estimator_for(setting.dynamics, setting.names, 0, how).model
        return traced_losses(setting._replace(dynamics=dynamics), theta, y, alpha, largest)

    @property
    def _wider(self) -> str:
        """The option to try if the counts vary more than this model allows, if there is one."""
        return ""

    @property
    def _description(self) -> dict[str, Any]:
        """The name and the options, as stored files hold them.

        Defaults are left out, so that a new option changes nothing. A default that changes
        therefore needs new versions of the stored formats.
        """
        if "_name" not in vars(type(self)):
            raise InputError(f"{self!r} is not one of jaxcount's models, so it cannot be stored.")
        return {"name": self._name, **options.changed(self)}

    def _stationarity(self, theta: np.ndarray) -> Stationarity:
        return Stationarity(spectral_radius(self._dynamics.lag_matrices(theta)))

    def _with_covariates(
        self, covariates: Covariates, index: pd.Index, has_offset: bool
    ) -> tuple[Dynamics, tuple[str, ...]]:
        """The core and the parameters' names, after checking that the covariates suit."""
        if covariates.names or has_offset:
            raise InputError(f"{type(self).__name__} takes no exog or offset; INGARCH models do.")
        return self._dynamics, self.param_names

    def _check_values(self, covariates: Covariates, index: pd.Index) -> None:
        """Raise if a period's covariates are not values that the model takes, past or future."""

    def _setting(self, exog: Any, offset: Any, index: pd.Index) -> Setting:
        limits.require_length(len(index))
        covariates = as_covariates(exog, index)
        exposure = as_offset(offset, index, self._dynamics.series)
        return Setting(
            self,
            *self._with_covariates(covariates, index, exposure is not None),
            covariates.names,
            covariates.values[None] if covariates.names else None,
            None if exposure is None else exposure[None],
        )

    def _problem(self, y: Any, exog: Any, offset: Any) -> Problem:
        counts = as_counts(y, self._dynamics.series)
        return self._setting(exog, offset, counts.index).problem(counts)


def _prepare_results(problem: Problem, how: Mapping[str, Any]) -> Iterator[None]:
    """Get ready what a fit's summary and its forecast will need, a step at a time."""
    import_module("scipy.special")
    yield
    model = fitting.estimator_for(problem.dynamics, problem.names, 0, how).model
    prepare_description(model, problem.data)
    yield
    yield from model.prepare_forecast(problem.data)
