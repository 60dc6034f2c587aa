"""`acf`, `pacf` and `ccf`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

import jaxcount as jc


def moving_sum(periods, lost=0.0):
    """Counts with autocorrelations 2/3, 1/3 and then 0."""
    rng = np.random.default_rng(0)
    y = np.convolve(rng.poisson(2, periods + 2), np.ones(3), "valid")
    return np.where(rng.random(periods) < lost, np.nan, y)


def test_complete_data_give_the_usual_estimates():
    y = moving_sum(200)
    usual = np.correlate(y - y.mean(), y - y.mean(), "full")[199:223] / (200 * y.var())
    for method in ("pairs", "mean-filled"):
        assert_allclose(jc.acf(y, method=method)["acf"], usual[1:])
    partial = [linalg.solve_toeplitz(usual[:k], usual[1 : k + 1])[-1] for k in range(1, 24)]
    assert_allclose(jc.pacf(y)["pacf"], partial)


def test_only_the_mean_filled_estimate_shrinks_with_missing_counts():
    y, true = moving_sum(100_000, lost=0.4), np.array([2, 1, 0]) / 3
    assert_allclose(jc.acf(y, 3)["acf"], true, atol=0.025)
    assert_allclose(jc.acf(y, 3, method="mean-filled")["acf"], 0.6 * true, atol=0.015)


@pytest.mark.parametrize("method", ["pairs", "mean-filled"])
def test_the_band_follows_the_lag_and_holds_its_level(method):
    y = np.random.default_rng(0).poisson(5, 50_000).astype(float)
    y[np.arange(len(y)) % 10 >= 6] = np.nan
    table = jc.acf(y, 1000, 0.1, method=method)
    assert table.loc[[1, 5, 10], "pairs"].tolist() == [25_000, 9_999, 29_994]
    outside = ~table["acf"].between(table["lower"], table["upper"])
    assert abs(outside.mean() - 0.1) < 4 * (0.1 * 0.9 / 1000) ** 0.5
    assert_allclose(jc.pacf(y, 9)["upper"], stats.norm.ppf(0.975) / table["pairs"].iloc[:9] ** 0.5)


def test_the_first_series_leads_at_positive_lags():
    cause = np.random.default_rng(0).poisson(5, 2003).astype(float)
    y = pd.DataFrame({"cause": cause[3:], "effect": cause[:-3]})
    y.loc[::7, "cause"] = np.nan
    table = jc.ccf(y, 5)
    assert table["ccf"].idxmax() == 3 and table.loc[3, "ccf"] > 0.97
    assert table.loc[[-3, 3], "leader"].tolist() == ["effect", "cause"]
    assert_allclose(jc.ccf(y[["effect", "cause"]], 5)["ccf"], table["ccf"][::-1])
    assert jc.acf(y, 2)["effect"].equals(jc.acf(y["effect"], 2))


@settings(max_examples=25)
@given(st.lists(st.none() | st.integers(0, 30), max_size=20))
def test_a_series_against_itself_gives_its_autocorrelations(rest):
    y = np.array([0, 3, 1, *rest], float)
    own = jc.acf(y, 2)["acf"].tolist()
    assert_allclose(jc.ccf(np.column_stack([y, y]), 2)["ccf"], [*own[::-1], 1, *own])


def test_undefined_lags_are_announced():
    with pytest.warns(jc.FitWarning, match="no pair"):
        table = jc.acf([1, None, 4, None, 2, None, 3], 2)
    assert table["acf"].isna().tolist() == [True, False]
    with pytest.warns(jc.FitWarning, match="undefined from lag 2"):
        jc.pacf([0, 0, None, 9, 9, None] * 9, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jc.acf([2, 2, None, 2]), "constant"),
        (lambda: jc.acf([2]), "constant"),
        (lambda: jc.pacf([1, 2, 4], 3), "from 1 to 2"),
        (lambda: jc.ccf([1, 2, 4]), "two columns"),
        (lambda: jc.acf([1, 2, 4], method="x"), "method"),
        (lambda: jc.acf([1, 2, 4], level=0), "level"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(jc.InputError, match=message):
        call()
