import numpy as np
import pytest

import jaxcount as jc

pytestmark = pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")

INAR, TRUTH = jc.INAR(), np.array([0.5, 0.8])


@pytest.mark.parametrize("alpha", [0, 0.3])
@pytest.mark.slow
def test_inar_estimates_converge_and_centre_on_the_truth_with_honest_errors(alpha):
    fits = INAR.fit_many(INAR.simulate(TRUTH, 1000, 150), alpha)
    assert fits.converged.all()
    spread = fits.params.std()
    assert (abs(fits.params.mean() - TRUTH) < 4 * spread / 150**0.5).all()
    np.testing.assert_allclose(fits.se.mean(), spread, rtol=0.2)


@pytest.mark.slow
def test_outliers_lead_to_a_robust_alpha_and_a_better_estimate():
    y = INAR.simulate(TRUTH, 1000).copy()
    y[::25] = 15
    choice = INAR.select_alpha(y)
    assert choice.alpha > 0.1 and choice.table["converged"].all()
    assert choice.amse <= INAR.select_alpha(y, "grid").amse
    assert abs(choice.fit.params - TRUTH).sum() < abs(INAR.fit(y).params - TRUTH).sum()


@pytest.mark.parametrize(("alpha", "series"), [(0, 24), (0.3, 6)])
@pytest.mark.slow
def test_a_dependent_binar_is_recovered(alpha, series):
    model, truth = jc.BINAR(1, "dependent"), [0.35, 0.2, 0.2, 0.3, 0.1, 0.1, 0.8, 0.7, 0.3]
    fits = model.fit_many(model.simulate(truth, 500, series), alpha)
    assert fits.converged.all()
    assert (abs(fits.params.mean() - truth) < 4 * fits.se.mean() / series**0.5).all()
