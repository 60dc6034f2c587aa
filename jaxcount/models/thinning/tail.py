"""What cutting a hyperbolic decay at a finite lag leaves out."""

from dataclasses import dataclass

import numpy as np

from jaxcount.models.moments import spectral_radius
from jaxcount.models.thinning.structure import Structure


@dataclass(frozen=True, eq=False)
class NeglectedTail:
    """What cutting a hyperbolic decay leaves out. `BINAR.neglected_tail` returns one.

    Attributes
    ----------
    order : int
        The last lag that the model keeps.
    share : float
        The share of the sum of $i^{-d}$ that lies beyond it.
    mean : ndarray
        The stationary means of the model as it is cut; infinite if it is not stationary.
    uncut_mean : ndarray
        The same with every lag.

    Examples
    --------
    >>> import jaxcount as jc
    >>> model = jc.BINAR(order=50, innovation="independent", decay="hyperbolic")
    >>> tail = model.neglected_tail({"a11": 0.2, "a22": 0.1, "lambda1": 1, "lambda2": 1, "d": 1.5})
    >>> print(tail.mean.round(2), tail.uncut_mean.round(2))
    [1.87 1.3 ] [2.09 1.35]
    """

    order: int
    share: float
    mean: np.ndarray
    uncut_mean: np.ndarray

    def __str__(self) -> str:
        return (
            f"Cutting the decay at lag {self.order:,} leaves out {100 * self.share:.3g}% of the "
            f"sum of i^-d. With the cut, {_in_words(self.mean)}; without it, "
            f"{_in_words(self.uncut_mean)}."
        )


def neglected_tail(model: Structure, theta: np.ndarray) -> NeglectedTail:
    """For a model with hyperbolic decay."""
    from scipy.special import zeta

    decay, first = theta[model.places.decay], model.lag_matrices(theta)[0]
    whole, lost = zeta(decay), zeta(decay, model.order + 1)

    def mean(persistence: np.ndarray) -> np.ndarray:
        if spectral_radius(persistence[None]) >= 1:
            return np.full(model.series, np.inf)
        return np.linalg.solve(np.eye(model.series) - persistence, theta[model.places.means])

    cut, uncut = mean((whole - lost) * first), mean(whole * first)
    return NeglectedTail(model.order, float(lost / whole), cut, uncut)


def _in_words(mean: np.ndarray) -> str:
    if np.isinf(mean).any():
        return "the model is not stationary"
    return "the stationary means are " + " and ".join(f"{value:.4g}" for value in mean)
