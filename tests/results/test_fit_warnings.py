"""Warnings are rare on series from the fitted model, and are raised by the faults they name."""

import numpy as np
import pandas as pd
import pytest

import jaxcount as jc
from experiments.false_alarms import DESIGNS, WARNINGS, power, rates, undetermined
from jaxcount.diagnostics import patterns

pytestmark = pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")
N = 120
TIME = np.linspace(0, 1, N)
X = np.random.default_rng(0).normal(size=(N, 2))
Y = np.random.default_rng(1).poisson(np.exp(1 + X @ [0.3, -0.2]))


def assert_few_false_alarms(name, n, alpha, replications):
    fits = DESIGNS[name].fits(n, alpha, replications)
    found = rates(fits, undetermined(DESIGNS[name], fits))
    assert max(found.values()) < 5, found
    return fits


@pytest.mark.parametrize("alpha", [0, 0.3])
def test_independent_counts_are_not_said_to_drift(alpha):
    fits = assert_few_false_alarms("Poisson, independent", N, alpha, 120)
    # Many of these fits are at the edge, and each of those must still give some reason for doubt.
    at_edge = [fit for fit in fits if not fit.stationary]
    assert at_edge and all(fit.warnings for fit in at_edge)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0, 0.3])
@pytest.mark.parametrize("name", ["Poisson, weak", "Poisson, strong", "Poisson, very strong"])
def test_short_dependent_series_raise_few_false_alarms(name, alpha):
    assert_few_false_alarms(name, 50, alpha, 1000)


@pytest.mark.parametrize(
    ("fault", "least"),
    [
        ("Mean rises from 5 to 15", 70),
        ("Mean falls from 15 to 5", 70),
        ("Mean jumps from 5 to 10", 30),
        ("Variance is 2.7 times the mean", 90),
    ],
)
def test_real_faults_are_reported(fault, least):
    assert power(fault, N, 0, 60) > least


def test_only_warnings_about_undetermined_parameters_are_excused():
    fits = jc.INGARCH().fit_many([np.tile([3, 7], N // 2)], fixed={"b": 0})
    assert rates(fits, {"b"}) == dict.fromkeys(WARNINGS, 0) | {"Not identified": 100}
    assert not any(rates(fits, {"a"}).values())


def test_given_parameters_beyond_the_edge_do_not_make_a_trend():
    (text,) = [w for w in jc.INGARCH().fix(Y, [1, 0.6, 0.4]).warnings if "stationarity" in w]
    assert "trend" not in text


class TestDrift:
    rising = np.random.default_rng(2).poisson(np.exp(1 + TIME), (100, N)).astype(float)
    nothing = np.zeros((N, 0))

    def share(self, ys, exog=nothing, offset=0 * TIME):
        return np.mean([patterns.drifts(patterns.deviations(y, exog, offset)) for y in ys])

    def test_covariates_and_exposure_account_for_it(self):
        assert self.share(self.rising) > 0.95
        assert self.share(self.rising, exog=2000 + TIME[:, None]) < 0.05
        assert self.share(self.rising, offset=TIME) < 0.05

    def test_a_typo_and_gaps_do_not_hide_it(self):
        ys = self.rising.copy()
        ys[:, 30], ys[:, ::7] = 1e9, np.nan
        assert self.share(ys) > 0.95

    def test_large_counts_do_not_hide_a_step_or_a_curve(self):
        assert self.share([1e6 + 1e5 * (TIME > 0.5), np.exp(5 + 5 * TIME)]) == 1

    def test_there_is_none_in_constant_or_tiny_series(self):
        assert self.share([0 * TIME, 0 * TIME + 3, np.where(TIME < 0.01, TIME, np.nan)]) == 0


def test_dependence_is_found_at_the_lags_asked_for():
    noise = np.random.default_rng(3).normal(size=(100, 1, N + 4))
    seasonal = noise[..., 4:] + noise[..., :-4]
    assert np.mean([patterns.correlated(each, 4) for each in seasonal]) > 0.95
    assert np.mean([patterns.correlated(each, 4) for each in noise]) < 0.05


@pytest.mark.parametrize(
    ("w", "fixed", "relation"),
    [
        (X[:, 0], None, "a duplicate of 'u'"),
        (2000 - 1e-3 * X[:, 1], None, "collinear with 'v'"),
        (X @ [1, 1e3], None, "collinear with 'u' and 'v'"),
        (0 * TIME + 0.1, None, "constant (always 0.1)"),
        (0 * TIME, None, "constant (always 0)"),
        (X[:, 0], {"u": 0.1}, None),
        (0 * TIME + 1, {"omega": 0}, None),
        (X[:, 0] + 1e-2 * TIME, None, None),
    ],
)
def test_a_redundant_covariate_is_called_that(w, fixed, relation):
    exog = pd.DataFrame({"u": X[:, 0], "v": X[:, 1], "w": w})
    found = jc.INGARCH(link="log").fit(Y, exog=exog, fixed=fixed).warnings
    said = [text.split(", so")[0] for text in found if "Covariate" in text or "identify w" in text]
    assert said == ([f"Covariate 'w' is {relation}"] if relation else [])


@pytest.mark.slow
def test_means_that_never_forget_their_start_are_pointed_out():
    model, waves = jc.INGARCH(link="log"), jc.covariates.seasonal(pd.RangeIndex(260), 52)
    fits = model.fit_many(
        model.simulate([-1.2, 0.1, 0.3, 0.2, 0.15], 260, 20, exog=waves), exog=waves
    )
    a, b = fits.params["a"].abs(), fits.params["b"]
    noisy = (a > 1 - 2 / 260) & ((fits.params["a"] + b).abs() <= 1 - 2 / 260)
    assert 0 < noisy.sum() < 20 and fits.warnings.str.contains("never forget").equals(noisy)
