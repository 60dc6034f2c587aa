"""A fitted model."""

import os
from pathlib import Path
from typing import Any

from jaxcount.api.results.saving import save
from jaxcount.display.text import Shown, Text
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

        return write_report(self, path, horizon, exog, offset, interval)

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
        return Text(summarize(self, beside, interval))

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

    def __str__(self) -> str:
        return str.__str__(self.summary())
