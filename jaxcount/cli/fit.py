"""jaxcount fit"""

import json
import warnings
from typing import Annotated

import typer

import jaxcount as jc
from jaxcount.cli.console import working
from jaxcount.io import options


def fit(
    file: Annotated[str, typer.Argument(help="A CSV file of counts, or example:NAME.")],
    columns: Annotated[str | None, typer.Option(help="The count columns, as a,b.")] = None,
    model: Annotated[str, typer.Option(help="The model: bingarch.")] = "bingarch",
    family: Annotated[
        str, typer.Option(help="multiplicative, common-shock or independent.")
    ] = "multiplicative",
    obs_lags: Annotated[int, typer.Option(help="How many past counts enter the mean.")] = 1,
    mean_lags: Annotated[int, typer.Option(help="How many past means do; 0 gives BPAR.")] = 1,
    feedback: Annotated[str, typer.Option(help="diagonal or full, on past means.")] = "diagonal",
    alpha: Annotated[
        str, typer.Option(help="0 for maximum likelihood, up to 1 for a robust fit, or auto.")
    ] = "0",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Fit a model. A robust fit is shown beside the likelihood fit, with its outliers.

    \b
    Examples:
      jaxcount fit example:nyc_cancellations --alpha auto
      jaxcount fit cases.csv --columns north,south --mean-lags 0 --json
    """
    options.choice("--model", model, ("bingarch",))
    tuning = _alpha(alpha)
    counts = jc.read_counts(file, None if columns is None else columns.split(","))
    chosen = jc.BINGARCH(obs_lags, mean_lags, family, feedback=feedback)
    with working("Compiling and fitting"):
        result = chosen.fit(counts, tuning)
        with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
            likelihood = chosen.fit(counts) if result.alpha > 0 and not as_json else None
        text = json.dumps(result.to_dict(), indent=2) if as_json else result.summary(likelihood)
    print(text)
    if not result.converged:
        raise typer.Exit(1)


def _alpha(text: str) -> float | str:
    try:
        value = float(text)
    except ValueError:
        return options.choice("--alpha, if not a number,", text, ("auto",))
    return options.alpha(value)
