"""The common-shock law in the far tails, at huge counts and at the limits of phi."""

import jax
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from jaxcount.distributions.bivariate.common_shock import CommonShockPoisson
from tests.distributions.compiling import quick_jit

log_pmf = jax.jit(lambda point, counts: CommonShockPoisson(point).log_pmf(counts))
log_pmf_jet = jax.jit(lambda point, counts: CommonShockPoisson(point).log_pmf_jet(counts))


def exact_log_pmf(point, counts):
    """The sum over the shock at mpmath's precision, from all the terms that count."""
    a, b, c = point[0] - point[2], point[1] - point[2], point[2]
    x, y = counts
    shocks = np.arange(min(x, y) + 1)
    rough = sum(
        stats.poisson.logpmf(part, float(rate))
        for part, rate in ((x - shocks, a), (y - shocks, b), (shocks, c))
    )
    kept = shocks[rough > rough.max() - 70].tolist()
    first = kept[0]
    term = mpmath.exp(-a - b - c)
    for part, rate in ((x - first, a), (y - first, b), (first, c)):
        term *= rate**part / mpmath.factorial(part)
    total = 0
    for shock in kept:
        total += term
        term *= c * (x - shock) * (y - shock) / (a * b * (shock + 1))
    return mpmath.log(total)


@pytest.mark.parametrize(
    ("point", "counts"),
    [
        ((2, 3, 1), (300, 280)),
        ((2, 3, 1), (10**6, 10**6)),
        ((2, 3, 1), (10**9, 3)),
        ((2, 3, 1e-9), (10**6, 10**5)),
        ((2, 3, 1.999998), (300, 280)),
        ((300, 280, 100), (300, 280)),
        ((300, 280, 100), (0, 2)),
        ((300, 280, 14), (300, 280)),
        ((300, 280, 18), (300, 280)),
        ((300, 280, 262), (300, 280)),
        ((1e6, 1e6, 4e5), (10**6, 10**6 + 700)),
        ((1e6, 1e6, 3), (10**6, 10**6 + 700)),
        ((1e6, 1e6, 999_999), (10**6, 10**6 + 1)),
    ],
)
def test_log_pmf_is_accurate_at_any_counts(point, counts):
    with mpmath.workdps(40):
        expected = float(exact_log_pmf([mpmath.mpf(x) for x in point], counts))
    arguments = np.array(point, float), np.array(counts, float)
    assert log_pmf(*arguments) == pytest.approx(expected, rel=1e-14, abs=1e-9)
    assert log_pmf_jet(*arguments).value == pytest.approx(expected, rel=1e-14, abs=1e-9)


@quick_jit
def derivatives_in_phi(point, counts):
    """Orders 1 to 3 by the plain path, then by the jet."""
    along = np.array([0.0, 0.0, 1.0])

    def differentiate(function):
        return lambda at: jax.jvp(function, (at,), (along,))[1]

    first = differentiate(lambda at: log_pmf(at, counts))
    second = differentiate(first)
    jet, change = jax.jvp(lambda at: log_pmf_jet(at, counts), (point,), (along,))
    plain = first(point), second(point), differentiate(second)(point)
    return plain, (jet.gradient[2], jet.hessian[2, 2], change.hessian[2, 2])


@pytest.mark.parametrize("counts", [(0, 0), (1, 1), (2, 5), (6, 3), (4, 4), (40, 45)])
@pytest.mark.parametrize(
    "point", [(2, 3, 0), (2, 3, 1e-12), (2, 3, 1.999998), (2, 2, 1.999998), (0.01, 0.02, 0)]
)
def test_three_derivatives_hold_at_the_limits_of_phi(point, counts):
    def exact(phi):
        a, b = point[0] - phi, point[1] - phi
        terms = (
            a ** (counts[0] - k)
            * b ** (counts[1] - k)
            * phi**k
            / mpmath.fprod(mpmath.factorial(n) for n in (counts[0] - k, counts[1] - k, k))
            for k in range(min(counts) + 1)
        )
        return mpmath.log(mpmath.fsum(terms)) - a - b - phi

    with mpmath.workdps(40):
        expected = [float(d) for d in mpmath.diffs(exact, mpmath.mpf(point[2]), 3)][1:]
    for found in derivatives_in_phi(np.array(point, float), np.array(counts, float)):
        assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


def test_power_sum_at_huge_means_matches_closed_forms():
    points = np.array([(1e6, 2e6, 5e5), (1e9, 1e9, 9e8), (1e7, 1e7, 1e7 - 3), (1e9, 2, 0)]).T
    mean1, mean2, phi = points
    normal = 1 / (4 * np.pi * np.sqrt(mean1 * mean2 - phi**2))
    # Sums of squares: of a normal density, times that of a Skellam or a Poisson pmf.
    skellam = special.i0e(12) / np.sqrt(4e7 * np.pi)
    expected = [*normal[:2], skellam, special.i0e(4) / np.sqrt(4e9 * np.pi)]
    total = jax.jit(lambda at: CommonShockPoisson(at).power_sum(2.0))(points)
    assert_allclose(total, expected, rtol=1e-6)


def test_draws_stay_valid_where_phi_exceeds_a_mean():
    law = CommonShockPoisson(np.array([0.5, 4.0, 2.0]))
    uniforms = np.random.default_rng(0).random((20_000, 3))
    draws = np.asarray(jax.jit(jax.vmap(law.draw))(uniforms))
    assert_allclose(draws.mean(0), [0.5, 4.0], rtol=0.04)
    assert np.all(draws[:, 0] <= draws[:, 1])
