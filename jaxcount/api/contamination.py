"""What can be done to a simulated series."""

from dataclasses import dataclass
from typing import Any

from jaxcount.errors import InputError
from jaxcount.io import options
from jaxcount.models.simulation import Contamination


@dataclass(frozen=True)
class Outliers:
    """With this `probability`, a count gains an independent Poisson count with this `mean`.

    Outliers are added afterwards, separately for each series, and do not affect later counts.
    """

    probability: float
    mean: float

    def __post_init__(self) -> None:
        options.number("The outliers' probability", self.probability, 0, 1)
        options.number("The outliers' mean", self.mean, 0, 1e10)


@dataclass(frozen=True)
class Missing:
    """Each count is lost with this `probability`, separately for each series.

    The losses form a Markov chain with lag-1 autocorrelation `correlation`.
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
