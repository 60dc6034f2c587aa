"""Put a file's rows in time order, and add the periods that are absent from it."""

import numpy as np
import pandas as pd

from jaxcount.errors import InputError, warn
from jaxcount.io import limits
from jaxcount.io.time.grids import PERIOD_LABEL, first_long_step, grid_of
from jaxcount.io.time.timeline import describe_row, require_increasing, with_frequency


def regular_index(index: pd.Index, width: int, fill: bool = True) -> pd.Index:
    """`index` oldest first, and if `fill`, with the absent periods of a table of this `width`."""
    if index.inferred_type == "string" and not all(map(PERIOD_LABEL.fullmatch, index)):
        return index
    if len(index) > 1 and index.is_monotonic_decreasing and index.is_unique:
        warn("The newest row comes first, so the rows were reversed.")
        index = index[::-1]
    require_increasing(index)
    full = _completed(index, width) if fill and len(index) > 2 else index
    if isinstance(full, pd.DatetimeIndex):
        full = with_frequency(full)
    return full.rename(index.name)


def _completed(index: pd.Index, width: int) -> pd.Index:
    grid = grid_of(index)
    if grid is None and first_long_step(index) is not None:
        warn("The times are unevenly spaced, but rows are treated as consecutive periods.")
    if grid is None or grid.first_gap is None:
        return index
    periods = int(grid.positions[-1]) + 1
    if periods - len(index) > limits.MOST_ABSENT_PERIODS:
        raise InputError(
            f"{periods - len(index):,} periods are absent, above the limit of "
            f"{limits.MOST_ABSENT_PERIODS:,}. Check the longest gap, which is before "
            f"{describe_row(index, int(np.diff(grid.positions).argmax()) + 1)}."
        )
    limits.require_table_size(periods, width)
    absent = grid.times(np.setdiff1d(np.arange(periods), grid.positions))
    warn(
        f"{len(absent):,} absent period(s), the first {absent[:1].astype(str)[0]}, became "
        "missing counts. If nothing happened in them, add them to the file as zeros."
    )
    return index.append(absent).sort_values()
