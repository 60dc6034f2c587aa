"""jaxcount simulate"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import jaxcount as jc
from jaxcount.cli import console, parsing
from jaxcount.cli.covariates import Covariates, Known
from jaxcount.cli.files import Reading, require_writable
from jaxcount.cli.modelling import Modelling
from jaxcount.errors import InputError
from jaxcount.io import options
from jaxcount.runtime.progress import progress_bar

MOST_ROWS, _USUAL_PERIODS = 10**7, 100


@dataclass(frozen=True)
class Drawing:
    """The options of `Model.simulate`."""

    n: Annotated[
        int | None,
        Option("--n", "-n", metavar="N", help="Periods: 100, or those of the fit or --covariates."),
    ] = None
    replications: Annotated[int | None, Option(metavar="R", help="How many series.")] = None
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same counts.")] = 0
    outliers: Annotated[
        str | None, Option(metavar="P,MEAN", help="Add a Poisson count with probability P.")
    ] = None
    missing: Annotated[
        str | None, Option(metavar="P[,R]", help="Lose counts, with autocorrelation R.")
    ] = None
    start: Annotated[str, Option(metavar="NAME", help="stationary or zero.")] = "stationary"

    def periods(self, default: int) -> int:
        """How many periods each series has."""
        n = options.whole("--n", default if self.n is None else self.n, 1, MOST_ROWS)
        if n * (self.replications or 1) > MOST_ROWS:
            raise InputError(f"--n times --replications must be at most {MOST_ROWS:,} rows.")
        return n

    def keywords(self) -> dict[str, Any]:
        """The keywords besides the periods and the covariates."""
        given = options.changed(self)
        given.pop("n", None)
        if self.outliers is not None:
            form = "a probability and a mean, as 0.03,10"
            given["outliers"] = jc.Outliers(*parsing.numbers("outliers", self.outliers, form, [2]))
        if self.missing is not None:
            form = "a probability, and perhaps an autocorrelation, as 0.1,0.5"
            given["missing"] = jc.Missing(*parsing.numbers("missing", self.missing, form, [1, 2]))
        return given


def simulate(
    saved: Annotated[
        str | None, Argument(metavar="[FIT.json]", help="A saved fit to simulate from.")
    ] = None,
    *,
    params: Annotated[
        list[str] | None,
        Option(metavar="NAME=X,...", help="The parameters, or changes to a fit's."),
    ] = None,
    drawing: Drawing,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the CSV here.")] = None,
    modelling: Modelling,
    source: Annotated[
        str | None,
        Option("--covariates", metavar="FILE", help="The file for --exog, --offset or --exposure."),
    ] = None,
    covariates: Covariates,
    reading: Reading,
) -> None:
    """Simulate counts from a model or a saved fit, as CSV.

    \b
    Examples:
      jaxcount simulate --params omega=1,a=0.2,b=0.5 --n 200 --out counts.csv
      jaxcount simulate --model inar --params a=0.5,lambda=2 --outliers 0.03,10 --missing 0.1
      jaxcount simulate fit.json --replications 100 --seed 1
    """
    from jaxcount.io.files.storing import write_text

    out = None if out in (None, Path("-")) else out and out.expanduser()
    require_writable([saved, source, modelling.network, covariates.units], out=out)
    values, how = parsing.assignments("params", params), drawing.keywords()
    parsing.refuse(["columns"] * bool(reading.columns), "simulate reads no counts")
    if source is None:
        parsing.refuse(options.changed(reading), "there is no table to read")
    if saved is None:
        model = modelling.build(2 if "omega1" in values else 1, bool(covariates.season))
        if not values:
            wanted = ",".join(f"{name}=..." for name in model.param_names)
            raise InputError(f"Give --params {wanted}, or a saved fit.")
        names: Sequence[str] = model._units
        n, known = _from_options(drawing, source, covariates, reading)
    else:
        given = [*options.changed(modelling), *options.changed(covariates)]
        parsing.refuse(given + ["covariates"] * bool(source), "the saved fit settles it")
        fit = jc.load(saved)
        names, estimates = fit._problem.counts.columns, fit._estimate.theta
        model = fit.model._with_units(names)
        values = dict(zip(fit._problem.names, estimates, strict=True)) | values
        n = drawing.periods(len(fit.y))
        known = _from_fit(Known.of(fit), len(fit.y), n)
    with progress_bar("Simulating"):
        counts = model.simulate(values, n, **how, **covariates.by_unit(model).beside(known))
        text = _csv(counts, drawing.replications, n, names)
    if out is None:
        console.show(text, end="")
    else:
        write_text(out, text)
        console.tell(f"Wrote the counts to {out}")


def _from_options(
    drawing: Drawing, source: str | None, covariates: Covariates, reading: Reading
) -> tuple[int, Known]:
    import pandas as pd

    if bool(source) != bool(covariates.columns):
        raise InputError("--covariates FILE goes with --exog, --offset or --exposure, its columns.")
    if not source:
        n = drawing.periods(_USUAL_PERIODS)
        return n, covariates.known(None, pd.RangeIndex(n))
    rows = reading.table(source, covariates.columns, counts=False).covariates
    if len(rows) < (n := drawing.periods(len(rows))):
        raise InputError(f"--covariates has {len(rows)} rows, but --n is {n}.")
    return n, covariates.known(rows.iloc[:n], rows.index[:n])


def _from_fit(past: Known, length: int, n: int) -> Known:
    import pandas as pd

    if n <= length:
        return Known(*(None if part is None else part.iloc[:n] for part in past))
    if past.not_continued() or past.offset is not None:
        raise InputError(f"--n must be at most {length}, where the fit's covariates or offset end.")
    if past.exog is None:
        return past
    return Known(pd.concat([past.exog, past.continued(n - length)], ignore_index=True))


def _csv(counts: Any, replications: int | None, n: int, names: Sequence[str]) -> str:
    import numpy as np
    import pandas as pd

    from jaxcount.display.tables import as_csv
    from jaxcount.display.text import printable

    table = pd.DataFrame(counts.reshape((replications or 1) * n, -1)).astype("Int64")
    usual = ["y"] if table.shape[1] == 1 else [f"y{i + 1}" for i in range(table.shape[1])]
    table.columns = pd.Index([printable(name) for name in names or usual])
    series, period = np.divmod(np.arange(len(table)), n)
    table.insert(0, "period", period + 1, allow_duplicates=True)
    if replications is not None:
        table.insert(0, "replication", series + 1, allow_duplicates=True)
    return as_csv(table)
