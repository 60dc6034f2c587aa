"""Read a CSV file of counts."""

import csv
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcount.errors import InputError
from jaxcount.io.catalogue import example_path
from jaxcount.io.counts import checked_column, require_distinct
from jaxcount.io.time_columns import DATE, time_index

_MISSING = ("", "na", "nan")
_INTEGER = re.compile(r"[+-]?\d{1,30}")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[iI]nf)")


class Table(NamedTuple):
    counts: pd.DataFrame
    covariates: pd.DataFrame
    note: str


def read_counts(path: Any, columns: Any = None, **options: Any) -> pd.DataFrame:
    """The counts of `read_table`."""
    return read_table(path, columns, **options).counts


def read_table(
    path: str | os.PathLike[str],
    columns: str | Sequence[str] | None = None,
    covariates: Sequence[str] = (),
    **options: Any,
) -> Table:
    """Read counts from a UTF-8 CSV file with a header row, or from `example:NAME`.

    Time columns become the index. `columns` selects and orders the others; those left out may
    hold anything. An empty cell or NA is missing, and makes its column float64 instead of int64.
    Errors count rows from 1, after the header.
    """
    source = os.fspath(path)
    example = source.startswith("example:")
    file = example_path(source.removeprefix("example:")) if example else Path(source).expanduser()
    try:
        table = _by_column(_read_rows(file))
        index, times = time_index(table)
        if given := [name for name, value in options.items() if value is not None]:
            raise InputError(f"the option {given[0]} is not supported.")
        others = [name for name in table if name not in [*times, *covariates]]
        names = [] if columns == () else _select(others, columns)
        counts = pd.DataFrame({name: _counts(table[name], name, index) for name in names}, index)
        extra = pd.DataFrame({name: table[name] for name in covariates}, index).astype(float)
        return Table(counts, extra, f"Time: {', '.join(times)}; counts: {', '.join(names)}.")
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _read_rows(file: Path) -> list[list[str]]:
    try:
        with file.open(encoding="utf-8-sig", newline="") as stream:
            reader = csv.reader(stream, strict=True)
            return [[cell.strip() for cell in row] for row in reader]
    except OSError as error:
        raise InputError(f"cannot read the file ({error.strerror}). Check the path.") from None
    except UnicodeDecodeError:
        raise InputError("the file is not UTF-8 text. Save it as CSV in UTF-8.") from None
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV ({error}). Check quotes.") from None


def _by_column(lines: list[list[str]]) -> dict[str, list[str]]:
    filled = [i for i, line in enumerate(lines) if line not in ([], [""])]
    if not filled:
        raise InputError("the file is empty. It needs a header row, then a row per period.")
    header, *rows = lines[filled[0] : filled[-1] + 1]
    if len(header) == 1 and re.search(r"[;\t]", header[0]):
        raise InputError("the columns are not separated by commas. Save the file with commas.")
    if any(header) and all(not c or _NUMBER.fullmatch(c) or DATE.fullmatch(c) for c in header):
        raise InputError("the first line holds data. Add a header row that names the columns.")
    require_distinct(header)
    # With one column, a blank line is an empty cell: dropping it would shift the later periods.
    rows = [r or [""] for r in rows] if len(header) == 1 else [r for r in rows if r and r != [""]]
    if not rows:
        raise InputError("the file has a header but no rows. Add a row per period.")
    for position, row in enumerate(rows):
        if len(row) != len(header):
            raise InputError(
                f"row {position + 1} has {len(row)} cell(s), but the header has {len(header)}. "
                "Give every row a cell per column, empty for a missing count."
            )
    return {name: [row[j] for row in rows] for j, name in enumerate(header)}


def _select(available: list[str], columns: str | Sequence[str] | None) -> list[str]:
    if not available:
        raise InputError("every column tells the time. Add counts, or rename their column.")
    if columns is None:
        if "" in available:
            raise InputError("a column has no name. Name it, or select the other columns.")
        return available
    chosen = [columns] if isinstance(columns, str) else list(columns)
    unknown = [name for name in chosen if name not in available]
    if unknown or not chosen:
        fault = f"there is no count column {unknown[0]!r}" if unknown else "no column is selected"
        raise InputError(f"{fault}. Choose from: {', '.join(available)}.")
    if len(set(chosen)) < len(chosen):
        raise InputError(f"the selection {', '.join(chosen)} repeats a column. Name each once.")
    return chosen


def _counts(cells: list[str], name: str, index: pd.Index) -> np.ndarray:
    values = checked_column(np.array([_parse(cell) for cell in cells], dtype=object), name, index)
    return values if np.isnan(values).any() else values.astype(np.int64)


def _parse(cell: str) -> int | float | str | None:
    """The cell's number. Other text is kept, for the validator to report."""
    if cell.lower() in _MISSING:
        return None
    if _INTEGER.fullmatch(cell):
        return int(cell)
    return float(cell) if _NUMBER.fullmatch(cell) else cell
