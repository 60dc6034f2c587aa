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
    """What `fit` and `fix` return. Results by period keep the data's index and column names."""

    def plot(self, kind: str = "series", *, ax: Any = None) -> Any:
        """A matplotlib figure, to `show()` or `savefig(path)`.

        `kind` is series, for the counts with their fitted means, 95% band and outliers; acf, for
        the correlations of the Pearson residuals; or pit. `ax` is an Axes for each panel.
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
        """Write one HTML page that works offline, and return its path.

        It has the estimates, warnings, outliers, checks and forecast, with a plain reading of them.
        `exog` and `offset` are those of the `horizon` periods to forecast; `interval` is as in
        `summary`.
        """
        from jaxcount.reporting.report.page import write_report

        return write_report(self, path, horizon, exog, offset, interval)

    @with_progress("Summarising")
    def summary(self, beside: "Fit | None" = None, *, interval: str | None = None) -> Text:
        """A table of the fit as text, with another fit's estimates `beside` its own if given.

        `interval` is "wald" or "profile". By default it is "profile" if a parameter is on or near
        a bound and that takes little time, and otherwise "wald".
        """
        return Text(summarize(self, beside, interval))

    def save(self, path: str | os.PathLike) -> None:
        """Write the fit and its data as JSON, which `load` opens in this and any later release."""
        save(self, path)

    def to_dict(self) -> dict[str, Any]:
        """The main results as values that `json.dumps` takes, with None in place of NaN."""
        return fit_as_dict(self)

    def __str__(self) -> str:
        return str.__str__(self.summary())
