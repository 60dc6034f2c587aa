"""The example data that ship with the package."""

import pandas as pd

from jaxcount.io.files.catalogue import EXAMPLES, NETWORKS, example_path
from jaxcount.io.files.reading import read_counts


def names() -> list[str]:
    """List the example data.

    Returns
    -------
    list of str
        The names of the counts that `load` accepts.

    Examples
    --------
    >>> import jaxcount as jc
    >>> "us_strikes" in jc.datasets.names()
    True
    """
    return list(EXAMPLES)


def load(name: str) -> pd.DataFrame:
    """Load the counts of one example, or the links between its columns.

    Parameters
    ----------
    name : str
        One of `names()`, or "birdstrikes_states_borders".

    Returns
    -------
    DataFrame
        A column per series, indexed by time; or a row per link, for `Network.from_edges`.

    Examples
    --------
    >>> import jaxcount as jc
    >>> jc.datasets.load("nyc_cancellations").shape
    (365, 2)
    """
    if name in NETWORKS:
        return pd.read_csv(example_path(name), dtype=str)
    return read_counts(f"example:{name}")


def describe() -> pd.DataFrame:
    """Say what each example holds, and where it comes from.

    Returns
    -------
    DataFrame
        A row per example, with its `name`, `columns`, `periods`, `content` and `source`.

    Examples
    --------
    >>> import jaxcount as jc
    >>> int(jc.datasets.describe().set_index("name").loc["us_strikes", "periods"])
    108
    """
    rows = []
    for name, example in EXAMPLES.items():
        frame = load(name)
        rows.append((name, ", ".join(frame.columns), len(frame), example.content, example.source))
    return pd.DataFrame(rows, columns=["name", "columns", "periods", "content", "source"])
