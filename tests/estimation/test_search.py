"""The search reaches the best optimum, and converges on short series with outliers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxcount as jc
from tests import oracles

pytestmark = pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")

MODEL = jc.BINGARCH()


def scattered_starts(y, count=4):
    random, level = np.random.default_rng(0), np.maximum(np.median(y, axis=0), 0.3)
    for _ in range(count):
        a = random.choice([0, 0.2, 0.5, 0.8, 0.95], 2)
        shares = random.dirichlet([1.5, 1, 1], 2) * (1 - a)[:, None]
        rows = np.column_stack([shares[:, 0] * level + 0.001, a, shares[:, 1:]])
        yield [*rows.ravel(), random.uniform(-0.9, 0.9)]


def assert_no_start_does_better(y):
    for alpha in (0.0, 0.3, 1.0):
        fit = MODEL.fit(y, alpha)
        rivals = [MODEL.fit(y, alpha, start=start).objective for start in scattered_starts(y)]
        assert fit.converged
        assert_allclose(rivals, fit.objective, rtol=0, atol=1e-8)


def test_the_optima_of_the_flight_cancellations():
    y = jc.datasets.load("nyc_cancellations")
    robust = MODEL.fit(y, 0.3)
    assert MODEL.fit(y).objective <= 5.2352034
    assert robust.objective <= -1.5283256
    expected = [0.2564, 0.0554, 0.3140, 0.0665, 0.4798, 0.0265, 0.1607, 0.1395, 0.6934]
    assert_allclose(robust.params, expected, atol=1e-4)


def test_the_hurricanes_do_not_stop_at_their_local_optimum(reference):
    y = pd.read_csv(reference("major_hurricanes"))[["atlantic", "pacific"]]
    fit = MODEL.fit(y)
    assert fit.objective <= 4.2454974
    assert_allclose(fit.objective, oracles.losses(MODEL, fit.params, y, 0).mean(), atol=1e-8)


@pytest.mark.parametrize("name", ["nyc_cancellations", "birdstrikes_damaging"])
@pytest.mark.slow
def test_no_start_does_better_on_the_examples(name):
    assert_no_start_does_better(jc.datasets.load(name))


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("major_hurricanes", ["atlantic", "pacific"]),
        ("wcb_claims", ["burns_a", "burns_b"]),
        ("wcb_claims", ["soft_tissue", "cuts"]),
        ("chicago_burglary", ["block1", "block2"]),
    ],
)
def test_no_start_does_better_on_reference_data(reference, name, columns):
    assert_no_start_does_better(pd.read_csv(reference(name))[columns])


@pytest.mark.parametrize("n", [300, 512])
@pytest.mark.parametrize("spike", [10**4, 10**9])
def test_one_spike_does_not_hide_the_effect_of_past_counts(n, spike):
    for seed in range(2):
        y = oracles.series(n, seed)
        y[200, 0] = spike
        rival = MODEL.fit(y, 0.3, start=(1.3, 0, 0.1, 0.2, 1.1, 0, 0.4, 0.2, 0.2))
        assert MODEL.fit(y, 0.3).objective <= rival.objective + 1e-8


@pytest.mark.parametrize("theta", [oracles.KIM, oracles.KIM_NEGATIVE])
@pytest.mark.slow
def test_short_series_with_outliers_converge(theta):
    ys = MODEL.simulate(theta, 200, 100, outliers=jc.Outliers(0.05, 10), start="zero")
    for alpha in (0, 0.1, 0.2, 0.3, 0.5, 1):
        fits = MODEL.fit_many(ys, alpha)
        assert fits.converged.mean() >= 0.995
        assert np.isfinite(fits.params).all(axis=None)
        # A batch this large runs the optimised kernel, and a single fit the quickly compiled one.
        assert_allclose(fits.params.iloc[-1], MODEL.fit(ys[-1], alpha).params, atol=1e-6)
