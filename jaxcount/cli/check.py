"""jaxcount check"""

from typing import TYPE_CHECKING, Annotated

import typer

from jaxcount.cli import console, parsing
from jaxcount.cli.files import File, Reading
from jaxcount.io import options
from jaxcount.runtime.progress import progress_bar

if TYPE_CHECKING:
    from jaxcount.inference.survey import Suggestion, Survey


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

    Nothing is fitted. The last line is the command to try next.

    \b
    Examples:
      jaxcount check example:us_strikes
      jaxcount check example:seattle_wet_days --bound 7
      jaxcount check cases.xlsx --sheet weekly --columns north,south --json
    """
    counts = reading.table(file).counts
    from jaxcount.inference.survey import survey

    with progress_bar("Checking"):
        found = survey(counts, bound, level)
    command = _command(file, reading, found.suggestion, list(counts.columns))
    if as_json:
        console.show_json(found.to_dict() | {"command": command})
    else:
        console.show(_text(found, command))


def _command(file: str, reading: Reading, advice: "Suggestion", read: list[str]) -> str | None:
    if not advice.columns:
        return None
    given = options.changed(reading)
    if list(advice.columns) != read:
        given["columns"] = advice.columns
    path = f"./{file}" if file.startswith("-") and file != "-" else file
    return parsing.shell_line(["jaxcount", "fit", path, *parsing.spelt(given | advice.options)])


def _text(found: "Survey", command: str | None) -> str:
    from jaxcount.display.text import aligned, cell_text, wrapped

    series = [["", *found.series]]
    for key in next(iter(found.series.values())):
        series.append([key.replace("_", " "), *(cell_text(s[key]) for s in found.series.values())])
    tests = [["Test", "series", "statistic", "p-value", f"at {100 * found.level:g}%"]]
    notes = []
    for name, columns, result, _ in found.tests:
        cells = ["-", "-", "undefined"]
        if result is not None:
            verdict = "rejected" if result.reject else "not rejected"
            cells = [cell_text(result.statistic), cell_text(result.pvalue), verdict]
        tests.append([name, ", ".join(columns), *cells])
    nulls = {test.name: test.result.null for test in found.tests if test.result}
    for name, columns, result, reason in found.tests:
        said = result.notes if result else [reason]
        notes += [wrapped("Note: ", f"{name}, {', '.join(columns)}: {text}") for text in said]
    sections = [
        wrapped("", f"{found.periods} periods, {found.first} to {found.last}"),
        aligned(series),
        aligned(tests, (0, 1, -1)),
        "\n".join(wrapped(f"{name} tests that ", f"{null}.") for name, null in nulls.items()),
        "\n".join(notes),
        "\n".join(["Suggestion", *(wrapped("- ", text) for text in found.suggestion.reasons)]),
        command and f"Try next:\n{command}",
    ]
    return "\n\n".join(filter(None, sections))
