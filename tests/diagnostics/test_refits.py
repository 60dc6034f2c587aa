"""The diagnostics that need many fits: the bootstrap, and the portmanteau test's size."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxcount as jc
from tests import oracles

pytestmark = pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")

# Work comes in small jobs, which share the single fit's kernel. A large one would compile another.
BINOMIAL, THETA, PERIODS = jc.BinomialAR(8), (0.4, 0.5), 128


@pytest.fixture(scope="module")
def fit():
    return BINOMIAL.fit(BINOMIAL.simulate(THETA, PERIODS, missing=0.3))


@pytest.mark.slow
def test_the_bootstrap_has_the_spread_of_fits_with_the_same_gaps(fit):
    paths = [BINOMIAL.simulate(fit.params, PERIODS, 50, seed=9 + seed) for seed in range(8)]
    direct = pd.concat(BINOMIAL.fit_many(np.where(fit.y.isna(), np.nan, y)).params for y in paths)
    parts = [fit.bootstrap(99, seed) for seed in range(4)]
    pooled, found = pd.concat(part.params for part in parts), parts[0]
    assert_allclose(pooled.std(), direct.std(), rtol=4 / 400**0.5)
    assert (abs(pooled.mean() - direct.mean()) < 4 * direct.std() / 200**0.5).all()
    assert found.failed == 0 and "99 refits" in str(found)
    assert_allclose(found.se, found.params.std())
    assert_allclose(found.conf_int(0.9).T, np.sort(found.params, axis=0)[[4, 94]])


def test_the_bootstrap_depends_on_the_seed_alone(fit):
    assert_allclose(fit.bootstrap(5).params, fit.bootstrap(9).params[:5], atol=1e-9)
    assert not np.allclose(fit.bootstrap(5).params, fit.bootstrap(5, seed=1).params)


def test_too_few_refits_for_an_interval_are_announced(fit):
    found = fit.bootstrap(19)
    with pytest.warns(jc.FitWarning, match="at least 39"):
        found.conf_int()


def test_given_parameters_have_no_bootstrap_and_use_no_degrees_of_freedom(fit):
    fixed = BINOMIAL.fix(fit.y, THETA)
    assert (fixed.portmanteau().details["df"], fit.portmanteau().details["df"]) == (10, 9)
    with pytest.raises(jc.InputError, match="nothing to refit"):
        fixed.bootstrap()


def test_the_bootstrap_of_two_series_keeps_fixed_parameters():
    robust = jc.BINGARCH().fit(oracles.series(300), 0.2, fixed={"a1": 0.2})
    found = robust.bootstrap(50)
    assert (found.params["a1"] == 0.2).all()
    assert_allclose(found.se[["b11", "b21", "b22"]], robust.se[["b11", "b21", "b22"]], rtol=0.5)
    row = jc.compare([robust]).loc["BINGARCH(), alpha 0.2"]
    assert (row["loglik"], row["aic"], row["bic"]) == pytest.approx(
        (robust.loglik, robust.aic, robust.bic)
    )


@pytest.mark.slow
def test_the_portmanteau_test_holds_its_level_with_missing_counts():
    design = {"missing": 0.2, "tests": [{"name": "portmanteau"}]}
    studies = (jc.monte_carlo(BINOMIAL, THETA, PERIODS, 125, seed=i, **design) for i in range(6))
    rows = pd.concat(study.statistics() for study in studies)
    assert rows["pvalue"].count() == 750
    assert abs((rows["pvalue"] <= 0.05).mean() - 0.05) < 4 * (0.05 * 0.95 / 750) ** 0.5
    assert abs(rows["statistic"].mean() - 9) < 4 * rows["statistic"].sem()
