"""jaxcount examples"""

import textwrap

from jaxcount.cli.console import show


def examples() -> None:
    """List the example data, with sources.

    Any command's FILE may be example:NAME.

    \b
    Examples:
      jaxcount examples
      jaxcount check example:us_strikes
    """
    from jaxcount.io import datasets
    from jaxcount.io.files.catalogue import NETWORKS

    for row in datasets.describe().itertuples():
        columns = str(row.columns).split(", ")
        series = ", ".join(columns) if len(columns) <= 2 else f"{len(columns)} series"
        _entry(f"{row.name}  ({row.periods} periods of {series})", row.content, row.source)
    for name, example in NETWORKS.items():
        _entry(f"{name}  (for --network)", *example)


def _entry(title: str, content: object, source: object) -> None:
    show(f"example:{title}")
    for text in (content, f"Source: {source}"):
        show(textwrap.fill(str(text), 100, initial_indent="    ", subsequent_indent="    "))
    show("")
