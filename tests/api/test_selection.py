import numpy as np
import pytest

import jaxcount as jc

MODEL = jc.INGARCH()


@pytest.fixture(scope="module")
def y():
    return MODEL.simulate([2.0, 0.3, 0.4], 120, seed=1)


def test_a_nested_order_equals_its_own_fit(y):
    choice = jc.select_model(y, obs_lags=[1, 2], family=["poisson", "normal"])
    own = MODEL.fit(y)
    row = choice.table.loc["INGARCH(obs_lags=1, family='poisson')"]
    assert (row["parameters"], row["bic"]) == (3, pytest.approx(own.bic))
    assert choice.table["bic"].dropna().is_monotonic_increasing
    assert choice.model == MODEL
    np.testing.assert_allclose(choice.fit.params, own.params, rtol=1e-4)
    np.testing.assert_allclose(choice.fit.cov, own.cov, rtol=1e-3)
    assert choice.table["reason"].str.contains("family must be").tolist() == [0, 0, 1, 1]
    assert "Left out" in str(choice)


def test_a_refused_candidate_is_listed(y):
    choice = jc.select_model(y, {"pair": jc.BINGARCH(), "one": MODEL}, criterion="aic")
    assert choice.table.index.tolist() == ["one", "pair"]
    assert choice.table.loc["pair", "reason"]
    assert choice.table.loc["one", "aic"] == pytest.approx(MODEL.fit(y).aic)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({}, "Give either"),
        ({"candidates": [MODEL], "obs_lags": [1]}, "Give either"),
        ({"candidates": MODEL}, "list of one or more models"),
        ({"obs_lag": [1]}, "Did you mean 'obs_lags'"),
        ({"obs_lags": []}, "no alternatives"),
        ({"obs_lags": [1], "criterion": "hqc"}, "criterion"),
        ({"obs_lags": [150]}, "No candidate could be fitted.*too short"),
    ],
)
def test_refusals(y, how, message):
    with pytest.raises(jc.InputError, match=message):
        jc.select_model(y, **how)
