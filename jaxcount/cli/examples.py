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

    for row in datasets.describe().itertuples():
        show(f"example:{row.name}  ({row.periods} periods of {row.columns})")
        for text in (row.content, f"Source: {row.source}"):
            show(textwrap.fill(str(text), 100, initial_indent="    ", subsequent_indent="    "))
        show("")
