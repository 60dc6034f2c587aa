"""A forecast, and the checks of what it is asked for."""

from typing import Any, Self

import numpy as np
import pandas as pd

from jaxcount.errors import InputError
from jaxcount.estimation.problem import Problem
from jaxcount.forecasting.figures import Calendar, Figures
from jaxcount.forecasting.predictive import Predictive
from jaxcount.forecasting.source import Source
from jaxcount.forecasting.tabular import Tabular
from jaxcount.forecasting.total import Total
from jaxcount.io import options
from jaxcount.io.time.seasons import warn_of_restarted_terms
from jaxcount.io.validation.covariates import as_future, as_offset, forecast_periods
from jaxcount.models.future import PATHS, Future
from jaxcount.runtime.progress import with_progress

LONGEST_HORIZON = 1000
_MOST_PATHS = 10**6


def draws(paths: Any, seed: Any) -> tuple[int, int]:
    """The checked options of a simulated forecast."""
    return options.whole("paths", paths, 1000, _MOST_PATHS), options.whole("seed", seed)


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
        raise InputError(f"This fit needs offset= with {len(index)} future rows of log exposure.")
    if offset is not None and problem.data.offset is None:
        raise InputError("The fit has no offset, so later periods take none.")
    if exog is not None and not problem.covariates:
        raise InputError("The fit has no exog, so later periods take none.")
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


class Forecast(Predictive, Tabular):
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

    _source: Source

    @classmethod
    def _of(cls, source: Source, periods: pd.Index) -> Self:
        forecast = cls(source.problem, source.tables(), periods)
        forecast._source = source
        return forecast

    @with_progress("Forecasting")
    def total(self) -> Total:
        """Compute the law of each series' sum over all the periods.

        That is the demand over a lead time, or the cases of the next four weeks. The periods depend
        on each other, so neither their variances nor their quantiles add up to those of the sum.

        Returns
        -------
        Total
            The law. It is exact where the model's pgf allows, and otherwise comes from paths with
            the forecast's `paths` and `seed`; `Total.exact` says which.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> fit.forecast(3).total().quantile(0.95)
        21
        """
        table = self._tables[0] if self.horizon == 1 else self._source.total()
        return Total(self._problem, table, self.index)

    @with_progress("Simulating")
    def sample(self, paths: int, seed: int = 0) -> np.ndarray:
        """Draw paths of the next counts, with the dependence between periods and between series.

        Parameters
        ----------
        paths : int
            How many to draw.
        seed : int
            The seed. With the forecast's own `paths` and `seed`, these are the paths behind any
            simulated periods.

        Returns
        -------
        ndarray
            Integers of shape (paths, horizon) for one series, and (paths, horizon, d) for d.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> fit.forecast(3).sample(1000).shape
        (1000, 3)
        """
        paths = options.whole("paths", paths, 1, _MOST_PATHS)
        drawn = self._source.sample(paths, options.whole("seed", seed))
        return drawn[..., 0] if self._single else drawn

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

    def _figures(self, levels: tuple[float, ...]) -> Figures:
        calendar = Calendar(self._problem.counts.index, self.index)
        return Figures.of(self._columns, levels, self._tables, calendar)
