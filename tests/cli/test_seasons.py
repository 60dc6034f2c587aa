"""Seasons follow the dates, from a file of working days to its forecast."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxcount as jc
from jaxcount.cli.covariates import Ahead, Covariates
from jaxcount.cli.files import Reading

WEEK = np.array([40, 9, 11, 10, 4])
DAYS = pd.bdate_range("2021-01-04", periods=105, name="date")
OPEN = DAYS[:100].delete([10, 44, 64])
CALLS = pd.Series(WEEK[OPEN.day_of_week], OPEN, name="calls")


def test_the_options_follow_the_dates_into_a_future_with_a_holiday(tmp_path):
    asked, rain = Covariates("rain", trend=True, season=[5]), pd.DataFrame({"rain": 1.0}, DAYS)
    whole, past = asked.known(rain, DAYS).exog, asked.known(rain.loc[OPEN], OPEN)
    assert_allclose(past.exog, whole.loc[OPEN])
    later = DAYS[100:].delete(2)
    rain.loc[later].to_csv(tmp_path / "next.csv")
    _, future = Ahead(future=str(tmp_path / "next.csv")).periods(past, asked, Reading())
    assert_allclose(future.exog, whole.loc[later])


@pytest.mark.slow
def test_each_weekday_is_forecast_at_its_own_level(cli, tmp_path):
    file, saved = tmp_path / "calls.csv", tmp_path / "fit.json"
    CALLS.to_csv(file)
    model = ("--season", 5, "--harmonics", 2, "--obs-lags", 0, "--mean-lags", 0)
    assert cli("fit", file, *model, "--save", saved).status == 0
    for source in ((file, *model), (saved,)):
        found = json.loads(cli("forecast", *source, "--horizon", 5, "--json").out)
        assert found["periods"] == list(DAYS[100:].astype(str))
        assert_allclose(found["mean"]["calls"], WEEK, rtol=0.02)

    later = DAYS[100:].delete(0)
    exog = jc.covariates.seasonal(OPEN.append(later), 5, 2)
    fit = jc.load(saved)
    mean = fit.forecast(4, exog=exog.loc[later]).mean
    assert list(mean.index) == list(later)
    assert_allclose(mean, WEEK[1:], rtol=0.02)
    table = fit.model.backtest(CALLS, first=60, step=4, exog=exog.loc[OPEN]).table
    assert_allclose(table["mean"], CALLS[table["period"]], rtol=0.02)
