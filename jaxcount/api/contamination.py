"""What can be done to a simulated series."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jaxcount.errors import InputError
from jaxcount.io import options
from jaxcount.models.simulation import Contamination


@dataclass(frozen=True)
class Outliers:
    """Additive outliers for a simulation: now and then a count gains an extra Poisson count.

    They are added afterwards, separately for each series and up to any bound of the model. They do
    not affect later counts.

    Parameters
    ----------
    probability : float
        The chance that a count is an outlier.
    mean : float
        The mean of what an outlier gains.

    Examples
    --------
    >>> import jaxcount as jc
    >>> outliers = jc.Outliers(0.1, mean=1000)
    >>> y = jc.INGARCH().simulate([2.0, 0.2, 0.4], 100, outliers=outliers)
    >>> bool(y.max() > 900)
    True
    """

    probability: float
    mean: float

    def __post_init__(self) -> None:
        options.number("The outliers' probability", self.probability, 0, 1)
        options.number("The outliers' mean", self.mean, 0, 1e10)


@dataclass(frozen=True)
class Missing:
    """Missing counts for a simulation, lost separately for each series.

    Parameters
    ----------
    probability : float
        The chance that a count is lost.
    correlation : float
        The losses form a Markov chain with this lag-1 autocorrelation. At 0 they are independent.

    Examples
    --------
    >>> import numpy as np
    >>> import jaxcount as jc
    >>> y = jc.INGARCH().simulate([2.0, 0.2, 0.4], 100, missing=jc.Missing(0.2, correlation=0.5))
    >>> bool(np.isnan(y).any())
    True
    """

    probability: float
    correlation: float = 0.0

    def __post_init__(self) -> None:
        lost = options.number("The probability of a missing count", self.probability, 0, 1)
        least = -min(lost, 1 - lost) / max(lost, 1 - lost)
        options.number("The correlation of missing counts", self.correlation, least, 1)


def contamination(outliers: Any, missing: Any) -> Contamination:
    """The simulator's form of these options. A number for `missing` is its probability."""
    outliers = Outliers(0, 0) if outliers is None else outliers
    if not isinstance(outliers, Outliers):
        raise InputError(f"outliers must be Outliers(probability, mean); got {outliers!r}.")
    if not isinstance(missing, Missing):
        missing = Missing(0 if missing is None else missing)
    return Contamination(
        outliers.probability, outliers.mean, 1 - missing.probability, missing.correlation
    )


@dataclass(frozen=True)
class Change:
    """A change in the parameters, part of the way through a simulated series.

    Parameters
    ----------
    at : int or float
        How many periods come before the change, or if below 1, what share of them.
    params : mapping
        The new values by name. The other parameters stay as they were.

    Examples
    --------
    >>> import jaxcount as jc
    >>> y = jc.INGARCH().simulate([1.0, 0.2, 0.3], 100, change=jc.Change(0.5, {"omega": 50}))
    >>> bool(y[:50].max() < y[50:].min())
    True
    """

    at: float
    params: Mapping[str, float]

    def __post_init__(self) -> None:
        if options.number("The time of the change", self.at, 0) >= 1:
            options.whole("The time of the change, if not a share,", self.at)
        if not hasattr(self.params, "keys") or not len(self.params):
            raise InputError(f"A change needs new values by name; got {self.params!r}.")
