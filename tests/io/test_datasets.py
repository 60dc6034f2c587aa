import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxcount.errors import InputError
from jaxcount.io import datasets
from jaxcount.io.files.catalogue import NETWORKS, example_path
from jaxcount.io.validation.counts import as_counts


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", datasets.names())
def test_example_agrees_with_pandas_reader(name):
    counts = as_counts(datasets.load(name))
    expected = pd.read_csv(example_path(name), index_col=0)
    assert_array_equal(counts.values, expected)
    assert counts.columns == tuple(expected.columns)
    assert counts.index.freq is not None


def test_every_file_is_listed_and_credited():
    folder = example_path("us_strikes").parent
    names = sorted([*datasets.names(), *NETWORKS])
    assert sorted(path.stem for path in folder.glob("*.csv")) == names
    credit = (folder / "README.md").read_text(encoding="utf-8")
    assert all(f"`{name}`" in credit for name in names)


def test_the_borders_are_between_the_states_of_the_counts():
    borders = datasets.load("birdstrikes_states_borders")
    assert borders.shape == (35, 2)
    assert set(borders.to_numpy().ravel()) < set(datasets.load("birdstrikes_states").columns)


def test_describe():
    row = datasets.describe().set_index("name").loc["nyc_cancellations"]
    assert (row["columns"], row["periods"]) == ("american, united", 365)


def test_unknown_example_lists_the_known():
    with pytest.raises(InputError, match=r"no example 'nyc'.*nyc_cancellations"):
        datasets.load("nyc")
