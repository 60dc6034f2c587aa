"""Messages and progress, all on standard error."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jaxcount.errors import FitWarning, InputError


def tell(message: object) -> None:
    """Print a line for the user that is not part of the result."""
    text = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(message))
    print(text, file=sys.stderr)


@contextmanager
def reporting() -> Iterator[None]:
    """Show warnings and bad input as plain lines, without tracebacks."""

    def show(message: Any, *_: Any, **__: Any) -> None:
        tell(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("default", FitWarning)
        warnings.showwarning = show
        try:
            yield
        except InputError as error:
            tell(f"Error: {error}")
            sys.exit(2)


@contextmanager
def working(message: str) -> Iterator[None]:
    """A spinner while the block runs, if a terminal is there to show it."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console

    with Console(stderr=True, markup=False).status(message):
        yield
