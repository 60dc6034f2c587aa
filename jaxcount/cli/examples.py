"""jaxcount examples"""

import textwrap


def examples() -> None:
    """List the example data. Any command's FILE may be example:NAME."""
    from jaxcount.io import datasets

    for row in datasets.describe().itertuples():
        print(f"example:{row.name}  ({row.periods} periods of {row.columns})")
        for text in (row.content, f"Source: {row.source}"):
            print(textwrap.fill(str(text), 100, initial_indent="    ", subsequent_indent="    "))
        print()
