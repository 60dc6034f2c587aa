"""`fit`, `fix` and `fit_many`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxcount as jc
from tests import oracles
from tests.oracles import KIM

pytestmark = pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")

MODEL = jc.BINGARCH()
Y = oracles.series(300, outliers=0.03)


@pytest.mark.parametrize("alpha", [0.0, 1e-4, 0.3, 1.0])
def test_the_objective_is_the_mean_of_the_terms(alpha):
    fit = MODEL.fit(Y, alpha)
    expected = oracles.default_losses(fit.params.to_numpy(), Y, alpha).mean()
    assert (fit.status, fit.alpha, fit.nobs) == ("converged", alpha, 300)
    assert_allclose(fit.objective, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("alpha", [1e-9, 1e-300])
def test_a_tiny_alpha_gives_the_likelihood_estimate(alpha):
    assert_allclose(MODEL.fit(Y, alpha).params, MODEL.fit(Y).params, atol=1e-5)


def test_scipy_finds_the_same_likelihood_estimate():
    y, bounds = oracles.series(300), [(1e-6, 5), (0, 0.9), (0, 0.9), (0, 0.9)] * 2 + [(-1, 1)]
    rival = optimize.minimize(
        lambda theta: oracles.default_losses(theta, y, 0).mean(), KIM, bounds=bounds, tol=1e-13
    )
    fit = MODEL.fit(y)
    assert fit.objective <= rival.fun + 1e-10
    assert_allclose(fit.params, rival.x, atol=1e-3)


@pytest.mark.slow
def test_another_model_with_missing_counts_reaches_an_optimum():
    model, y = jc.BINGARCH(2, 0, "common-shock"), oracles.with_gaps(oracles.series(60, shock=1))
    fit = model.fit(y, 0.2)

    def objective(theta):
        return oracles.losses(model, theta, y, 0.2).sum() / fit.nobs

    assert fit.converged
    assert fit.nobs == (~np.isnan(y[2:])).any(axis=1).sum()
    assert fit.fitted.iloc[:2].isna().all(axis=None)
    assert fit.params["phi"] <= fit.params[["omega1", "omega2"]].min()
    assert_allclose(fit.objective, objective(fit.params), atol=1e-8)
    for step in 0.01 * np.eye(len(fit.params))[fit.params.index.str.startswith("b")]:
        for moved in (fit.params + step, fit.params - step):
            assert moved.min() < 0 or objective(moved) > fit.objective


def test_swapping_the_columns_swaps_the_estimates():
    swapped = MODEL.fit(Y[:, ::-1], 0.3).params.iloc[[4, 5, 7, 6, 0, 1, 3, 2, 8]]
    assert_allclose(swapped, MODEL.fit(Y, 0.3).params, atol=1e-6)


def test_fixed_parameters_stay_and_are_not_counted():
    free, fit = MODEL.fit(Y), MODEL.fit(Y, fixed={"a1": 0.5, "delta": 0})
    assert fit.converged
    assert fit.params[["a1", "delta"]].tolist() == [0.5, 0]
    assert fit.objective > free.objective
    assert not {"a1", "delta"} & {*fit.at_bound, *fit.unidentified}
    assert_allclose(fit.aic, 14 - 2 * fit.loglik)


def test_fixing_a_parameter_at_its_estimate_changes_nothing():
    free = MODEL.fit(Y, 0.3)
    assert_allclose(MODEL.fit(Y, 0.3, fixed=free.params[["b12"]]).params, free.params, atol=1e-6)


def test_a_large_fixed_delta_raises_the_floor_of_the_means():
    params = MODEL.fit(Y, fixed={"delta": 3.5}).params
    floor = min(params[f"omega{i}"] / (1 - params[f"a{i}"]) for i in (1, 2))
    assert_allclose(np.exp(oracles.DECAY * floor), 3.5, rtol=1e-6)


def test_everything_may_be_fixed():
    fit = MODEL.fit(Y, 0.3, fixed=KIM)
    assert fit.converged
    assert_allclose(fit.objective, MODEL.fix(Y, KIM, 0.3).objective)


@pytest.mark.parametrize("fixed", [{"a1": 0.6, "b11": 0.6}, {"delta": 1000}])
def test_fixed_values_that_leave_no_valid_model_are_refused(fixed):
    with pytest.raises(jc.InputError, match="agree with fixed="):
        MODEL.fit(Y, fixed=fixed)


@pytest.mark.parametrize(
    "start",
    [KIM, {"a1": 0.9}, [1e6, 0.99, 0.99, 9, 1e-6, 0.99, 9, 0.99, 1e9]],
    ids=["whole", "partial", "far outside"],
)
def test_a_start_does_no_harm(start):
    assert_allclose(MODEL.fit(Y, 0.3, start=start).params, MODEL.fit(Y, 0.3).params, atol=1e-6)


def test_fix_evaluates_at_the_given_parameters():
    fit = MODEL.fix(Y, KIM, 0.3)
    assert (fit.status, tuple(fit.params)) == ("given", KIM)
    assert_allclose(fit.objective, oracles.losses(MODEL, KIM, Y, 0.3).mean(), atol=1e-10)


def test_fix_at_an_estimate_reproduces_the_fit():
    fit = MODEL.fit(Y, 0.3)
    again = MODEL.fix(Y, fit.params, 0.3)
    assert_allclose(again.objective, fit.objective, atol=1e-12)
    assert_allclose(again.se, fit.se, rtol=1e-4)


def test_fix_warns_of_parameters_that_are_not_stationary():
    with pytest.warns(jc.FitWarning) as caught:
        fit = MODEL.fix(Y, (1, 0.6, 0.6, 0, 1, 0.1, 0.1, 0.1, 0))
    assert not fit.stationary
    assert "stationarity" in str(caught[0].message)
    assert caught[0].filename == __file__


def assert_same_fits(fits, ys, **options):
    assert len(fits) == len(ys)
    for row, y in enumerate(ys):
        alone = MODEL.fit(y, fits.alpha, **options)
        assert_allclose(fits.params.iloc[row], alone.params, atol=1e-9)
        assert_allclose(fits.se.iloc[row], alone.se, atol=1e-9)
        assert_allclose(fits.objective.iloc[row], alone.objective, atol=1e-12)
        assert fits.status.iloc[row] == alone.status
        assert str(fits[row]) == str(alone)


@pytest.mark.slow
def test_fit_many_agrees_with_fit():
    ys = np.stack([oracles.series(300, seed, outliers=0.03) for seed in range(5)])
    assert_same_fits(MODEL.fit_many(ys, 0.3), ys)
    assert_same_fits(MODEL.fit_many(ys, fixed={"a2": 0.3}), ys, fixed={"a2": 0.3})


def test_fit_many_keeps_the_order_and_labels_of_unequal_series():
    lengths = {"e": 400, "d": 60, "c": 257, "b": 128, "a": 512}
    ys = {label: oracles.series(n, seed=n) for label, n in lengths.items()}
    fits = MODEL.fit_many(ys, 0.3)
    assert list(fits.params.index) == list(lengths)
    assert [fit.nobs for fit in fits] == list(lengths.values())
    assert_same_fits(fits, ys.values())
