"""Choose the columns that hold counts, and convert columns of parsed cells."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcount.errors import InputError
from jaxcount.io.numerals import Number
from jaxcount.io.time.timeline import describe_row
from jaxcount.io.validation.counts import checked_column

Cells = list[Number | str | None]

_TRUTH = {"true": 1.0, "false": 0.0}


def tidy_name(name: object) -> str:
    """`name` with composed accents and single spaces, so that it can be typed."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def resolve(wanted: str | Sequence[str], available: list[str], kind: str) -> list[str]:
    """The columns that `wanted` names. Letter case matters only where it tells two apart."""
    chosen = []
    for name in map(tidy_name, [wanted] if isinstance(wanted, str | int) else wanted):
        alike = [name] if name in available else [a for a in available if a.lower() == name.lower()]
        if len(alike) != 1:
            raise InputError(f"there is no {kind} {name!r}. Choose from: {listed(available, 40)}.")
        chosen += alike
    if len(set(chosen)) < len(chosen):
        raise InputError(f"the selection {', '.join(chosen)} repeats a column. Name each once.")
    return chosen


def listed(names: Sequence[str], most: int = 8) -> str:
    """The first few names."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(name or "the unnamed column" for name in names[:most]) + rest


def why_not_counts(cells: Cells) -> str | None:
    """What a column plainly holds instead of counts. A few bad cells are no reason."""
    tally = Counter(cell for cell in cells if cell is not None)
    total = tally.total()
    if not total:
        return "empty"
    # Marks such as <5, - and * stand for counts, however many of them there are.
    words = [c for c in tally if isinstance(c, str) and any(x.isalpha() or x == ":" for x in c)]
    numbers = [cell for cell in tally if not isinstance(cell, str)]
    if not numbers or sum(tally[word] for word in words) > 0.8 * total:
        return "percentages" if all(str(cell).endswith("%") for cell in tally) else "text"
    fractions = [number for number in numbers if number % 1 > 0]
    negatives = [number for number in numbers if number < 0]
    if sum(tally[number] for number in fractions) > total / 2:
        return "fractional values"
    # One or two values, such as -999, are codes or slips rather than measurements.
    for odd, reason in ((fractions, "fractional values"), (negatives, "negative values")):
        if len(odd) > 2 and sum(tally[number] for number in odd) >= total / 10:
            return reason
    return None


def count_column(cells: Cells, name: str, index: pd.Index) -> np.ndarray:
    """Validated counts: int64, or float64 if any is missing."""
    plain = all(c is None or (not isinstance(c, str) and 0 <= c < 2**53) for c in set(cells))
    values = checked_column(np.array(cells, dtype=float if plain else object), name, index)
    return values if np.isnan(values).any() else values.astype(np.int64)


def covariate_column(cells: Cells, name: str, index: pd.Index) -> np.ndarray:
    """Float64 values, with NaN for missing, and 1 and 0 for TRUE and FALSE."""
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and cell.lower() not in _TRUTH:
            raise InputError(
                f"column {name!r}, {describe_row(index, row)}: {cell!r} is not a number. A "
                "covariate must be numeric; recode categories as columns of 0 and 1."
            )
    return np.array([_TRUTH[c.lower()] if isinstance(c, str) else c for c in cells], dtype=float)
