"""What follows from a log pmf alone, against SciPy and against plain sums."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax.scipy.stats import binom, poisson
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jaxcount as jc
from jaxcount.api.models.families import UNIVARIATE
from jaxcount.distributions.from_log_pmf import family_of
from jaxcount.runtime.compiling import run
from tests.own_models import NegativeBinomial

COUNTS = np.arange(6000.0)


class TwoModes(jc.Distribution):
    """Nearly all of the mass is far below the mean, and the rest far above it."""

    def log_pmf(self, count, mean):
        low, high = (poisson.logpmf(count, mean * factor) for factor in (0.1, 90.1))
        return jnp.logaddexp(jnp.log(0.99) + low, jnp.log(0.01) + high)


class Binomial(jc.Distribution):
    def __init__(self, trials):
        self.trials = trials

    def log_pmf(self, count, mean):
        return binom.logpmf(count, self.trials, mean / self.trials)


def law_of(distribution, *coordinates):
    return family_of(distribution)(np.array(coordinates, float)[:, None])


def figures(law, uniforms):
    one = type(law)(law.coordinates[:, 0])
    draws = jax.lax.map(lambda u: one.draw(jnp.stack([u, u]))[0], uniforms)
    pgf = law.pgf(jnp.array([0.0, 0.5, 0.99]).reshape(1, 3, 1))
    return law.variance, pgf, law.power_sum(jnp.array(1.3)), draws


def negbin(mean, size):
    return stats.nbinom.pmf(COUNTS, size, size / (size + mean))


MIXED = 0.99 * stats.poisson.pmf(COUNTS, 3) + 0.01 * stats.poisson.pmf(COUNTS, 2703)
LAWS = {
    "small": (NegativeBinomial(), (0.4, 2), negbin(0.4, 2)),
    "long-tailed": (NegativeBinomial(), (20, 0.2), negbin(20, 0.2)),
    "narrow": (NegativeBinomial(), (3000, 1e4), negbin(3000, 1e4)),
    "two modes": (TwoModes(), (30,), MIXED),
    "bounded": (Binomial(60), (45,), stats.binom.pmf(COUNTS, 60, 0.75)),
}


@pytest.mark.parametrize(
    "name",
    [
        name if name in list(LAWS)[:3] else pytest.param(name, marks=pytest.mark.slow)
        for name in LAWS
    ],
)
def test_moments_pgf_tails_and_draws(name):
    distribution, coordinates, pmf = LAWS[name]
    law, uniforms = law_of(distribution, *coordinates), np.linspace(0.0013, 0.9993, 200)
    variance, pgf, power_sum, draws = run(figures, (), law, uniforms)
    assert variance.item() == pytest.approx(pmf @ (COUNTS - coordinates[0]) ** 2, rel=1e-7)
    assert_allclose(pgf[:, 0], [pmf @ u**COUNTS for u in (0, 0.5, 0.99)], atol=1e-9)
    assert power_sum.item() == pytest.approx(np.sum(pmf**1.3), rel=1e-8)
    np.testing.assert_array_equal(draws, np.searchsorted(pmf.cumsum(), uniforms))
    # Scattered counts, and a run of them, which takes a shortcut.
    for at in (np.unique(np.geomspace(1, 4000, 60).astype(int)) - 1, np.arange(2600, 3300)):
        margin, counts = law.margin(), at[:, None]
        assert_allclose(margin.cdf(counts)[:, 0], pmf.cumsum()[at], rtol=1e-7, atol=1e-30)
        above = pmf[::-1].cumsum()[::-1][at + 1]
        assert_allclose(margin.sf(counts)[:, 0], above, rtol=1e-7, atol=200 * pmf[-1] + 1e-30)


@pytest.mark.slow
@settings(max_examples=40)
@given(st.floats(-2, 6), st.floats(-1.5, 3), st.floats(-12, -0.01))
def test_tails_at_any_scale(log_mean, log_size, log_tail):
    mean, size = 10**log_mean, 10**log_size
    exact, margin = (
        stats.nbinom(size, size / (size + mean)),
        law_of(NegativeBinomial(), mean, size).margin(),
    )
    counts = np.array([[exact.ppf(10**log_tail)], [exact.isf(10**log_tail)]])
    # The formula's own rounding grows with the count.
    assert_allclose(margin.cdf(counts), exact.cdf(counts), rtol=1e-5)
    assert_allclose(margin.sf(counts), exact.sf(counts), rtol=1e-5)


def log_pmf_and_variance(law, counts):
    return law.log_pmf(counts[None]), law.variance[0, 0]


def pmf_of(name, *coordinates):
    log_pmf, variance = run(
        log_pmf_and_variance, (), law_of(UNIVARIATE[name], *coordinates), COUNTS
    )
    pmf = np.exp(log_pmf)
    assert pmf.sum() == pytest.approx(1, abs=5e-8)
    assert pmf @ COUNTS == pytest.approx(coordinates[0], rel=5e-7)
    assert pmf @ (COUNTS - coordinates[0]) ** 2 == pytest.approx(variance, rel=1e-5)
    return pmf


@given(st.floats(-4, 2.3), st.floats(-1, 0.8))
def test_the_generalised_poisson_law(log_mean, spread):
    mean = 10**log_mean
    pmf, rate = pmf_of("generalized-poisson", mean, spread), mean * (1 - spread)
    if spread > -mean / 24:
        y = COUNTS[rate + spread * COUNTS > 0]
        grown = rate + spread * y
        formula = np.exp(np.log(rate) + (y - 1) * np.log(grown) - grown - special.gammaln(y + 1))
        assert_allclose(pmf[: len(y)], formula, atol=1e-9)


@given(st.floats(-4, 1), st.floats(1e-6, 0.8), st.none() | st.floats(0.4, 1e3))
def test_the_hurdle_laws(log_mean, zero, size):
    mean, shape = 10**log_mean, () if size is None else (size,)
    pmf = pmf_of("hurdle-poisson" if size is None else "hurdle-negbin", mean, *shape, zero)
    assert pmf[0] > zero - 1e-12

    def parent(rate):
        return stats.poisson(rate) if size is None else stats.nbinom(size, size / (size + rate))

    if mean > 3:
        rate = optimize.brentq(lambda r: (1 - zero) * r / parent(r).sf(0) - mean, 1e-3, 100)
        expected = (1 - zero) * parent(rate).pmf(COUNTS[1:]) / parent(rate).sf(0)
        assert_allclose(pmf, np.append(zero, expected), atol=1e-8)


def test_equal_laws_share_their_code_and_others_do_not():
    assert jc.INGARCH(family=Binomial(9)) == jc.INGARCH(family=Binomial(9))
    assert family_of(Binomial(9)) is family_of(Binomial(9)) is not family_of(Binomial(10))
    assert repr(Binomial(9)) == "Binomial(trials=9)"
