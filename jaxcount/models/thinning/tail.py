"""What cutting a hyperbolic decay at a finite lag leaves out."""

from dataclasses import dataclass

import numpy as np

from jaxcount.models.thinning.structure import Structure


@dataclass(frozen=True, eq=False)
class NeglectedTail:
    """`share` of the sum of i^-d lies beyond lag `order`.

    `mean` holds the stationary means of the model as it is cut, and `uncut_mean` those with every
    lag. They are infinite for a model that is not stationary.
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
        if np.abs(np.linalg.eigvals(persistence)).max() >= 1:
            return np.full(model.series, np.inf)
        return np.linalg.solve(np.eye(model.series) - persistence, theta[model.places.means])

    cut, uncut = mean((whole - lost) * first), mean(whole * first)
    return NeglectedTail(model.order, float(lost / whole), cut, uncut)


def _in_words(mean: np.ndarray) -> str:
    if np.isinf(mean).any():
        return "the model is not stationary"
    return "the stationary means are " + " and ".join(f"{value:.4g}" for value in mean)
