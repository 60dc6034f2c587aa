"""Split text into rows of cells, finding the delimiter if it is not given."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from statistics import median_high

from jaxcount.errors import InputError
from jaxcount.io.limits import require_table_size
from jaxcount.io.numerals import is_number
from jaxcount.io.time.dates import is_date

_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";"}
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
_DECLARED = re.compile(r'"?sep=(.)"?[,;]*(?:\r\n|\r|\n)', re.IGNORECASE)
_SAMPLE = 200


def split_text(text: str, delimiter: str | None, skip: int) -> tuple[list[list[str]], str]:
    """The rows after the first `skip` lines, and the delimiter. A blank line has no cells."""
    require_table_size(max(text.count("\n"), text.count("\r")) - 1 - skip, 1)
    if skip:
        first = next(islice(_LINE.finditer(text), min(skip, len(text)), None), None)
        text = text[first.start() :] if first else ""
    if declared := _DECLARED.match(text):
        delimiter, text, skip = delimiter or declared[1], text[declared.end() :], skip + 1
    delimiter = max(",\t;| ", key=lambda d: _score(text, d)) if delimiter is None else delimiter
    delimiter = _NAMES.get(delimiter, delimiter)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(
            f"the delimiter must be one character, 'tab' or 'space', not {delimiter!r}. Give "
            "delimiter=';' (--delimiter ';'), for example."
        )
    _require_size(text, delimiter)
    reader = csv.reader(
        _lines(text, delimiter), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        rows = [[cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        line = reader.line_num + skip
        raise InputError(f"line {line} is not CSV ({error}). Check quotes.") from None
    return [[] if row == [""] else row for row in rows], delimiter


def _lines(text: str, delimiter: str) -> Iterator[str]:
    for match in _LINE.finditer(text):
        line = match[0].replace("\0", "")
        if line.startswith("```"):
            yield ""
        else:
            yield line.replace("\t", " ").strip() if delimiter == " " else line


def _sample(text: str, delimiter: str) -> list[list[str]]:
    """Rows from below any titles."""
    lines = islice(_lines(text[: 2**20], delimiter), _SAMPLE)
    try:
        rows = [r for r in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if any(r)]
    except csv.Error:
        return []
    return rows[len(rows) // 2 :]


def _score(text: str, delimiter: str) -> float:
    """The share of cells that are numbers or dates, or -1 if the rows do not split."""
    rows = _sample(text, delimiter)
    if not rows or median_high(map(len, rows)) == 1:
        return -1
    cells = [cell.strip() for row in rows for cell in row[:_SAMPLE] if cell.strip()]
    return sum(is_number(cell) or is_date(cell) for cell in cells) / max(len(cells), 1)


def _require_size(text: str, delimiter: str) -> None:
    lines = max(text.count("\n"), text.count("\r"), 1)
    if delimiter == " ":
        width = max(map(len, _sample(text, delimiter)), default=1)
    else:
        width = round(text.count(delimiter) / lines) + 1
    require_table_size(lines - 1, width)
