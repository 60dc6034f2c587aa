"""Tables as CSV, Markdown and LaTeX, in which users' text stays text."""

import re
from functools import lru_cache
from typing import Any

import pandas as pd

from jaxcount.display.text import cell_text, printable

_NOT_LIKE_TEXT = re.compile(r"\s*([\d.]+(e[+-]?\d+)?|n/?a|nan|null|none|inf|true|false)\s*", re.I)
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line break, a bracket or a star would be read as its argument.
    **{character: f"{{{character}}}" for character in "[*"},
    **{character: f"\\{character}" for character in "&%$#_{}"},
}


def as_csv(table: pd.DataFrame, header: bool = True) -> str:
    """CSV in which text stays text, whatever it looks like.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. Text that looks
    like a number, a truth value or a missing value is quoted, and otherwise left as it is.
    """
    columns = [_csv_cells(column) for _, column in table.items()]
    rows = [map(_csv_cell, table.columns)] * header + list(zip(*columns, strict=True))
    return "".join(f"{','.join(row)}\n" for row in rows)


def _csv_cells(column: pd.Series) -> list[str]:
    if column.dtype == object or pd.api.types.is_string_dtype(column.dtype):
        cells = map(_csv_cell, column.tolist())
    elif pd.api.types.is_numeric_dtype(column.dtype):
        cells = map(str, column.tolist())
    else:
        cells = map(_csv_cell, column.astype(str).tolist())
    return ["" if gone else cell for cell, gone in zip(cells, column.isna().tolist(), strict=True)]


def _csv_cell(cell: Any) -> str:
    return _csv_text(cell) if isinstance(cell, str) else _quoted(str(cell), always=False)


@lru_cache(maxsize=1024)
def _csv_text(text: str) -> str:
    inert = f"'{text}" if re.match(r"\s*[=+\-@]|[\t\r]", text) else text
    return _quoted(inert, always=bool(_NOT_LIKE_TEXT.fullmatch(text)))


def _quoted(text: str, always: bool) -> str:
    return '"' + text.replace('"', '""') + '"' if always or re.search(r'[",\r\n]', text) else text


def as_markdown(table: pd.DataFrame) -> str:
    """A pipe table."""
    head, *body = (
        [re.sub(r"([\\`*\[\]<>|&~$]|\b_|_\b)", r"\\\1", cell) for cell in row]
        for row in _cells(table)
    )
    rule = ["--:" if side == "r" else "---" for side in _sides(table)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *body))


def as_latex(table: pd.DataFrame) -> str:
    """A tabular environment that needs no package."""
    head, *body = (
        " & ".join("".join(_LATEX.get(c, c) for c in cell) for cell in row) + r" \\"
        for row in _cells(table)
    )
    opening = rf"\begin{{tabular}}{{{_sides(table)}}}"
    return "\n".join([opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def _cells(table: pd.DataFrame) -> list[list[str]]:
    rows = [tuple(table.columns), *table.itertuples(index=False)]
    return [[printable(cell_text(cell)) for cell in row] for row in rows]


def _sides(table: pd.DataFrame) -> str:
    return "".join("r" if pd.api.types.is_numeric_dtype(kind) else "l" for kind in table.dtypes)
