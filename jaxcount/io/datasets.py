"""The example data that ship with the package."""

import pandas as pd

from jaxcount.io.files.catalogue import EXAMPLES
from jaxcount.io.files.reading import read_counts


def names() -> list[str]:
    """The names that `load` accepts."""
    return list(EXAMPLES)


def load(name: str) -> pd.DataFrame:
    """The counts of one example, indexed by time."""
    return read_counts(f"example:{name}")


def describe() -> pd.DataFrame:
    """A row per example, with its name, columns, periods, content and source."""
    rows = []
    for name, example in EXAMPLES.items():
        frame = load(name)
        rows.append((name, ", ".join(frame.columns), len(frame), example.content, example.source))
    return pd.DataFrame(rows, columns=["name", "columns", "periods", "content", "source"])
