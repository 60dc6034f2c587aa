"""Many series fitted and forecast at once get what each would get alone."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import jaxcount as jc
from jaxcount.models.observation_driven import batch_forecasts

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")]
WEEKS = pd.date_range("2024-01-06", periods=60, freq="7D")


def sales():
    rng = np.random.default_rng(0)
    wave = 1.2 + np.sin(np.arange(60) / 3)
    columns = {"empty": np.nan, "007": rng.poisson(4 * wave), "short": [np.nan] * 58 + [1, 2]}
    columns |= {
        "large": rng.poisson(3e4 * wave),
        "gappy": [*rng.poisson(9 * wave[:58]), None, None],
    }
    return pd.DataFrame(columns, WEEKS, dtype=float)


def assert_as_alone(fits, horizon, **options):
    batch = fits.forecast(horizon, **options)
    for view in (lambda found: found, lambda found: found.total()):
        table = view(batch).to_frame([0.33, 0.9]).query("failure == ''").drop(columns="failure")
        good = [fit for label, fit in fits.items() if label not in view(batch).failures]
        alone = [view(fit.forecast(horizon, **options)).to_frame([0.33, 0.9]) for fit in good]
        expected = pd.concat(alone).set_axis(table.index)
        assert_frame_equal(table, expected, check_dtype=False, rtol=1e-9)


def test_a_series_that_cannot_be_fitted_spoils_no_other():
    with pytest.warns(jc.FitWarning, match="2 of 5 fits failed"):
        fits = jc.INGARCH().fit_many(sales())
    assert list(fits.failures.index) == ["empty", "short"]
    assert "missing" in fits.failures["empty"]
    assert "too short" in fits.failures["short"]
    good = jc.INGARCH().fit_many(sales().drop(columns=["empty", "short"]))
    assert_frame_equal(fits.params.dropna(), good.params)
    assert_frame_equal(fits.conf_int().dropna(how="all"), good.conf_int())
    assert fits.loc["gappy"].params.tolist() == good.params.loc["gappy"].tolist()
    table = fits.to_frame().set_index("series")
    assert table["nobs"].tolist() == [0, 60, 0, 60, 58]
    assert table["status"]["short"] == "not fitted"
    with pytest.raises(jc.InputError, match=r"'short' has no fit.*too short"):
        fits.loc["short"]
    with pytest.raises(jc.InputError, match=r"series 1 of the batch.*too short"):
        jc.INGARCH().fit_many([[1, 2], []])

    with pytest.warns(jc.FitWarning, match="2 of 5 series have no forecast"):
        table = (forecasts := fits.forecast(2)).to_frame()
    assert table["mean"].isna().tolist() == (table["failure"] != "").tolist()
    assert forecasts.failures.equals(fits.failures)
    assert set(forecasts.to_hubverse()["location"]) == {"007", "large", "gappy"}
    assert forecasts.quantile(0.9).loc["007"].tolist() == good[0].forecast(2).quantile(0.9).tolist()
    for horizon in (1, 3):
        assert_as_alone(fits, horizon)


def test_series_keep_their_own_dates():
    y = sales()["gappy"]
    fits = jc.INGARCH().fit_many({7: y[:50], 8: y, 9: y[:0]})
    times = fits.forecast().to_frame().set_index("series")["time"]
    assert times[[7, 8]].tolist() == [WEEKS[50], WEEKS[-1] + pd.Timedelta(weeks=1)]


def test_simulated_forecasts_are_those_of_each_fit_and_an_explosive_one_fails_alone(monkeypatch):
    # An explosion is refused once it has cost this much.
    monkeypatch.setattr("jaxcount.models.observation_driven.drawing._MOST_STEPS", 1e8)
    y = sales()
    ys = {**y, "early": y["007"][:50].rename("early"), "boom": y["007"].rename("boom")}
    fits = jc.INGARCH(link="log").fit_many(ys, exog=np.cos(np.arange(60)))
    fits._estimates.theta[-1] = [1.0, 0.9, 0.9, 0]
    options = {"exog": np.cos(np.arange(60, 66)), "paths": 1000, "seed": 3}
    forecasts = fits.forecast(6, **options)
    assert list(forecasts.failures.index) == ["empty", "short", "early", "boom"]
    assert "ends before" in forecasts.failures["early"]
    assert "too large" in forecasts.failures["boom"]
    assert forecasts.paths == 1000
    # One that explodes only on the way, after the fast path has begun.
    fits._estimates.theta[-1] = [0.3, 0.0, 1.6, 0]
    assert "explosive" in fits.forecast(6, **options).failures["boom"]

    taken, fast = [], batch_forecasts.forecast_each

    def watched(*arguments):
        for tables in fast(*arguments):
            taken.append(tables is not None)
            yield tables

    monkeypatch.setattr(batch_forecasts, "forecast_each", watched)
    assert_as_alone(fits, 6, **options)
    assert set(taken) == {True, False}


def test_a_series_that_fails_does_not_spoil_the_hubverse_table():
    y = sales()["007"]
    batch = {"undated": [1, 2], "stub": y[:2], "whole": y}
    found = jc.INGARCH().fit_many(batch).forecast(2)
    table = found.to_hubverse(quantiles=0.9)
    assert table["location"].tolist() == ["whole"] * 2 and table["horizon"].tolist() == [1, 2]
    assert table["value"].tolist() == found.quantile(0.9).loc["whole"].tolist()
    with pytest.raises(jc.InputError, match="ends no period of 'closed'"):
        jc.INGARCH().fit_many(batch | {"closed": y[:50]}).forecast(2).to_hubverse()


def test_counts_that_are_all_zero_forecast_zero_under_a_trend():
    times = np.arange(132)
    exog = pd.DataFrame({"trend": times / 100, "wave": np.sin(times * 2 * np.pi / 52)})
    model = jc.INGARCH(family="negbin", link="log")
    for n in range(20, 121, 10):
        fit = model.fit(np.zeros(n), exog=exog[:n])
        assert fit.converged and fit.forecast(12, exog=exog[n : n + 12]).mean.max() < 1e-4
