"""jaxcount forecast"""

from typing import Annotated

import typer

import jaxcount as jc
from jaxcount.cli import console, parsing
from jaxcount.cli.covariates import Ahead, Covariates, Known
from jaxcount.cli.files import Reading, is_saved_fit
from jaxcount.cli.fit import Job
from jaxcount.cli.modelling import Fitting, Modelling
from jaxcount.errors import warn
from jaxcount.io import options
from jaxcount.runtime.progress import progress_bar


def forecast(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="Counts to fit first, or a saved fit (.json).")
    ],
    ahead: Ahead,
    *,
    level: Annotated[float, typer.Option(metavar="P", help="The intervals' coverage.")] = 0.95,
    paths: Annotated[
        int | None, typer.Option(metavar="N", help="Paths, where a law has to be simulated.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of those paths.")] = 0,
    as_json: parsing.Json = False,
    modelling: Modelling,
    fitting: Fitting,
    covariates: Covariates,
    reading: Reading,
) -> None:
    """Forecast the next periods, with intervals.

    A trend and seasons are continued. Other covariates, and an offset, need --future.

    \b
    Examples:
      jaxcount forecast example:us_strikes --horizon 12
      jaxcount forecast cases.csv --family negbin --season 52 --level 0.8 --json
      jaxcount forecast fit.json --future next_year.csv --exposure population
    """
    from jaxcount.forecasting.forecast import PATHS, draws

    options.level(level)
    paths, seed = draws(PATHS if paths is None else paths, seed)
    if is_saved_fit(file):
        given = [n for group in (modelling, fitting, covariates) for n in options.changed(group)]
        settled = [name for name in given if name not in ("offset", "exposure")]
        parsing.refuse(settled + ["columns"] * bool(reading.columns), "the saved fit settles it")
        if ahead.future is None:
            parsing.refuse(options.changed(reading), "there is no table to read")
        result = jc.load(file)
        past = Known.to_continue(result, bool(covariates.offset_columns))
        horizon, known = ahead.periods(past, covariates, reading)
    else:
        job = Job.of(file, modelling, fitting, covariates, reading)
        horizon, known = ahead.periods(job.known, covariates, reading.dialect)
        result = job.run()
    with progress_bar("Forecasting"):
        doubts = result.warnings
        found = result.forecast(horizon, **known._asdict(), paths=paths, seed=seed)
        state = {"converged": result.converged, "warnings": doubts}
        output = found.to_dict(level) | state if as_json else found.summary(level)
    (console.show_json if as_json else console.show)(output)
    with console.holding_warnings() as included:
        for doubt in doubts:
            (included.append if as_json else warn)(doubt)
    if not result.converged:
        raise typer.Exit(1)
