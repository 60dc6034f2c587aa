"""The table of families that the shared suite runs on, each with a pmf written in SciPy.

A new family joins the suite by adding an entry to `FAMILIES`.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from jaxcount.distributions.common_shock import CommonShockPoisson
from jaxcount.distributions.multiplicative import MultiplicativePoisson
from jaxcount.distributions.poisson import Poisson
from jaxcount.distributions.poisson_pair import IndependentPoisson

DECAY = 1 - np.exp(-1)
MEANS = (0.01, 0.2, 1.0, 2.5, 6.0, 12.1, 20.0, 27.0, 39.0, 41.0, 130.0, 500.0)


def poisson_support(mean):
    """Counts that hold all but about 1e-18 of the mass."""
    return np.arange(int(max(mean - 9 * mean**0.5, 0)), int(mean + 9 * mean**0.5) + 20)


def poisson_pmf(point, counts):
    return stats.poisson.pmf(counts, point[0])


def independent_pmf(point, first, second):
    return np.outer(stats.poisson.pmf(first, point[0]), stats.poisson.pmf(second, point[1]))


def multiplicative_pmf(point, first, second):
    centred = np.outer(
        np.exp(-first) - np.exp(-DECAY * point[0]), np.exp(-second) - np.exp(-DECAY * point[1])
    )
    return independent_pmf(point, first, second) * np.maximum(1 + point[2] * centred, 0)


def common_shock_pmf(point, first, second):
    *means, phi = point
    shocks = np.arange(min(first[-1], second[-1]) + 1)
    rows, columns = (
        stats.poisson.pmf(np.arange(-shocks[-1], counts[-1] + 1), mean - phi)[
            counts[:, None] - shocks + shocks[-1]
        ]
        for counts, mean in zip((first, second), means, strict=True)
    )
    return rows * stats.poisson.pmf(shocks, phi) @ columns.T


def largest_delta(*means):
    return np.exp(DECAY * min(means))


def largest_phi(*means):
    return (1 - 1e-6) * min(means)


def deltas(*means):
    inner = [value for value in (1.49, 29.0, 2.9e3, 9e5) if value < largest_delta(*means)]
    return [(delta,) for delta in (-1.0, 0.0, 0.8, *inner, largest_delta(*means))]


def phis(*means):
    return [(share * largest_phi(*means),) for share in (0.0, 0.1, 0.5, 0.8, 1.0)]


@dataclass(frozen=True, eq=False)
class Entry:
    family: type
    # (coordinates, the counts of each series) -> the pmf on their grid.
    pmf: Callable
    # Coordinates with small means, inside the valid range or on a limit where the law is smooth.
    regular: list
    # Coordinates with large means, or with a shape parameter at a limit.
    extreme: list
    # (means) -> shape parameters that span their valid range.
    shapes: Callable = lambda *means: [()]
    # Coordinates -> the counts of each series that hold its mass; by default as for Poisson.
    support: Callable | None = None

    def axes(self, point):
        if self.support:
            return self.support(point)
        return [poisson_support(mean) for mean in point[: self.family.series]]

    def grid(self, point):
        """The counts (d, cells) that hold the mass, and their reference probabilities."""
        axes = self.axes(point)
        counts = np.stack(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
        return counts.astype(float), self.pmf(point, *axes).ravel()

    def sweep(self):
        """Coordinates (k, points) over all the means and shapes that must work."""
        means = itertools.product(MEANS, repeat=self.family.series)
        return np.array([(*mean, *shape) for mean in means for shape in self.shapes(*mean)]).T


FAMILIES = [
    Entry(Poisson, poisson_pmf, regular=[(0.3,), (2.0,), (11.0,)], extreme=[(0.01,), (480.0,)]),
    Entry(
        IndependentPoisson,
        independent_pmf,
        regular=[(0.3, 4.0), (2.0, 1.5), (11.0, 8.0)],
        extreme=[(0.01, 2.0), (480.0, 45.0)],
    ),
    Entry(
        MultiplicativePoisson,
        multiplicative_pmf,
        regular=[(0.3, 0.6, -0.7), (2.0, 1.5, 0.0), (1.0, 1.2, 1.2), (7.0, 5.0, 10.0)],
        extreme=[
            (0.2, 0.1, -1.0),
            (1.0, 1.5, largest_delta(1.0)),
            (6.0, 5.0, largest_delta(5.0)),
            (480.0, 1.0, 1.5),
        ],
        shapes=deltas,
    ),
    Entry(
        CommonShockPoisson,
        common_shock_pmf,
        regular=[(0.3, 0.6, 0.1), (2.0, 1.5, 0.0), (3.0, 6.0, 2.5), (11.0, 8.0, 6.0)],
        extreme=[
            (2.0, 5.0, largest_phi(2.0)),
            (3.0, 3.0, largest_phi(3.0)),
            (45.0, 60.0, 0.0),
            (300.0, 280.0, 120.0),
        ],
        shapes=phis,
    ),
]
