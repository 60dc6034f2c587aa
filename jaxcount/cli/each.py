"""What --each means to any command: every series on its own, and a reason for each that fails."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jaxcount as jc
from jaxcount.cli.console import tell
from jaxcount.errors import InputError, warn
from jaxcount.runtime.progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd

Each = Annotated[bool, typer.Option("--each", help="Fit every series on its own; print one table.")]

# How many fits are checked for doubts by a command that does not list them.
_CHECKED = 100


@contextmanager
def working() -> Iterator[None]:
    """Show one line of progress for all stages. Failures are left for `finish` to tell."""
    with progress_bar(""), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".*See \.failures", jc.FitWarning)
        yield


def fit_each(model: Any, counts: "pd.DataFrame", **keywords: Any) -> "jc.Fits":
    """`model.fit_many`, for the keywords of `model.fit`."""
    if model._dynamics.series != 1 or model._dynamics.independent:
        raise InputError(f"--each needs a model of one series, and {model._name} is not one.")
    if keywords["alpha"] == "auto":
        raise InputError("--alpha auto does not apply to --each. Give a number, such as 0.3.")
    return model.fit_many(counts, **keywords)


def warn_of_doubts(fits: "jc.Fits") -> None:
    """One warning for all the fits. Checking one takes longer than making it, so few are."""
    import numpy as np

    good = np.flatnonzero(~fits.status.index.isin(fits.failures.index))
    checked = good[:: max(-(-len(good) // _CHECKED), 1)].tolist()
    doubts = {fits.status.index[at]: found for at in checked if (found := fits.iloc[at].warnings)}
    for name, found in islice(doubts.items(), 1):
        among = f"{len(checked):,} fits{' that were checked' * (len(checked) < len(good))}"
        warn(
            f"There are doubts about {len(doubts):,} of the {among}; jaxcount fit --each lists "
            f"them all. For {name!r}: {found[-1]}"
        )


def finish(failures: "pd.Series", total: int, in_table: bool) -> None:
    """If any series failed, say why unless the table has, and exit with status 1."""
    if not len(failures):
        return
    where = "; the column failure says why." if in_table else ":"
    tell(f"{len(failures):,} of {total:,} series failed{where}")
    for name, reason in () if in_table else failures.items():
        tell(f"  {name}: {reason}")
    raise typer.Exit(1)
