"""Find columns by name, and tell those that hold counts from the others."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcount.errors import InputError
from jaxcount.io.numerals import Number, is_suppressed

Cells = list[Number | str | None]

_EXPOSURE = re.compile(r"\b(pop|population|exposure|person.?years|einwohner)\b", re.I)


def tidy_name(name: object) -> str:
    """`name` with composed accents and single spaces, so that it can be typed."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def matching(wanted: str, available: Sequence[str]) -> list[str]:
    """What `wanted` names. Letter case matters only where it tells two apart."""
    name = tidy_name(wanted)
    if name in available:
        return [name]
    return [other for other in available if tidy_name(other).lower() == name.lower()]


def resolve(wanted: Sequence[str], available: list[str], kind: str) -> list[str]:
    """The one column that each of `wanted` names."""
    chosen = []
    for name in wanted:
        if len(alike := matching(name, available)) != 1:
            raise InputError(f"there is no {kind} {name!r}. Choose from: {listed(available, 40)}.")
        chosen += alike
    if len(set(chosen)) < len(chosen):
        raise InputError(f"the selection {', '.join(chosen)} repeats a column. Name each once.")
    return chosen


def listed(names: Sequence[str], most: int = 8) -> str:
    """The first few names."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(name[:60] or "the unnamed column" for name in names[:most]) + rest


def is_exposure_name(name: str) -> bool:
    """Whether a column of this name is likely the size of what the counts arise from."""
    return bool(_EXPOSURE.search(name.replace("_", " ")))


def why_not_counts(cells: Cells, frequencies: np.ndarray) -> str | None:
    """What a column plainly holds instead of counts. A few bad cells are no reason."""
    tally: dict[Number | str, int] = {}
    for cell, frequency in zip(cells, frequencies.tolist(), strict=True):
        if cell is not None:
            tally[cell] = tally.get(cell, 0) + frequency
    total = sum(tally.values())
    if not total:
        return "empty"
    # Marks such as <5, - and * stand for counts, however many of them there are.
    words = [c for c in tally if isinstance(c, str) and any(x.isalpha() or x == ":" for x in c)]
    numbers = [cell for cell in tally if not isinstance(cell, str)]
    if not numbers and all(is_suppressed(str(cell)) for cell in tally):
        return "suppressed"
    if not numbers or sum(tally[word] for word in words if not is_suppressed(word)) > 0.8 * total:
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


def calendar_values(times: pd.Index) -> list[np.ndarray]:
    """The numbers that restate `times`, such as the day of the week in its usual numberings."""
    dates = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    # In a few rows, counts could agree with the calendar by chance.
    if times.nunique() < 10:
        return []
    if not isinstance(dates, pd.DatetimeIndex):
        return [times.to_numpy()] if times.dtype.kind == "i" else []
    weekday = dates.day_of_week.to_numpy()
    iso, months = dates.isocalendar(), 100 * dates.year + dates.month
    parts = [dates.year, dates.quarter, dates.month, iso.week, dates.day]
    parts += [
        dates.day_of_year,
        dates.hour,
        100 * iso.year + iso.week,
        months,
        100 * months + dates.day,
    ]
    weekdays = [weekday, weekday + 1, (weekday + 1) % 7, (weekday + 1) % 7 + 1, weekday // 5]
    return [part for part in (*(np.asarray(p, int) for p in parts), *weekdays) if np.ptp(part)]
