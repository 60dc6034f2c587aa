"""Print a table as text, CSV or JSON; and the options that choose a forecast's table."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxcount.cli import console, parsing
from jaxcount.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Csv = Annotated[bool, Option("--csv", help="Print the table as CSV.")]


def one_format(**given: bool) -> None:
    """Raise if several of these flags, each of which chooses a format, are given."""
    if len(chosen := [parsing.flag(name) for name, on in given.items() if on]) > 1:
        raise InputError(f"Give {chosen[0]} or {chosen[1]}, not both.")


def show_table(table: "pd.DataFrame", as_csv: bool = False, as_json: bool = False) -> None:
    """Print all of a table, without its index. JSON has an object for each row."""
    import pandas as pd

    from jaxcount.display import tables
    from jaxcount.display.plain import plain
    from jaxcount.display.text import aligned, figure

    if as_csv:
        console.show(tables.as_csv(table), end="")
        return
    words = [at for at, kind in enumerate(table.dtypes) if not pd.api.types.is_numeric_dtype(kind)]
    table = table.astype({table.columns[at]: str for at in words})
    if as_json:
        console.show_json(plain(table.to_dict("records")))
        return
    rows = [
        [figure(cell) if isinstance(cell, float) else str(cell) for cell in row]
        for row in table.itertuples(index=False)
    ]
    console.show(aligned([list(table.columns), *rows], words))


@dataclass(frozen=True)
class Layout:
    """Which table of a forecast to print."""

    total: Annotated[
        bool, Option("--total", help="Forecast the sum over the horizon, not each period.")
    ] = False
    quantiles: Annotated[
        str | None, Option(metavar="P,Q", help="Quantiles to give in place of the interval.")
    ] = None
    csv: Csv = False
    hubverse: Annotated[
        bool, Option("--hubverse", help="Print quantiles as CSV, as forecast hubs take them.")
    ] = False
    target: Annotated[
        str | None, Option(metavar="NAME", help="--hubverse: the hub's name for the counts.")
    ] = None
    reference_date: Annotated[
        str | None,
        Option(metavar="DATE", help="--hubverse: the end of the period at horizon 0."),
    ] = None

    def check(self, as_json: bool, own_level: bool) -> None:
        """Raise, before any work, unless the options are valid and suit each other."""
        from jaxcount.forecasting.hubverse import as_date

        one_format(json=as_json, csv=self.csv, hubverse=self.hubverse)
        if not self.hubverse:
            given = [
                name for name in ("target", "reference_date") if getattr(self, name) is not None
            ]
            parsing.refuse(given, "it is for --hubverse")
        if self._chosen_levels() is not None or self.hubverse:
            parsing.refuse(["level"] * own_level, "the table has quantiles, and no interval")
        if self.reference_date is not None:
            as_date(self.reference_date)

    @property
    def is_csv(self) -> bool:
        return self.csv or self.hubverse

    def table(self, forecast: Any, level: float) -> "pd.DataFrame":
        """The table of a `Forecast`, of `Forecasts`, or of the total of either."""
        levels = self._chosen_levels()
        if not self.hubverse:
            return forecast.to_frame(levels or ((1 - level) / 2, 0.5, (1 + level) / 2))
        given = {"target": self.target, "reference_date": self.reference_date, "quantiles": levels}
        return forecast.to_hubverse(**{k: v for k, v in given.items() if v is not None})

    def _chosen_levels(self) -> tuple[float, ...] | None:
        from jaxcount.forecasting.figures import as_levels

        if self.quantiles is None:
            return None
        form = "probabilities such as 0.1,0.5,0.9"
        return as_levels(parsing.numbers("quantiles", self.quantiles, form, range(1, 1000)))
