"""Taking one fit out of many, by label or by position."""

import numpy as np
import pandas as pd
import pytest

import jaxcount as jc

pytestmark = pytest.mark.filterwarnings("error::jaxcount.FitWarning")


def fits_of(*labels):
    """The series at position i starts with the count i."""
    rest = np.random.default_rng(0).poisson(3, 99)
    return jc.INGARCH().fit_many({label: [i, *rest] for i, label in enumerate(labels)})


def position(fit):
    return fit.y.iloc[0]


@pytest.mark.parametrize("kind", [int, np.int64, np.uint8])
def test_a_position_that_labels_another_series_warns(kind):
    fits = fits_of(1, 2, 3)
    with pytest.warns(jc.FitWarning, match=r"labelled 2\. Write fits.loc\[1\]") as caught:
        assert position(fits[kind(1)]) == 1
    assert caught[0].filename == __file__
    assert position(fits.loc[kind(1)]) == position(fits[kind(0)]) == 0
    assert position(fits.iloc[kind(1)]) == 1
    assert position(fits[kind(3)]) == position(fits[-1]) == 2


def test_a_negative_position_warns_only_of_another_series():
    assert position(fits_of(5, -1)[-1]) == 1
    with pytest.warns(jc.FitWarning, match="position -1"):
        assert position(fits_of(-1, 5)[-1]) == 1


def test_iteration_and_labels_that_are_the_positions_do_not_warn():
    fits = fits_of(2, 0, 1)
    assert [position(fit) for fit in (*fits, *reversed(fits))] == [0, 1, 2, 2, 1, 0]
    assert list(fits.warnings.index) == [2, 0, 1]
    assert position(fits_of(0, 1, 2)[1]) == 1


@pytest.mark.parametrize("label", [50123, "north", ("north", 1), 2.5, pd.Timestamp("2020-01-01")])
def test_any_label_that_is_no_position_finds_its_series(label):
    fits = fits_of("first", label)
    assert position(fits.loc[label]) == position(fits[label]) == position(fits[str(label)]) == 1


def test_a_label_comes_before_the_text_of_another():
    assert position(fits_of(7, "7")["7"]) == 1


def test_what_is_absent_is_named():
    fits = fits_of("north", 50123)
    with pytest.raises(KeyError, match=r"labelled 0\. The labels are 'north', 50123"):
        fits.loc[0]
    with pytest.raises(KeyError, match="Did you mean 'north'"):
        fits["nort"]
    for take in (lambda: fits[2], lambda: fits[-3], lambda: fits.iloc[50123]):
        with pytest.raises(IndexError, match="among 2 series"):
            take()
    for key in (slice(1), [0]):
        with pytest.raises(TypeError, match="one at a time"):
            fits[key]
