"""Read numbers as they are typed: with either decimal mark, and with grouped thousands."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from jaxcount.errors import InputError

Number = int | float

# A dash is not here: it means zero in some tables, and missing in others.
MISSING = frozenset(("", "na", "nan", "n/a", "n.a.", "#n/a", "<na>", "null", "none", ".", "\\n"))
_NEGATIVE = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")
_SIGNS = str.maketrans({"\u2212": "-", "\u2019": "'"})


def _pattern(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<g>[{groups}])(\d{{2,3}}(?P=g))*\d{{3}}|\d+"
    return re.compile(rf"[+-]?(({whole})([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ",' "), ",": _pattern(",", ".' ")}


def is_missing(cell: str) -> bool:
    """Whether `cell` is empty, or a spelling of NA."""
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    return bool(_readings(cell))


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the cells show, unless they show both or neither."""
    found = (_readings(cell) for cell in set(cells) if "." in cell or "," in cell)
    marks = {next(iter(readings)) for readings in found if len(readings) == 1}
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(cells: list[str], name: str, mark: str | None) -> list[Number | str | None]:
    """Each cell's number, or None if it is missing. Other text is kept, to be reported.

    `mark` is the decimal mark, which decides cells such as 1,234.
    """
    parsed: dict[str, Number | str | None] = {}
    for cell in dict.fromkeys(cells):
        readings = _readings(cell)
        values = set(readings.values())
        if len(values) < 2:
            parsed[cell] = values.pop() if values else None if is_missing(cell) else cell
        elif mark:
            parsed[cell] = readings[mark]
        else:
            raise InputError(
                f"column {name!r}, row {cells.index(cell) + 1}: {cell!r} may be {min(values):g} "
                f"or {max(values)}. Give the decimal mark: decimal='.' (--decimal .) or "
                "decimal=',' (--decimal ,)."
            )
    return [parsed[cell] for cell in cells]


@lru_cache(maxsize=4096)
def _readings(cell: str) -> dict[str, Number]:
    """The value of `cell` under each decimal mark that makes it a number."""
    # Normalising would turn a footnote mark, as in 12², into a digit.
    if len(cell) > 100 or any(c.isnumeric() and not c.isdecimal() for c in cell):
        return {}
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    if text.lower() in ("inf", "+inf", "-inf", "infinity", "-infinity"):
        return dict.fromkeys(_PATTERNS, float(text))
    if negative := _NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    readings: dict[str, Number] = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            plain = text.replace(match["g"] or " ", "").replace(mark, ".")
            readings[mark] = int(plain) if plain.lstrip("+-").isdecimal() else float(plain)
    return readings
