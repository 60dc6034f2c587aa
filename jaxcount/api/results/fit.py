"""A fitted model."""

import os
from pathlib import Path
from typing import Any, Self

from jaxcount.api.results.carrying import monitored, updated
from jaxcount.api.results.saving import save
from jaxcount.display.text import Shown, Text
from jaxcount.monitoring.watch import Watch
from jaxcount.reporting.summary import fit_as_dict, summarize
from jaxcount.results.fit_result import FitResult
from jaxcount.runtime.progress import with_progress


class Fit(FitResult, Shown):
    """A fitted model: its estimates, diagnostics and forecasts.

    A model's `fit` and `fix` return one. Results by period keep the data's index and column names,
    and are a Series for one series and a DataFrame for two. Diagnostics judge each of two series
    by its margin.

    Examples
    --------
    >>> import jaxcount as jc
    >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
    >>> fit.converged, fit.nobs, round(fit.aic, 1)
    (True, 108, 563.0)
    >>> fit.se.round(2).to_dict()
    {'omega': 0.4, 'a': 0.1, 'b': 0.08}
    """

    def plot(self, kind: str = "series", *, ax: Any = None) -> Any:
        """Plot the fit or one of its diagnostics.

        Parameters
        ----------
        kind : str
            What to show:

            - "series": the counts, fitted means, 95% one-step band, outliers and missing counts
            - "acf": the auto- and cross-correlations of the Pearson residuals
            - "pit": the histogram that `pit` gives
            - "influence": each period's `influence`, in standard errors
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
        >>> fit.plot("pit").savefig("pit.png")
        """
        from jaxcount.reporting.plots.fit import plot_fit

        return plot_fit(self, kind, ax)

    @with_progress("Writing the report")
    def report(
        self,
        path: str | Path,
        horizon: int = 12,
        exog: Any = None,
        offset: Any = None,
        *,
        interval: str | None = None,
    ) -> Path:
        """Write one HTML page that has no script and makes no request.

        It has a plain reading of the fit, then its warnings, estimates, outliers, diagnostics and
        forecast. A section that cannot be made says why.

        Parameters
        ----------
        path : str or path
            The file to write.
        horizon : int
            The periods to forecast.
        exog, offset : array_like, optional
            Those of the periods to forecast, as in `forecast`.
        interval : {"wald", "profile"}, optional
            As in `summary`.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> fit.report("strikes.html", horizon=3).name
        'strikes.html'
        """
        from jaxcount.reporting.report.page import write_report

        return write_report(self, path, self._outline, horizon, exog, offset, interval)

    @with_progress("Summarising")
    def summary(self, beside: "Fit | None" = None, *, interval: str | None = None) -> Text:
        """Describe the fit as text: estimates, intervals, criteria, outliers and warnings.

        Parameters
        ----------
        beside : Fit, optional
            Another fit, whose estimates are shown beside these.
        interval : {"wald", "profile"}, optional
            The method of `conf_int`. By default "profile" if a parameter is on or near a bound
            and that takes little time, and otherwise "wald".

        Returns
        -------
        str
            Text that shows as itself in a terminal or a notebook.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> "overdispersed" in fit.summary()
        True
        """
        return Text(self._summarize(beside, interval))

    @with_progress("Updating")
    def update(self, new: Any, *, exog: Any = None, offset: Any = None) -> Self:
        """Carry the same estimates through new periods, ready to forecast from their end.

        Parameters
        ----------
        new : array_like, Series or DataFrame
            The counts that follow the fit's. If they have times, those must be the next ones. NaN
            is a missing count.
        exog, offset : array_like, optional
            Those of the new periods, as in `forecast`.

        Returns
        -------
        Fit
            Of all periods, with these estimates and standard errors, and the status "given".

        Examples
        --------
        >>> import jaxcount as jc
        >>> y = jc.datasets.load("us_strikes")
        >>> fit = jc.INGARCH().fit(y[:100])
        >>> later = fit.update(y[100:])
        >>> later.nobs, later.params.equals(fit.params)
        (108, True)
        """
        return type(self)(*updated(self, new, exog, offset), self._chosen_by)

    @with_progress("Monitoring")
    def monitor(
        self,
        new: Any,
        false_alarms: float = 0.01,
        *,
        exog: Any = None,
        offset: Any = None,
        rise: float = 1.5,
        seed: int = 0,
    ) -> Watch:
        """Raise an alarm where new counts are higher than the fit allows, at once or over time.

        A likelihood-ratio CUSUM gathers the evidence, and starts again after an alarm. From
        shortly before one until the outbreak ends, high counts do not raise later expectations. So
        pass all periods since the fit each time: a verdict never depends on later periods.

        Parameters
        ----------
        new : array_like, Series or DataFrame
            The counts that follow the fit's, as in `update`.
        false_alarms : float
            The chance of an alarm for each series in a period in which nothing has changed, from
            0.0001 to 0.2. The limit that gives it is found by simulation from the fit.
        exog, offset : array_like, optional
            Those of the new periods, as in `forecast`.
        rise : float
            The rise to look for, in standard deviations of a count. Less is quicker to find a slow
            rise, and more is surer to find a spike.
        seed : int
            The seed of the simulation.

        Returns
        -------
        Watch
            For each period and series, the expected count, the threshold and the alarm.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH(family="negbin").fit(jc.datasets.load("us_strikes"))
        >>> fit.monitor([4, 3, 30]).alarms["count"].tolist()
        [30.0]
        """
        return monitored(self, new, exog, offset, false_alarms, rise, seed)

    def save(self, path: str | os.PathLike) -> None:
        """Write the fit **and its data** as JSON, which `load` opens in this and any later release.

        Parameters
        ----------
        path : str or path
            The file to write.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> fit.save("strikes.json")
        >>> jc.load("strikes.json").params.equals(fit.params)
        True
        """
        save(self, path)

    def to_dict(self) -> dict[str, Any]:
        """Give the main results as plain values.

        Returns
        -------
        dict
            Values that `json.dumps` takes, with None in place of NaN.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH().fit(jc.datasets.load("us_strikes"))
        >>> fit.to_dict()["nobs"]
        108
        """
        return fit_as_dict(self)

    def _summarize(self, beside: "Fit | None", interval: str | None) -> str:
        return summarize(self, beside, interval)

    def _outline(self, *how: Any) -> Any:
        from jaxcount.reporting.report.sections import outline

        return outline(self, *how)

    def __str__(self) -> str:
        return str.__str__(self.summary())
