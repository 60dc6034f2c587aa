"""What a `Fit` reports."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcount as jc
from tests import oracles

MODEL = jc.BINGARCH()
NYC = jc.datasets.load("nyc_cancellations")
Y = NYC.to_numpy(float)


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(NYC, 0.3)


@pytest.fixture(scope="module")
def means(fit):
    return oracles.conditional_means(MODEL, fit.params, Y)


def test_fitted_means_keep_the_labels(fit, means):
    pd.testing.assert_frame_equal(fit.fitted, pd.DataFrame(means, NYC.index, NYC.columns))
    pd.testing.assert_frame_equal(fit.y, NYC.astype(float))


@pytest.mark.parametrize("alpha", [0.0, 0.3])
def test_the_likelihood_and_the_criteria(alpha):
    fit = MODEL.fit(NYC, alpha)
    loglik = -oracles.default_losses(fit.params.to_numpy(), Y, 0).sum()
    expected = [loglik, 18 - 2 * loglik, 9 * np.log(365) - 2 * loglik]
    assert_allclose([fit.loglik, fit.aic, fit.bic], expected, rtol=1e-10)


def test_intervals(fit):
    expected = stats.norm.interval(0.9, fit.params, fit.se)
    assert_allclose(fit.conf_int(0.9)[["lower", "upper"]].T, expected)
    with pytest.raises(jc.InputError, match="level"):
        fit.conf_int(95)


def test_weights_compare_each_period_with_its_mode():
    # Without dependence the mode of the pair is exactly that of the margins.
    fit = MODEL.fit(NYC, 0.3, fixed={"delta": 0})
    means = oracles.conditional_means(MODEL, fit.params, Y)
    laws = [oracles.period_law(MODEL.family, 0, *period) for period in zip(means, Y, strict=True)]
    assert_allclose(fit.weights, [(chance / pmf.max()) ** 0.3 for chance, pmf in laws], rtol=1e-9)
    assert (MODEL.fit(NYC).weights == 1).all()


def test_outliers_are_the_periods_in_the_tails(fit, means):
    tail = np.minimum(stats.poisson.cdf(Y, means), stats.poisson.sf(Y - 1, means)).min(axis=1)
    table = fit.outliers()
    assert table.index.sort_values().equals(NYC.index[tail < 0.001])
    assert_allclose(table["tail_probability"].sort_index(), tail[tail < 0.001], rtol=1e-8)
    assert table["weight"].is_monotonic_increasing
    assert {pd.Timestamp("2013-02-08"), pd.Timestamp("2013-02-09")} <= set(table.index)


def test_the_summary_shows_both_fits_and_the_blizzard(fit):
    likelihood = MODEL.fit(NYC)
    summary = fit.summary(beside=likelihood)
    row = next(line for line in summary.splitlines() if line.startswith("b11"))
    ends = fit.conf_int(method="profile").T.to_numpy()
    shown = [fit.params, fit.se, *ends, likelihood.params, likelihood.se]
    assert row.replace("|", "").split()[1:] == [f"{np.asarray(x)[2]:.4f}" for x in shown]
    for words in ("american (1)", "alpha = 0.3", "likelihood: on a bound", "2013-02-08"):
        assert words in summary


def test_column_names_are_not_taken_for_markup():
    fit = MODEL.fit(NYC.set_axis(["<b>", "red\x1b[31m"], axis=1), 0.3)
    assert "\x1b" not in str(fit)
    assert "&lt;b&gt;" in fit._repr_html_()


def test_to_dict_is_json_with_null_for_nan():
    fit = MODEL.fit(NYC)
    plain = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert plain["params"] == fit.params.to_dict()
    assert [name for name, se in plain["se"].items() if se is None] == plain["at_bound"] != []


def test_results_survive_pickling(fit):
    results = [fit, MODEL.fit_many([NYC, NYC[:300]], 0.3), MODEL.select_alpha(NYC, "grid", [0.3])]
    copies = pickle.loads(pickle.dumps(results))
    assert list(map(str, copies)) == list(map(str, results))
    assert copies[0].model == MODEL
    assert copies[1][0].outliers().equals(fit.outliers())


def test_a_fit_shares_no_memory_with_its_caller():
    y = Y.copy()
    fit = MODEL.fit(y, 0.3)
    y[:] = 0
    params, counts = fit.params, fit.y
    params.iloc[:], counts.iloc[:] = 0, 0
    assert str(fit) == str(MODEL.fit(Y, 0.3))
