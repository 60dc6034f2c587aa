"""Reference values from R's tscount 1.4.3 and surveillance::hhh4."""

import numpy as np
import pytest

import jaxcount as jc

# Data, column, link, then tscount's omega, a, b and log-likelihood.
TSCOUNT = [
    ("wcb_claims", "cuts", "identity", 2.303164509, 0.07119146458, 0.5525610452, -285.5456136),
    ("wcb_claims", "cuts", "log", 0.4760000248, 0.09085060806, 0.6116370068, -286.1142049),
    ("us_polio", None, "identity", 0.6320839768, 0.1840320807, 0.3488894065, -279.3987202),
    ("us_polio", None, "log", -0.2188207317, 0.178162179, 0.6157482697, -278.526813),
    ("earthquakes", None, "identity", 2.381479205, 0.4718243666, 0.3971427153, -339.9487007),
]


@pytest.mark.parametrize("row", TSCOUNT, ids=lambda row: f"{row[0]}-{row[2]}")
def test_tscount_likelihoods(reference, row):
    name, column, link, *params, loglik = row
    y = jc.read_counts(reference(name), column and [column])
    model = jc.INGARCH(link=link, init="marginal")
    assert model.fix(y, params).loglik == pytest.approx(loglik, abs=1e-6)
    assert loglik <= model.fit(y).loglik < loglik + 0.1


def test_tscount_interventions_and_scores(reference):
    y = jc.read_counts(reference("campy"))
    exog = jc.covariates.intervention(len(y), 84, 1).join(jc.covariates.intervention(len(y), 100))
    model = jc.INGARCH(mean_lags=[13], init="marginal")
    params = {"omega": 3.3184214127, "b": 0.3690148496, "a_lag13": 0.2197851353}
    given = model.fix(y, params | {"shift_84": 3.0810148117, "spike_100": 41.9541212791}, exog=exog)
    assert given.loglik == pytest.approx(-385.0009091, abs=1e-6)
    scores = [2.750006, -0.076693, -0.275102, 2.200186, 3.662209, 1.308062, 16.512817]
    np.testing.assert_allclose(given.scores(), scores, atol=1e-6, rtol=0)
    assert model.fit(y, exog=exog).loglik >= -384.9885


def test_hhh4(reference):
    y = jc.read_counts(reference("pittsburgh_burglary"), ["area_24", "area_26"])
    fit = jc.BINGARCH(mean_lags=0, family="independent").fit(y)
    expected = [2.745447, 0.320419, 0.213574, 1.200859, 0.179072, 0.447319]
    np.testing.assert_allclose(fit.params, expected, atol=1e-4, rtol=0)
    assert fit.loglik == pytest.approx(-692.1194854, abs=1e-6)
