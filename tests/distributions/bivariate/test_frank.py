"""The Frank families far from where a grid of counts can check them."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxcount.distributions.bivariate.frank import FrankNegativeBinomial, FrankPoisson
from tests.distributions.compiling import quick_jit

MEANS_AND_COUNTS = [
    (3.0, 2.0, 0, 150),
    (3.0, 2.0, 10**9, 1),
    (400.0, 300.0, 0, 900),
    (30.0, 20.0, 24, 25),
    (1e6, 1e6, 1_000_700, 999_200),
    (1e6, 5.0, 1_020_000, 10**9),
]


def log_rectangle(sides, theta):
    """The copula's second difference, with enough digits to lose most of them."""

    def copula(u, v):
        product = mpmath.expm1(-theta * u) * mpmath.expm1(-theta * v)
        return -mpmath.log1p(product / mpmath.expm1(-theta)) / theta

    with mpmath.workdps(150):
        # Across less than exp(-100) the density is constant, so a thinner side only scales.
        (u, p), (v, q) = ((mpmath.mpf(cdf), mpmath.exp(max(log, -100))) for cdf, log in sides)
        mass = copula(u + p, v + q) - copula(u + p, v) - copula(u, v + q) + copula(u, v)
        return float(mpmath.log(mass / (p * q))) + sides[0][1] + sides[1][1]


def side(count, mean, size=None):
    with mpmath.workdps(40):
        y, m = mpmath.mpf(count), mpmath.mpf(mean)
        if size is None:
            log = y * mpmath.log(m) - m - mpmath.loggamma(y + 1)
            return stats.poisson.cdf(count - 1, mean), float(log)
        log = mpmath.log(mpmath.binomial(y + size - 1, y) * (m / (m + size)) ** y)
        log += size * mpmath.log(size / (m + size))
        return stats.nbinom.cdf(count - 1, size, size / (size + mean)), float(log)


@pytest.mark.parametrize(
    ("family", "sizes"), [(FrankPoisson, ()), (FrankNegativeBinomial, (0.5, 40.0))]
)
def test_log_pmf_keeps_its_digits_in_the_tails_and_at_large_counts(family, sizes):
    cases = [(*case, theta) for case in MEANS_AND_COUNTS for theta in (-30.0, -1e-9, 0.1, 30.0)]
    *means, x, y, thetas = np.transpose(cases)
    coordinates = np.array([*means, *(np.full_like(x, size) for size in sizes), thetas])
    found = quick_jit(lambda at, counts: family(at).log_pmf(counts))(coordinates, np.array([x, y]))
    expected = [
        log_rectangle([side(case[2 + i], case[i], *sizes[i : i + 1]) for i in range(2)], case[4])
        for case in cases
    ]
    assert_allclose(found, expected, rtol=1e-13, atol=1e-8)
