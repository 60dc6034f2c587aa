"""A forecast, and the checks of what it is asked for."""

from typing import Any

import numpy as np
import pandas as pd

from jaxcount.errors import InputError
from jaxcount.estimation.problem import Problem
from jaxcount.forecasting.predictive import Predictive
from jaxcount.io import options
from jaxcount.io.time.seasons import warn_of_restarted_terms
from jaxcount.io.validation.covariates import as_future, as_offset, forecast_periods
from jaxcount.models.future import PATHS, Future

LONGEST_HORIZON = 1000


def draws(paths: Any, seed: Any) -> tuple[int, int]:
    """The checked options of a simulated forecast."""
    return options.whole("paths", paths, 1000, 10**6), options.whole("seed", seed)


def future_data(
    problem: Problem, horizon: Any, exog: Any, offset: Any, paths: Any = PATHS, seed: Any = 0
) -> Future:
    """The periods to forecast, with checked covariates and no counts."""
    horizon, series = options.whole("horizon", horizon, 1, LONGEST_HORIZON), problem.dynamics.series
    index: pd.Index = pd.RangeIndex(horizon)
    if problem.covariates or offset is not None:
        index = forecast_periods(problem.counts.index, horizon, exog, offset)
    blank, known = np.full((1, horizon, series), np.nan), known_later(problem, index, exog, offset)
    return Future(blank, np.array([horizon]), *known, *draws(paths, seed))


def known_later(problem: Problem, index: pd.Index, exog: Any, offset: Any) -> tuple[Any, Any]:
    """The exog and the offset of the later periods `index`, as `Data` holds them."""
    if offset is None and problem.data.offset is not None:
        raise InputError(f"A forecast needs offset= with {len(index)} future rows of log exposure.")
    if offset is not None and problem.data.offset is None:
        raise InputError("The fit has no offset, so its forecast takes none.")
    if exog is not None and not problem.covariates:
        raise InputError("The fit has no exog, so its forecast takes none.")
    if problem.covariates:
        covariates = as_future(exog, problem.covariates, index)
        problem.model._check_values(covariates, index)
        assert problem.data.exog is not None
        names = list(covariates.names)
        past = pd.DataFrame(problem.data.exog[0], problem.counts.index, names)
        warn_of_restarted_terms(past, pd.DataFrame(covariates.values, index, names))
        exog = covariates.values[None]
    offset = as_offset(offset, index, problem.dynamics.series)
    return exog, None if offset is None else offset[None]


class Forecast(Predictive):
    """The law of each of the next periods, given the series and the fitted parameters.

    `Fit.forecast` returns one. Results by period are a Series for one series and a DataFrame for
    two.

    Examples
    --------
    >>> import jaxcount as jc
    >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
    >>> forecast = fit.forecast(3)
    >>> forecast.mean.round(1).tolist(), bool(forecast.exact.all())
    ([3.8, 4.1, 4.3], True)
    """

    def plot(self, kind: str = "fan", h: int = 1, *, ax: Any = None) -> Any:
        """Plot the forecast.

        Parameters
        ----------
        kind : {"fan", "pmf"}
            The fan of intervals after the last counts; or the probabilities of one period, as a
            heat map for two series.
        h : int
            The period of the "pmf", counted from 1.
        ax : Axes or sequence of Axes, optional
            Where to draw, with one for each panel. By default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            A figure to `show()` or `savefig(path)`.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> figure = fit.forecast(3).plot("pmf", h=2)
        """
        from jaxcount.forecasting.plot import plot_forecast

        return plot_forecast(self, kind, h, ax)
