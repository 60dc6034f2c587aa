"""Covariates' names and periods, and seasons that follow the dates."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxcount.api.covariates import intervention, seasonal, trend
from jaxcount.errors import FitWarning, InputError
from jaxcount.io.time.seasons import continued_terms, warn_of_restarted_terms
from jaxcount.io.validation.counts import as_counts
from jaxcount.io.validation.covariates import as_covariates, as_future, as_offset, forecast_periods

pytestmark = pytest.mark.filterwarnings("error")

ROWS = pd.RangeIndex(2)
VALUES = np.array([[1.0, 2.0], [3.0, 4.0]])
WORKDAYS = pd.bdate_range("2021-01-04", periods=45)
HOLIDAYS = [7, 20, 21]
OPEN = WORKDAYS[:40].delete(HOLIDAYS)


def labelled(*labels):
    return pd.DataFrame(VALUES, columns=list(labels))


@pytest.mark.parametrize(
    ("exog", "names"),
    [
        (VALUES, ("x1", "x2")),
        (pd.DataFrame(VALUES), ("x1", "x2")),
        (pd.Series([1, 2]), ("x1",)),
        (pd.DataFrame(VALUES).assign(rain=1), ("x1", "x2", "rain")),
        (pd.get_dummies(np.array([6, 7])), ("x6", "x7")),
        (pd.get_dummies(np.array([0, 1])), ("x0", "x1")),
        (labelled(6, "rain"), ("x6", "rain")),
        ({np.int64(6): [1, 2], "rain": [3, 4]}, ("x6", "rain")),
        (pd.Series([1, 2], name=6), ("x6",)),
        (pl.Series("rain", [1, 2]), ("rain",)),
        (pl.Series([1, 2], dtype=pl.Int128), ("x1",)),
        (pl.DataFrame({"day": list(OPEN[:2].date), "open": [True, False]}), ("open",)),
        (pd.DataFrame({"year": [2001, 2002], "rain": [1, 2]}), ("year", "rain")),
    ],
)
def test_names_of_covariates(exog, names):
    assert as_covariates(exog, ROWS).names == names


def test_integer_labels_of_counts_are_kept():
    assert as_counts(labelled(6, 0)).columns == ("6", "0")
    assert as_counts(pd.DataFrame({1: [1, 2], 2: [3, 4]})).columns == ("1", "2")
    assert as_counts(pd.DataFrame(VALUES)).columns == ("y1", "y2")


@pytest.mark.parametrize(
    ("given", "names", "order"),
    [
        (labelled(7, 6), ("x6", "x7"), [1, 0]),
        (pd.DataFrame(VALUES), ("x1", "x0"), [1, 0]),
        (VALUES, ("x1", "x0"), [0, 1]),
        (VALUES, ("x7", "x6"), [0, 1]),
        (labelled(7, 6), ("rain", "wind"), [0, 1]),
    ],
)
def test_future_columns_are_matched_by_label(given, names, order):
    assert_array_equal(as_future(given, names, ROWS).values, VALUES[:, order])


def test_future_columns_with_other_labels():
    with pytest.raises(InputError, match=r"\(x6, x9\), but the fit has \(x6, x7\)"):
        as_future(labelled(6, 9), ("x6", "x7"), ROWS)
    with pytest.warns(FitWarning, match=r"\(7, 6\) were taken as the fit's \(x8, x7\)"):
        assert_array_equal(as_future(labelled(7, 6), ("x7", "x8"), ROWS).values, VALUES[:, ::-1])
    with pytest.warns(FitWarning, match=r"\(rain\) were taken as the fit's \(x1\)"):
        assert as_future(pl.Series("rain", [1, 2]), ("x1",), ROWS).names == ("x1",)


def test_a_single_number_is_an_offset_but_no_exog():
    assert_array_equal(as_offset(0.5, ROWS, 2), np.full((2, 2), 0.5))
    with pytest.raises(InputError, match=r"single value 3\. Pass a row per period"):
        as_future(3, ("x1",), ROWS)


@pytest.mark.parametrize(
    "index",
    [
        OPEN.astype(str),
        pd.Index(OPEN.date),
        pd.Index(OPEN.date, "date32[pyarrow]"),
        OPEN.tz_localize("Asia/Tokyo"),
    ],
)
def test_covariates_must_be_for_the_same_dates(index):
    exog = pd.Series(np.arange(len(OPEN)), index)
    assert_array_equal(as_covariates(exog, OPEN).values[:, 0], exog)
    assert_array_equal(as_covariates(exog.set_axis(OPEN), index).values[:, 0], exog)
    with pytest.raises(InputError, match="not for the same periods: its row 1"):
        as_covariates(exog[::-1], OPEN)


def test_years_of_covariates_may_lag_but_not_run_backwards():
    years = pd.Index([2001, 2002])
    assert_array_equal(as_covariates(pd.DataFrame(VALUES, years - 1), years).values, VALUES)
    with pytest.raises(InputError, match="not for the same periods"):
        as_covariates(pd.DataFrame(VALUES, years[::-1]), years)


def terms(periods, **more):
    parts = (trend(periods, **more), seasonal(periods, 5, 2, **more))
    return pd.concat([*parts, intervention(periods, 3, 0.5, **more)], axis=1)


@pytest.mark.parametrize(
    "index",
    [
        WORKDAYS,
        pd.period_range("2020-01", periods=45, freq="M"),
        pd.date_range("2021-03-27", periods=45, freq="h", tz="Europe/Berlin"),
        pd.Index(range(1900, 1990, 2)),
        pd.Index([f"row {k}" for k in range(45)]),
    ],
)
def test_a_regular_index_gives_the_numbers_of_its_length(index):
    assert_array_equal(terms(index[:40], horizon=5), terms(45))
    assert terms(index).index.equals(index)


@pytest.mark.parametrize(
    "whole",
    [
        WORKDAYS,
        WORKDAYS.astype(str),
        WORKDAYS.to_period("D"),
        WORKDAYS.tz_localize("Asia/Tokyo"),
        pd.date_range("2021-01-31", periods=45, freq="ME"),
        pd.bdate_range("2021-01-04", periods=45, freq="C", weekmask="1010100"),
        pd.date_range("2021-01-04 09:00", periods=45, freq="bh"),
        pd.Index(range(1900, 1945)),
    ],
)
def test_absent_periods_shift_nothing(whole):
    assert_array_equal(terms(whole[:40].delete(HOLIDAYS), horizon=5), terms(45).drop(HOLIDAYS))


def test_dates_may_come_with_the_counts_or_as_a_column():
    frame = pd.DataFrame({"day": OPEN, "calls": 1})
    for given in (frame, frame["day"], frame.set_index("day")["calls"], pl.from_pandas(frame)):
        assert_array_equal(terms(given), terms(OPEN))
    with pytest.raises(InputError, match="oldest first"):
        seasonal(OPEN[::-1], 5)


def test_known_holidays_are_skipped_ahead():
    step = pd.offsets.CustomBusinessDay(holidays=list(WORKDAYS[[7, 42]]))
    found = terms(pd.date_range(WORKDAYS[0], WORKDAYS[39], freq=step), horizon=4)
    assert list(found.index) == list(WORKDAYS.delete([7, 42]))
    assert_array_equal(found, terms(45).drop([7, 42]))


@pytest.mark.parametrize("past", [OPEN, WORKDAYS[:40], OPEN.astype(str)])
def test_future_covariates_may_leave_out_a_holiday(past):
    def periods(dates):
        return list(forecast_periods(past, 4, None, pd.Series(1, dates)))

    ahead = WORKDAYS[40:]
    assert periods(ahead.delete(0)) == list(ahead[1:])
    assert periods(ahead.delete(2).astype(str)) == list(ahead.delete(2))
    for wrong in (ahead[:4] + pd.Timedelta(weeks=2), ahead[:4][::-1], ahead[:4].tz_localize("UTC")):
        assert periods(wrong) == list(ahead[:4])


def test_an_odd_saturday_shifts_no_weekday():
    days = OPEN.union(pd.to_datetime(["2021-01-16"]))
    assert_array_equal(seasonal(days, 5).loc[OPEN], seasonal(OPEN, 5))


def test_an_intervention_at_a_date_or_a_year():
    for time in ("2021-01-14", OPEN[7], OPEN[7].date()):
        pd.testing.assert_frame_equal(intervention(OPEN, time), intervention(OPEN, 8))
    assert intervention(pd.Index([1990, 1991]), 1991).to_dict("list") == {"spike_2": [0, 1]}
    with pytest.raises(InputError, match="'2021-01-13' is not in the index"):
        intervention(OPEN, "2021-01-13")


def test_terms_go_on_as_they_were_built():
    by_date, by_row = seasonal(OPEN, 5, horizon=5), seasonal(len(OPEN) + 5, 5)
    for whole in (by_date, by_row):
        assert_allclose(
            continued_terms(whole[:-5].set_axis(OPEN), WORKDAYS[40:]), whole[-5:], atol=1e-12
        )


def test_a_season_that_holidays_shift_is_told():
    with pytest.warns(FitWarning, match=r"follows the row numbers.*seasonal\(y.index, 5\)"):
        as_covariates(seasonal(len(OPEN), 5), OPEN)
    as_covariates(seasonal(OPEN, 5), OPEN)
    as_covariates(seasonal(45, 5), WORKDAYS)


def test_a_future_season_that_starts_again_is_told():
    whole = seasonal(OPEN[:-2], 5, horizon=5)
    past, future = whole[:-5], whole[-5:]
    warn_of_restarted_terms(past, future)
    with pytest.warns(FitWarning, match="cos1_5 starts again"):
        warn_of_restarted_terms(past, seasonal(future.index, 5))


def test_a_year_of_trading_days_includes_its_holidays():
    days = pd.bdate_range("2020-01-01", "2022-12-31")
    trading = days.delete(np.arange(10, len(days), 29))
    seasonal(trading, 260.9)
    with pytest.warns(FitWarning, match="about 261 periods"):
        seasonal(trading, 252)
