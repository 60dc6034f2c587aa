"""A fitted model of many units."""

from typing import Any

from jaxcount.api.results.fit import Fit
from jaxcount.reporting import network_summary
from jaxcount.results.network_result import NetworkResult


class NetworkFit(NetworkResult, Fit):  # type: ignore[misc]
    """A fit of `EndemicEpidemic`: a `Fit` in which each count, and not each period, is a term.

    Results by period have a column for each unit. With random intercepts, `objective` includes
    their penalty, and `aic` and `bic` count their effective degrees of freedom.

    The summary and the report give the shared parameters in full and the others in brief. Their
    intervals are Wald's unless `interval="profile"` is asked for.

    Examples
    --------
    >>> import jaxcount as jc
    >>> fit = jc.EndemicEpidemic().fit(jc.datasets.load("birdstrikes_states"))
    >>> fit.converged, fit.components["own"].shape == fit.y.shape
    (True, True)
    """

    def plot(self, kind: str = "components", *, units: Any = None, ax: Any = None) -> Any:
        """Plot the fit or one of its diagnostics.

        Parameters
        ----------
        kind : str
            What to show:

            - "components": the counts over the stacked parts of their means, in total
            - "series": the counts, means and 95% one-step band of the four largest units
            - "outliers": a heat map of the counts' tail probabilities, by unit and period
            - "acf": the autocorrelations of the Pearson residuals, pooled over the units
            - "pit": the histogram that `pit` gives, pooled likewise
            - "influence": each period's `influence` on the shared parameters
        units : str or sequence of str, optional
            The units to show. In "components" and "series", up to 12 get a panel each.
        ax : Axes or sequence of Axes, optional
            Where to draw, with one for each panel. By default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            A figure to `show()` or `savefig(path)`.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.EndemicEpidemic().fit(jc.datasets.load("birdstrikes_states"))
        >>> len(fit.plot(units=["Texas", "Ohio"]).axes)
        2
        """
        from jaxcount.reporting.plots.network import plot_network_fit

        return plot_network_fit(self, kind, units, ax)

    def to_dict(self) -> dict[str, Any]:
        """Give the main results as plain values.

        Returns
        -------
        dict
            That of `Fit.to_dict`, with a period and a unit for each outlier. It also has `shares`,
            `random_effects`, and the `dominant_eigenvalue` at the means of any covariates.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.EndemicEpidemic().fit(jc.datasets.load("birdstrikes_states"))
        >>> list(fit.to_dict()["shares"])
        ['endemic', 'own']
        """
        return network_summary.fit_as_dict(self)

    def _summarize(self, beside: Fit | None, interval: str | None) -> str:
        return network_summary.summarize(self, beside, interval)

    def _outline(self, *how: Any) -> Any:
        from jaxcount.reporting.report.network_sections import outline

        return outline(self, *how)
