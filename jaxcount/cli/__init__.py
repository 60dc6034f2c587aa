"""The command line: argument parsing and printing only.

Commands import the library when they run, so that help is quick.
"""

import sys
from collections.abc import Sequence

import typer

from jaxcount import __version__
from jaxcount.cli import examples, fit, study
from jaxcount.cli.console import reporting

app = typer.Typer(
    help="Fit, check, forecast and simulate time series of counts.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(fit.fit)
app.command()(study.study)
app.command()(examples.examples)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxcount {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 when done, 1 if a fit or study failed, and 2 for bad input."""
    with reporting():
        app(sys.argv[1:] if arguments is None else list(arguments), prog_name="jaxcount")
