"""Progress on standard error, with the time left."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

_SECONDS_BETWEEN_LINES = 10


@contextmanager
def progress_bar(what: str, total: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """A function to report work done. By default only a terminal shows it; a log gets lines."""
    if shown is False or (shown is None and not sys.stderr.isatty()):
        yield lambda _: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(what, total=total)
            yield lambda amount: bar.advance(task, amount)
    else:
        yield _Lines(what, total).advance


class _Lines:
    def __init__(self, what: str, total: int) -> None:
        self._what, self._total, self._done = what, total, 0
        self._started = self._printed = time.monotonic()

    def advance(self, amount: int) -> None:
        self._done, now = self._done + amount, time.monotonic()
        if now - self._printed >= _SECONDS_BETWEEN_LINES or self._done >= self._total:
            share, self._printed = self._done / self._total, now
            left = timedelta(seconds=round((now - self._started) * (1 / share - 1)))
            print(f"{self._what}: {share:.0%} done, {left} left", file=sys.stderr, flush=True)
