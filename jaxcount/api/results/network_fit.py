"""A fitted model of many units."""

from jaxcount.api.results.fit import Fit
from jaxcount.results.network_result import NetworkResult


class NetworkFit(NetworkResult, Fit):  # type: ignore[misc]
    """A fit of `EndemicEpidemic`: a `Fit` in which each count, and not each period, is a term.

    Results by period have a column for each unit. With random intercepts, `objective` includes
    their penalty, and `aic` and `bic` count their effective degrees of freedom.

    Examples
    --------
    >>> import jaxcount as jc
    >>> fit = jc.EndemicEpidemic().fit(jc.datasets.load("birdstrikes_states"))
    >>> fit.converged, fit.components["own"].shape == fit.y.shape
    (True, True)
    """
