"""The choice of alpha: the criterion, its slope, and the descent."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcount as jc
from jaxcount.estimation.alpha import amse
from jaxcount.estimation.alpha.tuning import Criterion
from jaxcount.estimation.estimator import Estimator
from jaxcount.models.sample import Data
from tests import oracles

pytestmark = pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")

MODEL = jc.BINGARCH()
NYC = jc.datasets.load("nyc_cancellations").to_numpy()
CLEAN = oracles.series(500, theta=(0.5, 0.3, 0.25, 0.15, 0.4, 0.3, 0.2, 0.25, 0))
DIRTY = oracles.series(400, outliers=0.03)


def slope_and_difference(y, alpha, fixed=None):
    data = Data.whole(y[None].astype(float))
    criterion, step = Criterion(Estimator(MODEL._dynamics, fixed=fixed), data), 2e-4

    def criterion_at(alpha):
        # A fit's J and K are from before its last tiny step, which differencing would magnify.
        theta = criterion(alpha).estimate.theta
        estimate = Estimator(MODEL._dynamics, alpha, fixed, theta, given=True).one(data)
        return sum(amse.parts(estimate, criterion.pilot))

    # One-sided at alpha = 0; of second order either way.
    weights = {-1: -0.5, 1: 0.5} if alpha else {0: -1.5, 1: 2, 2: -0.5}
    change = sum(w * criterion_at(alpha + k * step) for k, w in weights.items())
    return criterion.derivatives(criterion(alpha))[0], change / step


@pytest.mark.parametrize(
    ("y", "alpha", "at_bound"),
    [
        (NYC, 0.3, ()),
        (CLEAN, 0.005, ()),
        (CLEAN, 0.0, ()),
        (NYC, 0.9, ("a1", "a2")),
        (NYC, 0.02, ("a2", "delta")),
        (NYC, 0.0, ("a1", "a2", "delta")),
    ],
    ids=["interior", "tiny", "zero", "bounds", "delta constraint", "delta constraint at zero"],
)
def test_the_slope_agrees_with_finite_differences(y, alpha, at_bound):
    fit = MODEL.fit(y, alpha)
    assert fit.at_bound == at_bound
    assert "delta" not in at_bound or fit.params["delta"] > 1
    assert_allclose(*slope_and_difference(y, alpha), rtol=2e-3)


def test_the_slope_leaves_fixed_parameters_alone():
    fixed = np.array([np.nan, 0.1, *[np.nan] * 6, 0.2])
    assert_allclose(*slope_and_difference(NYC, 0.4, fixed), rtol=2e-3)


def test_the_criterion_is_warwicks():
    fit, pilot = MODEL.fit(CLEAN, 0.4), MODEL.fit(CLEAN, 1.0)
    choice = MODEL.select_alpha(CLEAN, "grid", [0.4])
    expected = ((fit.params - pilot.params) ** 2).sum() + (fit.se**2).sum(skipna=False)
    assert_allclose(choice.amse, expected, rtol=1e-8)


@pytest.mark.parametrize("y", [NYC, DIRTY], ids=["nyc", "outliers"])
def test_the_gradient_is_never_worse_than_the_grid(y):
    grid, descent = MODEL.select_alpha(y, "grid"), MODEL.select_alpha(y)
    assert_allclose(grid.table["alpha"], np.linspace(0, 1, 11))
    assert grid.amse == grid.table["amse"].min()
    assert descent.amse <= grid.amse
    assert descent.fit.params.equals(MODEL.fit(y, descent.alpha).params)
    assert f"alpha = {descent.alpha:.4g}" in str(descent)
    nearby = np.clip(descent.alpha + np.array([-0.02, -0.005, 0.005, 0.02]), 0, 1)
    assert descent.amse <= MODEL.select_alpha(y, "grid", nearby).amse


def test_auto_chooses_by_gradient():
    fit = MODEL.fit(DIRTY, "auto")
    assert 0 < fit.alpha <= 1
    assert "chosen by gradient" in fit.summary()


def test_the_descent_stays_within_the_alphas_given():
    assert MODEL.select_alpha(NYC, alphas=[0.4, 0.6]).table["alpha"].between(0.4, 0.6).all()
