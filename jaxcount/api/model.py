"""What every public model offers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from jax import Array

from jaxcount.api import fitting, parameters
from jaxcount.api.damage import Missing, Outliers, damage
from jaxcount.api.traced import traced_losses
from jaxcount.errors import InputError, warn
from jaxcount.estimation.estimator import Estimator
from jaxcount.io import options
from jaxcount.io.counts import Batch, Counts, as_batch, as_counts
from jaxcount.models.base import Dynamics
from jaxcount.models.moments import spectral_radius
from jaxcount.models.sample import Data
from jaxcount.models.simulation import Simulator
from jaxcount.results.alpha_choice import AlphaChoice
from jaxcount.results.fit import Fit
from jaxcount.results.fits import Fits
from jaxcount.results.problem import Problem
from jaxcount.results.properties import Moments, Stationarity, public_moments


class Model:
    """A model of counts. Subclasses are frozen dataclasses of options.

    Counts `y` are an array, list, Series or DataFrame with a row per period; NaN is missing.
    `params` is a mapping by name, or a sequence in the order of `param_names`.
    """

    @property
    def _dynamics(self) -> Dynamics:
        raise NotImplementedError

    @property
    def param_names(self) -> tuple[str, ...]:
        """The parameters, in order."""
        return tuple(parameter.name for parameter in self._dynamics.parameters)

    def fit(self, y: Any, alpha: float | str = 0.0, *, start: Any = None, fixed: Any = None) -> Fit:
        """Minimise the density power divergence of Kim, Lee and Kim (2021, Entropy).

        `alpha` is 0 for maximum likelihood, larger for more robustness, or "auto" to choose it by
        gradient. `start` is tried besides the model's own starting values. `fixed` holds some
        parameters at given values.
        """
        if isinstance(alpha, str):
            options.choice("alpha, if not a number,", alpha, ("auto",))
            return self.select_alpha(y, start=start, fixed=fixed).fit
        problem = self._problem(as_counts(y, self._dynamics.series))
        estimator = fitting.estimator_for(problem.dynamics, problem.names, alpha, start, fixed)
        fitting.require_length(problem, estimator)
        return fitting.announced(Fit(problem, estimator, estimator.one(problem.data)))

    def fix(self, y: Any, params: Any, alpha: float = 0.0) -> Fit:
        """The same result as `fit`, at given parameters."""
        problem = self._problem(as_counts(y, self._dynamics.series))
        theta = parameters.valid(params, problem.dynamics, problem.names, problem.data)
        estimator = Estimator(problem.dynamics, options.alpha(alpha), start=theta, given=True)
        fitting.require_length(problem, estimator)
        return fitting.announced(Fit(problem, estimator, estimator.one(problem.data)))

    def fit_many(
        self, ys: Any, alpha: float = 0.0, *, start: Any = None, fixed: Any = None
    ) -> Fits:
        """Fit each series of an (R, n, ...) array, a list or a mapping, on all cores."""
        batch = as_batch(ys, self._dynamics.series)
        problem = partial(self._member, batch)
        estimator = fitting.estimator_for(self._dynamics, self.param_names, alpha, start, fixed)
        shortest = int(np.argmin(fitting.usable_periods(problem(0), batch.values)))
        fitting.require_length(
            problem(shortest), estimator, f"series {shortest + 1} of the batch: "
        )
        estimates = estimator(Data(batch.values, batch.lengths))
        fitting.require_feasible(estimates)
        if failed := np.count_nonzero(~estimates.succeeded):
            warn(f"{failed} of {len(batch)} fits did not converge. See .status and .warnings.")
        return Fits(problem, batch.labels, estimator, estimates)

    def select_alpha(
        self,
        y: Any,
        method: str = "gradient",
        alphas: Sequence[float] | None = None,
        *,
        start: Any = None,
        fixed: Any = None,
    ) -> AlphaChoice:
        """Choose alpha by Warwick's AMSE, |theta_alpha - theta_1|^2 + trace(covariance).

        "grid" takes the best of `alphas`, by default 0, 0.1, ..., 1. "gradient" goes on to descend
        from the best few of them.
        """
        problem = self._problem(as_counts(y, self._dynamics.series))
        estimator = fitting.estimator_for(problem.dynamics, problem.names, 0.0, start, fixed)
        fitting.require_length(problem, estimator)
        return fitting.choose_alpha(problem, estimator, method, alphas)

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
    ) -> np.ndarray:
        """Exact draws of n periods, with a leading axis if `replications` is given.

        The counts are integers, or floats with NaN if `missing` is given. `start` is "stationary",
        after a burn-in, or "zero", from a past of zeros.
        """
        simulator, theta = self._simulator(params, n, outliers, missing, start)
        count = 1 if replications is None else options.whole("replications", replications, 1)
        paths = replace(simulator, seed=(options.whole("seed", seed),))(theta, np.arange(count))
        if np.isinf(paths).any():
            raise InputError("The simulated means exceed 1e10. Check the parameters, or lower n.")
        paths = paths.astype(np.int64) if missing is None else paths.copy()
        paths = paths[..., 0] if paths.shape[-1] == 1 else paths
        return paths[0] if replications is None else paths

    def moments(self, params: Any, lags: int = 10) -> Moments:
        """The stationary mean, covariance, and autocorrelation at lags 0 to `lags`."""
        theta = parameters.valid(params, self._dynamics, self.param_names)
        parameters.require_stationary(self._dynamics, theta)
        return public_moments(self._dynamics.moments(theta, options.whole("lags", lags, 0, 10**5)))

    def stationarity(self, params: Any) -> Stationarity:
        """The conditions for a stationary process, at these parameters."""
        theta = parameters.vector("params", params, self._dynamics, self.param_names, True)
        return self._stationarity(theta)

    def losses(self, theta: Any, y: Any, alpha: Any = 0.0) -> Array:
        """The terms h_t, whose mean is the objective, as a pure JAX function.

        h_t = sum_y f(y)^(1 + alpha) - (1 + 1 / alpha) f(Y_t)^alpha, or -log f(Y_t) at alpha = 0.
        It composes with `jit`, `grad` and `vmap`, computes in the caller's precision, and checks
        shapes only. Periods that the model takes as given are left out; a missing one has 0.
        """
        return traced_losses(self._dynamics, theta, y, alpha)

    def _simulator(
        self, params: Any, n: Any, outliers: Any, missing: Any, start: Any
    ) -> tuple[Simulator, np.ndarray]:
        """A simulator that still lacks its seed, and the parameters to call it with."""
        model = self._dynamics
        theta = parameters.valid(params, model, self.param_names)
        from_zero = options.choice("start", start, ("stationary", "zero")) == "zero"
        if not from_zero:
            parameters.require_stationary(model, theta, ' To simulate anyway, pass start="zero".')
        periods = options.whole("n", n, 1)
        return Simulator(model, periods, (), damage(outliers, missing), from_zero), theta

    def _stationarity(self, theta: np.ndarray) -> Stationarity:
        return Stationarity(spectral_radius(self._dynamics.lag_matrices(theta)))

    def _problem(self, counts: Counts) -> Problem:
        data = Data.whole(counts.values[None])
        return Problem(self, self._dynamics, self.param_names, counts, data)

    def _member(self, batch: Batch, row: int) -> Problem:
        return self._problem(batch.counts(row))
