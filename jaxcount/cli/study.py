"""jaxcount study"""

from pathlib import Path
from typing import Annotated

import typer

import jaxcount as jc
from jaxcount.cli.console import show, tell


def study(
    config: Annotated[Path, typer.Argument(help="A TOML file that describes the study.")],
    out: Annotated[Path, typer.Option(help="The folder for checkpoints and results.")],
    replications: Annotated[int | None, typer.Option(help="In place of the config's.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    chunk: Annotated[int | None, typer.Option(help="Replications per checkpoint.")] = None,
) -> None:
    """Run a Monte Carlo study. Run it again to resume it, or to add replications.

    \b
    Examples:
      jaxcount study configs/kim2021_table03.toml --out table03
      jaxcount study configs/kim2021_table03.toml --out table03 --replications 5000
    """
    try:
        result = jc.run_study(
            config, out, replications, chunk=chunk, client=scheduler, progress=True
        )
    except KeyboardInterrupt:
        tell(f"Interrupted. The finished chunks are in {out}; the same command resumes.")
        raise typer.Exit(130) from None
    show(result)
    tell(f"Results are in {out}")
    tables = [table for table in (result.summary(), result.test_summary()) if not table.empty]
    if any((table["failed"] == table["replications"]).any() for table in tables):
        tell("Error: for at least one row, every replication failed.")
        raise typer.Exit(1)
