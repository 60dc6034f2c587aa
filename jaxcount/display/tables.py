"""Tables as CSV, Markdown and LaTeX, in which users' text stays text."""

import re
from typing import Any

import pandas as pd

from jaxcount.display.text import cell_text, printable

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
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def inert(cell: Any) -> Any:
        return (
            f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell
        )

    safe = table.rename(columns=inert)
    for place, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(place, safe.iloc[:, place].map(inert).to_numpy())
    return safe.to_csv(index=False, header=header, lineterminator="\n")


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
