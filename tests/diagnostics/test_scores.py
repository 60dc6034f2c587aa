"""The ranked probability score of extreme laws, against the whole sum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from jaxcount.diagnostics.scores import ranked_probability
from jaxcount.distributions.margins import NegativeBinomialMargin, PoissonMargin


def both_ways(mean, size, counts):
    counts = np.array(counts, float)
    means = np.full_like(counts, mean)
    law = stats.nbinom(size, size / (size + mean)) if size else stats.poisson(mean)
    margin = NegativeBinomialMargin(means, size) if size else PoissonMargin(means)
    support = np.arange(min(law.ppf(1e-12), counts.min()), max(law.isf(1e-9), counts.max()) + 9)
    cdf = law.cdf(support)
    expected = [np.sum((cdf - (y <= support)) ** 2) for y in counts]
    return ranked_probability(margin, counts, means, np.full_like(means, law.var())), expected


@pytest.mark.parametrize(
    ("mean", "size", "counts"),
    [
        (1e-3, None, [4, 0, 500]),
        (1e6, None, [1e6, 997_000, 1_002_500, 950_000, 1_100_000]),
        (1000, 0.05, [0, 3, 1000, 90_000]),
        (30_000, 2, [0, 30_000, 200_000]),
        (2, 1e-3, [0, 1, 5000]),
    ],
)
def test_extreme_laws(mean, size, counts):
    found, expected = both_ways(mean, size, counts)
    assert found == pytest.approx(expected, rel=1e-6)


@settings(max_examples=25)
@given(st.floats(0.01, 50), st.none() | st.floats(0.5, 1e4), st.integers(0, 300))
def test_ordinary_laws(mean, size, count):
    found, expected = both_ways(mean, size, [count])
    assert found == pytest.approx(expected, rel=1e-8)


def test_periods_of_very_different_widths_get_their_own_scores():
    means, counts = np.array([2000, 0.3, 40, 0.5, 700]), np.array([1500.0, 2, 90, 0, 0])
    margin = NegativeBinomialMargin(means, np.full(5, 8.0))
    expected = [both_ways(mean, 8.0, [y])[1][0] for mean, y in zip(means, counts, strict=True)]
    found = ranked_probability(margin, counts, means, means + means**2 / 8)
    assert found == pytest.approx(expected, rel=1e-8)
