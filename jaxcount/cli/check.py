"""jaxcount check"""

from typing import TYPE_CHECKING, Annotated

import typer

from jaxcount.cli import console, parsing
from jaxcount.cli.files import File, Reading
from jaxcount.io import options
from jaxcount.runtime.progress import progress_bar

if TYPE_CHECKING:
    from jaxcount.inference.suggestions import Suggestion
    from jaxcount.inference.survey import Survey
    from jaxcount.io.tables.assembling import Table

_MOST_LISTED, _LONGEST_NAME = 12, 24


def check(
    file: File,
    *,
    bound: Annotated[
        int | None, typer.Option(metavar="N", help="The largest possible count, if there is one.")
    ] = None,
    level: Annotated[float, typer.Option(metavar="P", help="The level of the tests.")] = 0.05,
    as_json: parsing.Json = False,
    reading: Reading,
) -> None:
    """Describe and test the series, and suggest a model.

    Nothing is fitted, and three or more series are only described. The last line is the command
    to try next.

    \b
    Examples:
      jaxcount check example:us_strikes
      jaxcount check example:seattle_wet_days --bound 7
      jaxcount check cases.xlsx --sheet weekly --columns north,south --json
    """
    table = reading.table(file)
    from jaxcount.inference.survey import survey

    with progress_bar("Checking"):
        per_period = reading.cumulative or reading.events is not None
        found = survey(table.counts, bound, level, brief=not as_json, per_period=per_period)
    command = _command(file, reading, found.suggestion, table)
    if as_json:
        console.show_json(found.to_dict() | {"command": command})
    else:
        console.show(_text(found, command))


def _command(file: str, reading: Reading, advice: "Suggestion", table: "Table") -> str | None:
    if not advice.columns:
        return None
    given = options.changed(reading)
    if list(advice.columns) != list(table.counts.columns):
        given["columns"] = table.sources + advice.columns
    conditions = [word for condition in given.pop("where", ()) for word in ("--where", condition)]
    path = f"./{file}" if file.startswith("-") and file != "-" else file
    words = [path, *conditions, *parsing.spelt(given | advice.reading | advice.options)]
    return parsing.shell_line(["jaxcount", "check" if advice.reading else "fit", *words])


def _text(found: "Survey", command: str | None) -> str:
    from jaxcount.display.text import wrapped

    many = f" of {len(found.series):,} series" if not found.tests else ""
    sections = [
        wrapped("", f"{found.periods:,} periods{many}, {found.first} to {found.last}"),
        _figures(found),
        *(_tests(found) if found.tests else ()),
        "\n".join(["Suggestion", *(wrapped("- ", text) for text in found.suggestion.reasons)]),
        command and f"Try next:\n{command}",
    ]
    return "\n\n".join(filter(None, sections))


def _short(name: str) -> str:
    """`name` without its middle if it is long, as related series often differ only at one end."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 2]}..{name[-half:]}"


def _figures(found: "Survey") -> str:
    import pandas as pd

    from jaxcount.display.text import aligned, cell_text

    def figure(value: float | None) -> str:
        is_count = value is not None and value % 1 == 0 and abs(value) <= 2**53
        return f"{value:.0f}" if is_count else cell_text(value)

    table, corner = pd.DataFrame(found.series, dtype=float), ""
    table = table.rename(index=lambda key: key.replace("_", " "))
    if len(found.series) > _MOST_LISTED:
        spread = table.T.quantile([0, 0.25, 0.5, 0.75, 1]).T
        table, corner = spread.set_axis(["least", "25%", "median", "75%", "most"], axis=1), "Series"
    elif not found.tests:
        table = table.drop(["observed", "smallest", "variance"]).T
    rows = [[_short(name), *map(figure, cells)] for name, *cells in table.itertuples()]
    return aligned([[corner, *map(_short, table.columns)], *rows])


def _tests(found: "Survey") -> list[str]:
    from jaxcount.display.text import aligned, cell_text, wrapped

    rows = [["Test", "series", "statistic", "p-value", f"at {100 * found.level:g}%"]]
    notes: dict[str, list[str]] = {}
    for name, columns, result, reason in found.tests:
        cells, series = ["-", "-", "undefined"], ", ".join(map(_short, columns))
        if result is not None:
            verdict = "rejected" if result.reject else "not rejected"
            cells = [cell_text(result.statistic), cell_text(result.pvalue), verdict]
        rows.append([name, series, *cells])
        for text in result.notes if result else [str(reason)]:
            notes.setdefault(text, []).append(f"{name}, {series}")
    nulls = {test.name: test.result.null for test in found.tests if test.result}
    return [
        aligned(rows, (0, 1, -1)),
        "\n".join(wrapped(f"{name} tests that ", f"{null}.") for name, null in nulls.items()),
        "\n".join(wrapped("Note: ", f"{'; '.join(who)}: {text}") for text, who in notes.items()),
    ]
