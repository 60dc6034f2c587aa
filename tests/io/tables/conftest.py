import re
import warnings

import pandas as pd
import pytest

from jaxcount.io.files.reading import read_table


@pytest.fixture
def table(tmp_path):
    """Read text or a frame, requiring a notice that matches each of `notices`, and no other."""

    def read_saved(content, *names, notices=(), **options):
        text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (path := tmp_path / "saved").write_bytes(text.encode() if isinstance(text, str) else text)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = read_table(path, *names, **options)
        said = [str(warning.message) for warning in caught]
        assert len(said) == len(notices) and all(map(re.search, notices, said)), said
        return found

    return read_saved


@pytest.fixture
def read(table):
    return lambda *arguments, **options: table(*arguments, **options).counts
