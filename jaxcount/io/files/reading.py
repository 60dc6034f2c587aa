"""Read counts and covariates from a text file, a workbook or a Parquet file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, compress

import pandas as pd

from jaxcount.errors import InputError, warn
from jaxcount.io.files.binary_tables import parquet_columns, workbook_rows
from jaxcount.io.files.delimited import split_text
from jaxcount.io.files.layout import split_columns
from jaxcount.io.files.selecting import (
    Cells,
    count_column,
    covariate_column,
    listed,
    resolve,
    tidy_name,
    why_not_counts,
)
from jaxcount.io.files.sources import decode, fetch
from jaxcount.io.numerals import evident_mark, parse_numbers
from jaxcount.io.time.gaps import regular_index
from jaxcount.io.time.time_columns import Time, find_time
from jaxcount.io.validation.counts import require_distinct

Names = str | Sequence[str]


@dataclass(frozen=True, eq=False)
class Table:
    """Counts and covariates on one index, and a sentence on how the columns were used."""

    counts: pd.DataFrame
    covariates: pd.DataFrame
    note: str


@dataclass
class _Text:
    """The cells of each column. `usual_mark` is the decimal mark that the format implies."""

    columns: dict[str, list[str]]
    usual_mark: str | None = None
    sheet: str | None = None


def read_counts(
    path: str | os.PathLike[str],
    columns: Names | None = None,
    *,
    time: Names | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
) -> pd.DataFrame:
    r"""Read counts from delimited text, an xlsx workbook or a Parquet file.

    Time columns become the index, oldest first, and absent periods become missing counts. The
    options after `path` are found from the file unless given. Errors count rows from 1, after the
    header.

    Parameters
    ----------
    path : str or path
        A file; `example:NAME` for example data; or "-" for standard input.
    columns : str or sequence of str, optional
        The counts, in the order wanted. Without it, columns of text or measurements are left out
        with a warning.
    time : str or sequence of str, optional
        The column or columns that tell the time, or "none".
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    encoding : str, optional
        Any Python codec, such as "cp1250".
    delimiter : str, optional
        One character, "tab" or "space".
    decimal : str, optional
        The decimal mark: "." or ",".
    day_first : bool, optional
        Whether 01/02/2024 is 1 February.
    header : bool, optional
        Whether the first row names the columns.
    skip_rows : int, optional
        The lines above the table.

    Returns
    -------
    DataFrame
        A column per series: int64, or float64 if a count is missing.

    Examples
    --------
    >>> import jaxcount as jc
    >>> from pathlib import Path
    >>> _ = Path("cases.csv").write_text("month,cases\n2024-01,3\n2024-02,5\n2024-03,\n")
    >>> y = jc.read_counts("cases.csv")
    >>> y["cases"].tolist(), str(y.index[0])
    ([3.0, 5.0, nan], '2024-01')
    """
    return read_table(
        path,
        columns,
        time=time,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        day_first=day_first,
        header=header,
        skip_rows=skip_rows,
    ).counts


def read_table(
    path: str | os.PathLike[str],
    columns: Names | None = None,
    covariates: Names = (),
    *,
    time: Names | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    fill: bool = True,
) -> Table:
    """As `read_counts`, with the columns `covariates` as floats. `columns=()` reads them alone.

    Without `fill`, absent periods are not added.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal= (--decimal) must be '.' or ',', not {decimal!r}.")
    if skip_rows is not None and (not isinstance(skip_rows, int) or skip_rows < 0):
        raise InputError(f"skip_rows= (--skip-rows) must be 0 or more, not {skip_rows!r}.")
    source = os.fspath(path)
    try:
        text = _load(fetch(source), sheet, encoding, delimiter, header, skip_rows or 0)
        found = _time(text, time, day_first)
        return _table(text, found, columns, covariates, decimal, fill)
    except InputError as error:
        raise InputError(f"{'standard input' if source == '-' else source}: {error}") from None


def _load(
    data: bytes,
    sheet: str | int | None,
    encoding: str | None,
    delimiter: str | None,
    header: bool | None,
    skip: int,
) -> _Text:
    if data.startswith(b"PK\x03\x04"):
        rows, name = workbook_rows(data, sheet)
        return _Text(_named(*split_columns(rows[skip:], header)), sheet=name)
    if sheet is not None:
        raise InputError("only a workbook has sheets. Leave out sheet= (--sheet).")
    if data.startswith(b"PAR1") and b"\0" in data:
        return _Text(_named(*parquet_columns(data)))
    rows, delimiter = split_text(decode(data, encoding), delimiter, skip)
    return _Text(_named(*split_columns(rows, header)), "." if delimiter == "," else None)


def _named(names: list[str] | None, columns: list[list[str]]) -> dict[str, list[str]]:
    if names is None:
        columns = [cells for cells in columns if any(cells)]
        names = ["y"] if len(columns) == 1 else [f"y{j + 1}" for j in range(len(columns))]
    pairs = [
        (tidy_name(n), cells) for n, cells in zip(names, columns, strict=True) if n or any(cells)
    ]
    if not pairs or not any(any(cells) for _, cells in pairs):
        raise InputError("the table has no rows. Add a row per period.")
    # Notes in the margins of a sheet make several columns without a name.
    unnamed = [j for j, (name, _) in enumerate(pairs) if not name]
    for j in unnamed[1:]:
        pairs[j] = (f"column {j + 1}", pairs[j][1])
    require_distinct([name for name, _ in pairs])
    return dict(pairs)


def _time(text: _Text, time: Names | None, day_first: bool | None) -> Time:
    """Find the time. Empty rows are dropped if there is one; otherwise they are periods."""
    names = list(text.columns)
    if time in ("none", ["none"]) and "none" not in names:
        time = ()
    chosen = None if time is None else resolve(time, names, "time column")
    filled = [any(row) for row in zip(*text.columns.values(), strict=True)]
    columns = {name: list(compress(cells, filled)) for name, cells in text.columns.items()}
    found = find_time(columns, chosen, day_first)
    if not found.used:
        if not all(filled):
            warn(
                f"{filled.count(False):,} empty row(s), from row {filled.index(False) + 1}, became "
                "missing counts, as no column tells the time. If they are no periods, delete them."
            )
        return found._replace(labels=pd.RangeIndex(len(filled)))
    text.columns = columns
    return found


def _table(
    text: _Text,
    time: Time,
    columns: Names | None,
    covariates: Names,
    decimal: str | None,
    fill: bool,
) -> Table:
    cells, index = text.columns, time.labels
    extra = resolve(covariates, list(cells), "covariate column")
    free = [name for name in cells if name not in time.used]
    left = {name: "also time" for name in time.spare if name not in extra}
    if columns is None:
        names = [name for name in free if name not in extra and name not in left]
        if not names:
            roles = "tells the time or is a covariate" if extra else "tells the time"
            raise InputError(
                f"every column {roles}. Add counts, or give time='none' (--time none)."
            )
    else:
        names = resolve(columns, free, "count column")
        if not names and not extra:
            raise InputError(f"no column is selected. Choose from: {listed(free, 40)}.")
        if both := [name for name in names if name in extra]:
            raise InputError(f"column {both[0]!r} is both counts and a covariate. Choose one.")
        left = {name: "not selected" for name in free if name not in names + extra}

    parsed = _parsed(text, names + extra, decimal)
    if columns is None:
        names, others = _counts_among(names, parsed, index)
        left |= others
    counts = pd.DataFrame({n: count_column(parsed[n], n, index) for n in names}, index)
    values = pd.DataFrame({n: covariate_column(parsed[n], n, index) for n in extra}, index)
    if time.used:
        full = regular_index(index, len(names) + len(extra), fill)
        counts, values = (frame.reindex(full).set_axis(full) for frame in (counts, values))
    return Table(counts, values, _note(text.sheet, time.used, names, extra, left))


def _parsed(text: _Text, names: list[str], decimal: str | None) -> dict[str, Cells]:
    sample = chain.from_iterable(cells[:1000] for cells in text.columns.values())
    # The numbers stored in a workbook say nothing about how its text was typed.
    overall = evident_mark(sample) if not text.sheet else None
    parsed = {}
    for name in names:
        cells = text.columns[name]
        mark = decimal or evident_mark(cells) or overall or text.usual_mark
        parsed[name] = parse_numbers(cells, name, mark)
    return parsed


def _counts_among(
    names: list[str], parsed: dict[str, Cells], index: pd.Index
) -> tuple[list[str], dict[str, str]]:
    left = {name: reason for name in names if (reason := why_not_counts(parsed[name]))}
    kept = [name for name in names if name not in left]
    if "" in kept:
        raise InputError("a column has no name. Name it, or choose with columns= (--columns).")
    if not kept:
        try:
            count_column(parsed[names[-1]], names[-1], index)
        except InputError as error:
            raise InputError(f"no column holds counts. In {error}") from None
    if left:
        warn(f"Left out as not counts: {_reasons(left)}. Choose with columns= (--columns).")
    return kept, left


def _reasons(left: dict[str, str]) -> str:
    groups = {why: [name for name in left if left[name] == why] for why in set(left.values())}
    return ", ".join(f"{listed(names)} ({why})" for why, names in sorted(groups.items()))


def _note(
    sheet: str | None, time: list[str], counts: list[str], extra: list[str], left: dict[str, str]
) -> str:
    uses = [f"{listed(time) or 'the row order'} as time"]
    roles = ((counts, "counts"), (extra, "covariates"))
    uses += [f"{listed(names)} as {role}" for names, role in roles if names]
    start = f"In sheet {sheet!r}, used" if sheet else "Used"
    return f"{start} {'; '.join(uses)}{f'; left out {_reasons(left)}' if left else ''}."
