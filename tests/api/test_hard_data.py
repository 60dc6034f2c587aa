"""Data that the model suits badly: the fit says so, and what it can estimate stays sound."""

import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcount as jc
from tests import oracles

pytestmark = pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")

MODEL, N = jc.BINGARCH(), 400
Y = oracles.series(N)


def design(level):
    return np.array([0.4 * level, 0.3, 0.2, 0.1, 0.3 * level, 0.2, 0.2, 0.3, 0])


DATA = {
    "independent": np.random.default_rng(0).poisson(2, (N, 2)),
    "means near 50": oracles.series(N, theta=design(50)),
    "means near 1e6": oracles.series(N, theta=design(1e6)),
    "spike": np.where((np.arange(N) == 200)[:, None] & [True, False], 10**9, Y),
    "zeros": 0 * Y,
    "one column of zeros": Y * [1, 0],
    "constant": 0 * Y + 3,
    "identical": Y[:, [0, 0]],
    "trend": np.random.default_rng(0).poisson(1 + np.arange(N)[:, None] * [0.2, 0.1]),
}


@pytest.mark.parametrize("alpha", [0.0, 0.3, 1.0])
@pytest.mark.parametrize("name", DATA)
@pytest.mark.slow
def test_nothing_is_silently_nan(name, alpha):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = MODEL.fit(DATA[name], alpha)
        summary = fit.summary()
    assert fit.converged
    assert np.isfinite([*fit.params, fit.objective, fit.loglik, *fit.weights]).all()
    assert set(fit.se.index[~np.isfinite(fit.se)]) <= {*fit.at_bound, *fit.unidentified}
    at_once = [text for text in fit.warnings if "overdispersed" not in text]
    assert [str(warning.message) for warning in caught] == at_once
    assert "nan" not in summary.split()
    json.dumps(fit.to_dict(), allow_nan=False)


@pytest.mark.parametrize("name", DATA)
def test_alpha_can_be_chosen(name):
    assert np.isfinite(MODEL.select_alpha(DATA[name], "grid", [0, 0.5, 1]).amse)


@pytest.mark.parametrize(
    ("name", "alpha", "message"),
    [
        ("zeros", 0, "'y1' is always 0"),
        ("one column of zeros", 0, "'y2' is always 0"),
        ("constant", 0.3, "'y1' is always 3"),
        ("identical", 0, "are identical"),
        ("trend", 0, "trend"),
        ("trend", 0.3, "trend"),
        ("means near 50", 0, "delta.*frank-poisson"),
        ("means near 1e6", 0.3, "delta.*frank-poisson"),
    ],
)
def test_the_warning_names_the_cause(name, alpha, message):
    with pytest.warns(jc.FitWarning, match=message):
        MODEL.fit(DATA[name], alpha)


@pytest.mark.parametrize("alpha", [0.0, 0.5])
@pytest.mark.parametrize(("name", "level"), [("means near 50", 50), ("means near 1e6", 1e6)])
def test_an_unidentified_delta_does_not_spoil_the_rest(name, level, alpha):
    fit, known = MODEL.fit(DATA[name], alpha), MODEL.fit(DATA[name], alpha, fixed={"delta": 0})
    assert fit.unidentified == ("delta",)
    assert_allclose(fit.params[:8], known.params[:8], rtol=1e-4)
    assert_allclose(fit.se[:8], known.se[:8], rtol=1e-3, equal_nan=False)
    assert np.all(np.abs(fit.params - design(level))[:8] < 4 * fit.se[:8])


def test_parameters_on_a_bound_count_as_known():
    fit = MODEL.fit(DATA["independent"])
    known = MODEL.fit(DATA["independent"], fixed=fit.params[list(fit.at_bound)])
    assert fit.at_bound
    assert fit.summary().count("on a bound") == len(fit.at_bound)
    assert_allclose(fit.se, known.se, rtol=1e-3)


def test_feedback_is_unidentified_without_past_counts():
    y = DATA["independent"]
    fit = MODEL.fit(y, fixed={"b11": 0, "b12": 0})
    assert "a1" in fit.unidentified
    assert np.isnan(fit.se["a1"])
    assert_allclose(fit.fitted["y1"], y[:, 0].mean(), rtol=0.1)


def test_a_robust_fit_writes_off_a_spike():
    fit, clean = MODEL.fit(DATA["spike"], 1.0), MODEL.fit(Y, 1.0)
    assert fit.weights[200] == 0
    assert 200 in fit.outliers().index
    assert_allclose(fit.fitted.median(), clean.fitted.median(), rtol=0.1)
