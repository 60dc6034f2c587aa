"""The table of families that the shared suite runs on, each with a pmf written in SciPy.

A new family joins the suite by adding an entry to `FAMILIES`.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from jaxcount.distributions.bivariate.common_shock import CommonShockPoisson
from jaxcount.distributions.bivariate.dunn import DunnNegativeBinomial
from jaxcount.distributions.bivariate.frank import FrankNegativeBinomial, FrankPoisson
from jaxcount.distributions.bivariate.multiplicative import MultiplicativePoisson
from jaxcount.distributions.bivariate.poisson_pair import IndependentPoisson
from jaxcount.distributions.univariate.negative_binomial import NegativeBinomial
from jaxcount.distributions.univariate.poisson import Poisson
from jaxcount.distributions.univariate.zero_inflated_negative_binomial import (
    ZeroInflatedNegativeBinomial,
)
from jaxcount.distributions.univariate.zero_inflated_poisson import ZeroInflatedPoisson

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


def negbin_support(mean, size):
    return np.arange(int(stats.nbinom.isf(1e-28, size, size / (size + mean))) + 3)


def negbin_pmf(point, counts):
    """By the ratios of successive terms, as SciPy's form loses digits at a large size."""
    (mean, size), before = np.longdouble(point), np.arange(counts.max())
    ratios = (size + before) / (before + 1) * mean / (mean + size)
    pmf = np.exp(-size * np.log1p(mean / size)) * np.cumprod(np.append(1, ratios))
    return pmf.astype(float)[counts]


def dunn_pmf(point, first, second):
    *means, size = point
    total = first[:, None] + second
    split = stats.binom.pmf(first[:, None], total, means[0] / sum(means))
    return negbin_pmf((sum(means), size), total) * split


def frank_cells(rows, columns, theta):
    """Second differences of the copula over two pmfs, in extended precision."""
    if theta < 0:
        return frank_cells(rows, columns[::-1], -theta)[:, ::-1]
    if theta < 1e-12:
        return np.outer(rows, columns)
    u, v = (np.cumsum(np.append(0, pmf), dtype=np.longdouble) for pmf in (rows, columns))
    u, v, theta = u[:, None] / u[-1], v / v[-1], np.longdouble(theta)
    if theta < 1:
        logs = np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta))
    else:
        rest = np.exp(-theta * v) * np.expm1(-theta * (1 - v))
        logs = np.log((np.exp(-theta * u) * np.expm1(-theta * v) + rest) / np.expm1(-theta))
    cells = np.diff(np.diff(logs / -theta, axis=0), axis=1)
    # Rounding swamps the differences across a thin side, where the midpoint rule is exact enough.
    cells = np.where(rows[:, None] < 1e-6, rows[:, None] * frank_given(u, v, theta), cells)
    cells = np.where(columns < 1e-6, columns * frank_given(v[:, None], u.T, theta).T, cells)
    return np.maximum(cells, 0).astype(float)


def frank_given(u, v, theta):
    """The mass between successive v, given the middle of each step of u."""
    below = np.exp(-theta * (u[1:] + u[:-1]) / 2) * np.expm1(-theta * v)
    return np.diff(below / (below + np.exp(-theta * v) * np.expm1(-theta * (1 - v))), axis=1)


def frank_poisson_pmf(point, first, second):
    return frank_cells(poisson_pmf(point, first), poisson_pmf(point[1:], second), point[2])


def frank_negbin_pmf(point, first, second):
    return frank_cells(negbin_pmf(point[0:3:2], first), negbin_pmf(point[1:4:2], second), point[4])


def parent_point(point):
    return (point[0] / (1 - point[-1]), *point[1:-1])


def inflated(pmf):
    return lambda point, counts: (
        point[-1] * (counts == 0) + (1 - point[-1]) * pmf(parent_point(point), counts)
    )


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
    # The means at which brute force is affordable.
    means: tuple = MEANS
    # Whether its kernels take longer to optimise than to run unoptimised.
    quick: bool = False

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
        means = itertools.product(self.means, repeat=self.family.series)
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
    Entry(
        NegativeBinomial,
        negbin_pmf,
        regular=[(0.3, 0.4), (2.0, 1.0), (11.0, 30.0)],
        extreme=[(0.01, 1e6), (1.0, 0.05), (25.0, 1e6), (480.0, 60.0)],
        shapes=lambda mean: [(0.05,), (0.7,), (2.0,), (200.0,), (1e6,), (30.0,)],
        support=lambda point: [negbin_support(*point)],
        quick=True,
    ),
    Entry(
        ZeroInflatedPoisson,
        inflated(poisson_pmf),
        regular=[(0.3, 0.2), (1.0, 0.0), (11.0, 0.6)],
        extreme=[(0.01, 0.99), (6.0, 0.0), (480.0, 0.3)],
        shapes=lambda mean: [(0.0,), (0.05,), (0.9,)],
        support=lambda point: [np.arange(poisson_support(*parent_point(point))[-1] + 10)],
        quick=True,
    ),
    Entry(
        ZeroInflatedNegativeBinomial,
        inflated(negbin_pmf),
        regular=[(0.3, 0.4, 0.2), (2.0, 1.0, 0.0), (11.0, 30.0, 0.6)],
        extreme=[(3.0, 1e6, 0.0), (0.5, 0.05, 0.3), (300.0, 60.0, 0.3)],
        shapes=lambda mean: [(0.3, 0.0), (1e6, 0.1), (30.0, 0.8)],
        support=lambda point: [negbin_support(*parent_point(point))],
        quick=True,
    ),
    Entry(
        DunnNegativeBinomial,
        dunn_pmf,
        regular=[(0.3, 0.6, 0.5), (3.0, 5.0, 2.0), (11.0, 8.0, 30.0)],
        extreme=[(0.1, 0.2, 0.05), (0.01, 25.0, 1e6), (90.0, 2.0, 60.0)],
        shapes=lambda *means: [(max(means) / 4 + 0.05,), (1e6,), (100.0,)],
        support=lambda point: [negbin_support(mean, point[2]) for mean in point[:2]],
        means=(0.01, 1.0, 20.0, 60.0),
    ),
    Entry(
        FrankPoisson,
        frank_poisson_pmf,
        regular=[(0.3, 0.6, -4.0), (2.0, 1.5, 0.0), (11.0, 8.0, 7.0)],
        extreme=[(0.01, 2.0, 30.0), (3.0, 4.0, -30.0), (130.0, 25.0, 30.0)],
        shapes=lambda *means: [(-30.0,), (6.0,), (30.0,)],
        support=lambda point: [np.arange(poisson_support(mean)[-1] + 10) for mean in point[:2]],
        means=(0.01, 2.5, 41.0, 500.0),
        quick=True,
    ),
    Entry(
        FrankNegativeBinomial,
        frank_negbin_pmf,
        regular=[(0.3, 0.6, 0.5, 2.0, -4.0), (2.0, 1.5, 1.0, 4.0, 0.0), (6.0, 8.0, 30.0, 9.0, 7.0)],
        extreme=[(0.1, 2.0, 0.05, 1e6, 30.0), (90.0, 2.0, 60.0, 3.0, -30.0)],
        shapes=lambda *means: [
            (means[0] / 4 + 0.05, 1e6, -30.0),
            (100.0, means[1] / 4 + 0.05, 30.0),
        ],
        support=lambda point: [negbin_support(*point[i : i + 3 : 2]) for i in range(2)],
        means=(0.01, 3.0, 60.0),
        quick=True,
    ),
]
