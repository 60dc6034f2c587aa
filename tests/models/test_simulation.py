"""Simulated paths, and the moments that they should have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxcount as jc
from tests import oracles
from tests.oracles import KIM

MODEL = jc.BINGARCH()
# Enough periods in all for the optimised kernel, which `moments` uses too.
N, PATHS = 1000, 200


def assert_averages(values, expected):
    """Within 4.5 standard errors, judged from the spread over independent paths."""
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    assert np.all(np.abs(values.mean(axis=0) - expected) <= 4.5 * error)


@pytest.mark.parametrize(
    ("model", "theta", "exact"),
    [
        (MODEL, KIM, False),
        (MODEL, (0.3, 0.1, 0.3, 0.1, 0.2, 0.3, 0.2, 0.1, -1), False),
        (
            jc.BINGARCH([1, 3], [2], "common-shock", feedback="full"),
            (1, 0.2, 0.1, 0.2, 0.05, 0.1, 0, 0.8, 0.05, 0.1, 0.3, 0.1, 0, 0.2, 0.6),
            True,
        ),
    ],
    ids=["Kim", "negative dependence", "common shock with lag sets"],
)
def test_moments_agree_with_long_paths(model, theta, exact):
    moments, paths = model.moments(theta, lags=4), model.simulate(theta, N, PATHS, seed=1)
    assert moments.exact == exact
    assert_averages(paths.mean(axis=1), moments.mean)
    centred, spread = paths - moments.mean, np.sqrt(np.diag(moments.covariance))
    for lag in range(5):
        products = np.einsum("rti,rtj->rij", centred[:, lag:], centred[:, : N - lag]) / (N - lag)
        assert_averages(products, moments.autocovariance[lag])
        assert_averages(products / np.outer(spread, spread), moments.autocorrelation[lag])


def test_uncoupled_series_have_the_univariate_moments():
    omega, a, b = 2, 0.3, 0.4
    moments = jc.BINGARCH(family="independent").moments((omega, a, b, 0, 1, 0, 0, 0), lags=3)
    mean, gap = omega / (1 - a - b), 1 - (a + b) ** 2
    first = b * (1 - a * (a + b)) / (gap + b**2)
    assert_allclose(moments.mean, [mean, 1])
    assert_allclose(moments.covariance, np.diag([mean * (1 + b**2 / gap), 1]), atol=1e-12)
    assert_allclose(moments.autocorrelation[1:, 0, 0], first * (a + b) ** np.arange(3))


def test_stationarity_reports_both_conditions():
    _, a, b = oracles.coefficients(MODEL, KIM)
    found = MODEL.stationarity(KIM)
    assert found
    assert_allclose(found.spectral_radius, np.abs(np.linalg.eigvals(a[1] + b[1])).max())
    assert_allclose(found.contraction, 0.3 + 0.5)
    assert not MODEL.stationarity((1, 0.5, 0.2, 0.4, 1, 0.5, 0.4, 0.2, 0))


def test_a_path_starts_stationary_or_from_zero():
    theta = (0.2, 0.5, 0.4, 0.05, 0.2, 0.5, 0.05, 0.4, 0)
    moments, first = MODEL.moments(theta), MODEL.simulate(theta, N, 400)[:, 0]
    assert_averages(first, moments.mean)
    assert_averages((first - moments.mean) ** 2, np.diag(moments.covariance))
    assert_averages(MODEL.simulate(theta, N, 400, start="zero")[:, 0], 0.2)


def test_a_path_depends_on_its_seed_and_number_alone():
    paths = MODEL.simulate(KIM, N, 70, seed=5)
    assert (paths.shape, paths.dtype) == ((70, N, 2), np.int64)
    assert len(np.unique(paths, axis=0)) == 70
    assert_array_equal(MODEL.simulate(KIM, N, 33, seed=5), paths[:33])
    assert_array_equal(MODEL.simulate(KIM, 600, seed=5), paths[0, :600])
    for seed in (6, 5 + 2**32):
        assert not (MODEL.simulate(KIM, N, 70, seed=seed)[:, None] == paths).all(axis=(2, 3)).any()


@pytest.mark.parametrize(("start", "length"), [("zero", 50), ("stationary", 50)])
def test_a_longer_path_extends_a_shorter_one(start, length):
    options = {"outliers": jc.Outliers(0.1, 10), "missing": 0.1, "start": start}
    short, long = (MODEL.simulate(KIM, n, 20, **options) for n in (length, N))
    assert_array_equal(short, long[:, :length])


def test_outliers_are_added_afterwards_and_independently():
    clean = MODEL.simulate(KIM, N, PATHS)
    added = MODEL.simulate(KIM, N, PATHS, outliers=jc.Outliers(0.05, 10)) - clean
    hit = added > 0
    assert added.min() == 0
    assert_averages(hit.mean(axis=1), 0.05)
    assert_averages(hit.all(axis=2).mean(axis=1), 0.05**2)
    assert_averages(added[hit], 10)
    assert_averages((added[hit] - 10) ** 2, 10)
    assert_averages(clean[..., 0][hit[..., 0]], MODEL.moments(KIM).mean[0])


@pytest.mark.parametrize(("missing", "correlation"), [(0.2, 0), (jc.Missing(0.2, 0.6), 0.6)])
def test_counts_are_lost_by_a_markov_chain(missing, correlation):
    paths = MODEL.simulate(KIM, N, PATHS, missing=missing)
    lost = np.isnan(paths)
    assert_array_equal(paths[~lost], MODEL.simulate(KIM, N, PATHS)[~lost])
    assert_averages(lost.mean(axis=1), 0.2)
    assert_averages(lost[:, 0], 0.2)
    assert_averages((lost[:, 1:] & lost[:, :-1]).mean(axis=1), 0.04 + 0.16 * correlation)


@pytest.mark.parametrize("missing", [None, 0.5])
def test_an_exploding_path_is_refused(missing):
    theta = (1, 0.6, 0.6, 0, 1, 0.1, 0.1, 0.1, 0)
    assert MODEL.simulate(theta, 30, start="zero").max() > 30
    with pytest.raises(jc.InputError, match="means exceed"):
        MODEL.simulate(theta, N, start="zero", missing=missing)
