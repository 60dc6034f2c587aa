"""Validate covariates and offsets."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcount.errors import InputError
from jaxcount.io.counts import require_distinct
from jaxcount.io.timeline import describe_row


class Covariates(NamedTuple):
    """`values` is finite float64 of shape (n, k). Unnamed columns are x1, x2, ..."""

    values: np.ndarray
    names: tuple[str, ...]


def as_covariates(given: Any, index: pd.Index, what: str = "exog") -> Covariates:
    """A row of numbers for each period of `index`; no columns for None."""
    if given is None:
        return Covariates(np.zeros((len(index), 0)), ())
    frame = _frame(given, what)
    if len(frame) != len(index):
        raise InputError(
            f"{what} has {len(frame)} rows, but needs one for each of {len(index)} periods."
        )
    if _is_labelled(frame.index) and _is_labelled(index) and not frame.index.equals(index):
        row = int(np.argmax(frame.index.astype(object) != index.astype(object)))
        raise InputError(
            f"{what} is not for the same periods: its {describe_row(frame.index, row)} should be "
            f"{describe_row(index, row)}. Put its rows in the periods' order."
        )
    names = tuple(f"x{c + 1}" if isinstance(c, int) else str(c) for c in frame.columns)
    require_distinct(names)
    values = np.zeros(frame.shape)
    for position, name in enumerate(names):
        cells = frame.iloc[:, position]
        if cells.dtype.kind not in "mM":
            cells = pd.to_numeric(cells, errors="coerce")
        usable = cells.dtype.kind in "biuf"
        values[:, position] = cells.to_numpy(float, na_value=np.nan) if usable else np.nan
        if bad := np.flatnonzero(~np.isfinite(values[:, position])).tolist():
            raise InputError(
                f"{what}, column {name!r}, {describe_row(index, bad[0])}: "
                f"{frame.iloc[bad[0], position]!s} is not a finite number. Fill in or recode it."
            )
    return Covariates(values, names)


def as_future(given: Any, names: tuple[str, ...], index: pd.Index) -> Covariates:
    """The covariates `names` for the periods to forecast. Named columns may come in any order."""
    if given is None and names:
        raise InputError(
            f"A forecast needs exog= with {len(index)} future rows of {', '.join(names)}."
        )
    found = as_covariates(given, index, "the future exog")
    numbered = all(isinstance(c, int) for c in _frame(given, "the future exog").columns)
    unnamed = numbered and len(found.names) == len(names)
    if not unnamed and set(found.names) != set(names):
        raise InputError(
            f"The future exog has the columns ({', '.join(found.names)}), but the fit has "
            f"({', '.join(names)})."
        )
    order = range(len(names)) if unnamed else [found.names.index(name) for name in names]
    return Covariates(found.values[:, list(order)], names)


def as_offset(given: Any, index: pd.Index, series: int) -> np.ndarray | None:
    """Log exposures (n, d), from a column for each series or one for all."""
    if given is None:
        return None
    try:
        values = as_covariates(given, index, "offset").values
    except InputError as error:
        zero = " An exposure of 0 has no logarithm: use any offset there, and a missing count."
        raise InputError(f"{error}{zero * ('-inf' in str(error))}") from None
    if values.shape[1] not in (1, series):
        raise InputError(f"offset has {values.shape[1]} columns; give one, or one for each series.")
    row = int(np.abs(values).max(1).argmax())
    if np.abs(values[row]).max() > 50:
        raise InputError(
            f"offset, {describe_row(index, row)}: {max(values[row], key=abs):g} is too large. "
            "An offset is the logarithm of the exposure."
        )
    return np.broadcast_to(values, (len(index), series)).copy()


def _frame(given: Any, what: str) -> pd.DataFrame:
    if isinstance(given, pd.Series | pd.DataFrame):
        return pd.DataFrame(given)
    if hasattr(given, "get_columns"):
        given = {column.name: column.to_list() for column in given.get_columns()}
    try:
        return pd.DataFrame(dict(given) if hasattr(given, "keys") else np.asarray(given))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} must have a row per period and a column per variable: {error}"
        ) from None


def require_same_start(index: pd.Index, longest: pd.Index, which: str) -> None:
    """Raise if a dated series cannot share the first rows of the covariates of the longest."""
    if _is_labelled(index) and _is_labelled(longest) and not index.equals(longest[: len(index)]):
        raise InputError(
            f"{which} covers other periods than the longest series starts with, so they cannot "
            "share exog or offset. Reindex the series to the same dates, with NaN where missing."
        )


def _is_labelled(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
