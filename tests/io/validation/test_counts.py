from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from jaxcount.errors import FitWarning, InputError
from jaxcount.io.validation.counts import as_batch, as_counts

NAN = np.nan
DAYS = pd.date_range("2013-02-07", periods=3)
COUNT_LISTS = st.lists(st.integers(0, 2**53), min_size=1, max_size=12)


@pytest.mark.parametrize(
    "y",
    [
        [1, None, 3.0],
        (np.int8(1), pd.NA, Decimal(3)),
        [np.array(1), np.array(NAN), np.array(3)],
        [[1], [NAN], [3]],
        np.array([1, NAN, 3], dtype=np.float16),
        np.ma.masked_equal([1, -99, 3], -99),
        list(np.ma.masked_equal([1, -99, 3], -99)),
        list(np.ma.masked_equal([[1], [-99], [3]], -99)),
        pd.Series([1, None, 3], dtype="UInt8"),
        pd.Series([1, None, 3], dtype="Float64"),
        pd.Series([1, None, 3], dtype="category"),
        pd.DataFrame([1, None, 3]),
        pl.Series([1, None, 3]),
        pl.DataFrame({"y": [1.0, None, 3.0]}),
        as_counts([1, None, 3]),
    ],
)
def test_containers_agree(y):
    counts = as_counts(y, 1)
    assert_array_equal(counts.values, np.array([[1], [NAN], [3]]), strict=True)
    assert counts.columns == ("y",)
    assert counts.index.equals(pd.RangeIndex(3))


@pytest.mark.parametrize(
    "y",
    [
        pd.DataFrame({"a": [1, 2, 3], "b": [4, 5, 6]}, DAYS),
        pd.DataFrame({"when": DAYS, "a": [1, 2, 3], "b": [4, 5, 6]}),
        pl.DataFrame({"when": list(DAYS.date), "a": [1, 2, 3], "b": [4, 5, 6]}),
    ],
)
def test_names_and_dates_are_kept(y):
    counts = as_counts(y, 2)
    assert counts.columns == ("a", "b")
    assert list(counts.index) == list(DAYS)
    assert_array_equal(counts.values, [[1, 4], [2, 5], [3, 6]])


@pytest.mark.parametrize("wrap", [list, lambda y: pd.Series(y, dtype=object)])
@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (-1, "negative"),
        (3.5, "whole"),
        (np.inf, "infinite"),
        ("3", "not a number"),
        (True, "boolean"),
        (1j, "complex"),
        (2**53 + 1, "too large"),
        pytest.param(10**400, "too large", id="beyond-float"),
    ],
)
def test_bad_cell_is_located(wrap, cell, cause):
    with pytest.raises(InputError, match=f"column 'y', row 2: .*{cause}"):
        as_counts(wrap([1.0, cell, 2]))


@pytest.mark.parametrize(
    ("y", "series", "message"),
    [
        (np.array([True, False]), 1, "boolean"),
        (np.array([1, 2**53 + 1]), 1, "row 2: .*too large"),
        (pd.Series([None, 2**53 + 1], dtype="Int64"), 1, "row 2: .*too large"),
        (pl.Series([None, 2**53 + 1]), 1, "row 2: .*too large"),
        (pd.Series(DAYS), 1, "not a number"),
        (pd.Series(DAYS - DAYS[0]), 1, "not a number"),
        (pd.Series([1, -2, 3], DAYS, name="a"), 1, r"column 'a', row 2 \(2013-02-08\):"),
        (np.ones((2, 9)), 2, "transpose"),
        (np.ones((2, 9)), None, "transpose"),
        (np.ones(9), 2, "needs 2 .* have 1"),
        (pd.DataFrame({"a": [1, 2], "b": [1, 2]}), 1, r"have 2 \(a, b\)"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), 2, "more than once"),
        (np.ones((3, 4, 2)), 2, "fit_many"),
        ([[1, 2], [3]], 2, "row 2 and row 1 differ"),
        ([], 1, "empty"),
        (pd.DataFrame(), None, "empty"),
        ([[1, None], [2, None]], 2, "'y2': every count is missing"),
        ("counts.csv", 1, "read_counts"),
        (pd.Series([1, 2, 3], DAYS[::-1]), 1, "row 2 .*Sort"),
        (pd.Series([1, 2, 3], DAYS[[0, 1, 1]].to_period("D")), 1, "row 3 .*duplicates"),
        (pd.Series([1, 2], [date(2013, 2, 2), date(2013, 2, 1)]), 1, "Sort"),
        (pd.Series([1, 2], pd.to_datetime(["2013-02-02", None])), 1, "row 2 has no date"),
    ],
)
def test_bad_input_names_its_cause(y, series, message):
    with pytest.raises(InputError, match=message):
        as_counts(y, series)


def test_gap_in_the_dates_warns():
    with pytest.warns(FitWarning, match=r"gap before row 3 \(2013-02-08\)"):
        as_counts(pd.Series([1, 2, 3], pd.to_datetime(["2013-02-05", "2013-02-06", "2013-02-08"])))


@pytest.mark.filterwarnings("error")
def test_months_of_unequal_length_are_not_gaps():
    dates = pd.to_datetime(["2013-01-15", "2013-02-15", "2013-03-15"])
    assert as_counts(pd.Series([1, 2, 3], dates)).index.equals(dates)


def test_callers_data_is_not_shared():
    y = np.ones((4, 2))
    first = as_counts(y)
    assert not np.shares_memory(first.values, y)
    assert not np.shares_memory(as_counts(first).values, first.values)
    assert not np.shares_memory(as_batch(y, 1).values, y)
    masked = np.ma.masked_equal([1.0, 9.0], 9.0)
    as_counts(masked)
    assert masked.data[1] == 9


@settings(max_examples=40)
@given(st.floats() | st.integers(-5, 5).map(float))
def test_array_and_cell_by_cell_checks_agree(cell):
    def outcome(dtype):
        try:
            return str(as_counts(np.array([1, cell], dtype=dtype)).values)
        except InputError as error:
            return str(error).split(" is ")[1]

    assert outcome(float) == outcome(object)


@settings(max_examples=25)
@given(st.lists(COUNT_LISTS, min_size=1, max_size=4))
def test_batch_pads_and_gives_back_each_series(ys):
    batch = as_batch(ys, 1)
    assert batch.values.shape == (len(ys), max(map(len, ys)), 1)
    for i, y in enumerate(ys):
        assert batch.counts(i).values[:, 0].tolist() == y
        assert np.isnan(batch.values[i, len(y) :]).all()


def test_batch_from_array():
    ys = np.arange(24).reshape(3, 4, 2)
    batch = as_batch(ys, 2)
    assert_array_equal(batch.lengths, [4, 4, 4])
    assert_array_equal(batch.counts(1).values, ys[1])
    assert batch.counts(1).columns == ("y1", "y2")


@pytest.mark.parametrize("wrap", [lambda frame: frame, lambda frame: dict(frame.items())])
def test_batch_keeps_labels_and_dates(wrap):
    batch = as_batch(wrap(pd.DataFrame({"a": [1, 2, 3], "b": [4, 5, 6]}, DAYS)), 1)
    assert list(batch.labels) == ["a", "b"]
    assert batch.counts(1).columns == ("b",)
    assert batch.counts(1).index.equals(DAYS)
    assert_array_equal(batch.values[1, :, 0], [4, 5, 6])


@pytest.mark.parametrize("wrap", [np.array, list, lambda rows: pd.DataFrame(rows).T])
def test_a_batch_keeps_a_series_without_counts(wrap):
    assert_array_equal(as_batch(wrap([[1, 2], [NAN, NAN]]), 1).values[..., 0], [[1, 2], [NAN] * 2])


@pytest.mark.parametrize(
    ("ys", "series", "message"),
    [
        (np.array([[1, 2, 3], [1, 2, -3]]), 1, "series 2 .*'y', row 3: -3 is negative"),
        ({"north": [1], "south": [1, 0.5]}, 1, r"series 2 \(south\).*row 2"),
        (np.ones((9, 2)), 2, r"\(R, n, 2\)"),
        (pd.DataFrame({"a": [1], "b": [1]}), 2, "not a batch"),
        (np.ones((0, 5)), 1, "empty"),
        ([], 1, "empty"),
    ],
)
def test_bad_batch_names_its_cause(ys, series, message):
    with pytest.raises(InputError, match=message):
        as_batch(ys, series)


@pytest.mark.filterwarnings("error")
def test_weekends_are_not_gaps_between_business_days():
    dates = pd.DatetimeIndex(pd.bdate_range("2013-02-04", periods=12).to_numpy())
    assert as_counts(pd.Series(range(12), dates)).index.equals(dates)
    assert dates.freq is None
