"""Plain text and HTML for results. Users' own text is never taken for markup."""

import html
import math
import textwrap
from collections.abc import Sequence

import pandas as pd

WIDTH = 100
_NAMED = 4


def printable(text: object) -> str:
    """`text` with control characters spelt out, so that a terminal cannot act on them."""
    if (whole := str(text)).isprintable():
        return whole
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in whole)


def shortened(text: object, longest: int) -> str:
    """`printable` text, with its middle cut out if it is too long."""
    label = printable(text)
    if len(label) <= longest:
        return label
    return f"{label[: longest // 2]}…{label[-(longest // 2 - 1) :]}"


def figure(value: float) -> str:
    """A number for a table; a dash where there is none."""
    if math.isnan(value):
        return "-"
    if value == 0 or 1e-3 <= abs(value) < 1e3:
        return f"{value:.4f}"
    return f"{value:.1f}" if 1e3 <= abs(value) < 1e7 else f"{value:.2e}"


def cell_text(cell: object) -> str:
    """A table's cell, with numbers to four significant digits."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    return f"{cell:.4g}" if isinstance(cell, float) else str(cell)


def frame_as_text(table: pd.DataFrame) -> str:
    """All the rows and columns of a table, without its index."""
    rows = [tuple(table.columns), *table.itertuples(index=False)]
    words = [i for i, kind in enumerate(table.dtypes) if not pd.api.types.is_numeric_dtype(kind)]
    return aligned([[cell_text(cell) for cell in row] for row in rows], words)


def aligned(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> str:
    """Rows of cells as columns, flush right but for those listed in `left`."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    flush = {position % len(widths) for position in left}
    return "\n".join(
        "  ".join(
            cell.ljust(width) if i in flush else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )


def wrapped(label: str, text: str) -> str:
    """A paragraph that hangs from its label."""
    return textwrap.fill(
        printable(text), WIDTH, initial_indent=label, subsequent_indent=" " * len(label)
    )


def labels(index: pd.Index) -> list[str]:
    """Row labels as text; dates lose the time of day if it is always midnight."""
    return list(index.astype(str) if isinstance(index, pd.DatetimeIndex) else map(str, index))


def listing(names: Sequence[str]) -> str:
    """'a', 'a and b', or 'a, b and c'."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def some(names: Sequence[str]) -> str:
    """A `listing` that stays short: 'a, b, c, d and 96 more'."""
    rest = len(names) - _NAMED
    return listing([*names[:_NAMED], f"{rest:,} more"] if rest > 1 else names)


def counted(number: int, noun: str) -> str:
    """'1 period' or '1,200 periods'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


class Shown:
    """A result that shows its text in a terminal and in a notebook."""

    def __repr__(self) -> str:
        return str(self)

    def __str__(self) -> str:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


class Text(str):
    """A string that shows as itself, without quotes."""

    __repr__ = str.__str__
    _repr_html_ = Shown._repr_html_
