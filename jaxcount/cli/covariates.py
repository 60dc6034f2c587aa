"""The options that give covariates and offsets, for the data's periods and for later ones."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

import jaxcount as jc
from jaxcount.cli import parsing
from jaxcount.cli.files import Reading
from jaxcount.cli.units import read_unit_table
from jaxcount.errors import InputError
from jaxcount.io import options

if TYPE_CHECKING:
    import pandas as pd

_USUAL_HORIZON = 12


class Known(NamedTuple):
    """The keywords `exog` and `offset` of the library."""

    exog: "pd.DataFrame | None" = None
    offset: "pd.DataFrame | None" = None

    @classmethod
    def of(cls, fit: "jc.Fit") -> "Known":
        """Those of a fit's own periods."""
        import pandas as pd

        data, names = fit._problem.data, list(fit._problem.covariates)
        index = fit._problem.counts.index
        return cls(
            None if data.exog is None else pd.DataFrame(data.exog[0], index, names),
            None if data.offset is None else pd.DataFrame(data.offset[0]),
        )

    @classmethod
    def to_continue(cls, fit: "jc.Fit", new_offset: bool) -> "Known":
        """Those that a fit's forecast must be given, and its offset if a new one is to come."""
        whole = cls.of(fit)
        exog, offset = fit._not_carried_on(*whole)
        return cls(exog, whole.offset if new_offset else offset)

    def continued(self, horizon: int, rows: "pd.DataFrame | None" = None) -> "pd.DataFrame":
        """The next rows of the covariates that are a trend or a season, by name and by value.

        The dates of `rows`, which hold the other covariates, may leave out holidays.
        """
        import pandas as pd

        from jaxcount.io.time.seasons import continued_terms
        from jaxcount.io.validation.covariates import forecast_periods

        if self.exog is None:
            return pd.DataFrame(index=range(horizon))
        later = forecast_periods(self.exog.index, horizon, rows)
        return continued_terms(self.exog, later).reset_index(drop=True)

    def not_continued(self) -> list[str]:
        """The covariates whose later values only the user knows."""
        automatic = self.continued(1).columns
        return [] if self.exog is None else [n for n in self.exog.columns if n not in automatic]

    def columns_to_read(self, covariates: "Covariates") -> list[str]:
        """The columns that a table of later periods needs. Its options must suit the fit."""
        if (self.offset is None) != (not covariates.offset_columns):
            raise InputError(
                "The fit has no offset, so later periods take no --offset or --exposure."
                if self.offset is None
                else "The fit has an offset. Name its column by --offset or --exposure."
            )
        return list(dict.fromkeys(self.not_continued() + covariates.offset_columns))

    def later(self, rows: "pd.DataFrame", covariates: "Covariates") -> "Known":
        """Those of the next periods, whose `rows` hold the `columns_to_read`."""
        automatic = self.continued(len(rows), rows).set_axis(rows.index)
        exog = None if self.exog is None else rows[self.not_continued()].join(automatic)
        return Known(exog, covariates.offsets(rows))


class ByUnit(NamedTuple):
    """Covariates for each part of the mean, and an offset, that never change in time."""

    exog: "dict[str, pd.DataFrame] | None" = None
    offset: "pd.Series | None" = None

    def beside(self, known: Known) -> dict[str, Any]:
        """The keywords `exog` and `offset` of the library, for these and what is `known`."""
        keywords = known._asdict()
        if self.exog:
            keywords["exog"] = self.exog | {"endemic": [known.exog, self.exog.get("endemic", {})]}
        return keywords | ({} if self.offset is None else {"offset": self.offset})


@dataclass(frozen=True)
class Covariates:
    """Columns of the file, and terms that depend on time alone."""

    exog: Annotated[str | None, Option(metavar="A,B", help="Columns of covariates.")] = None
    offset: Annotated[
        str | None, Option(metavar="COLUMN", help="Log exposures; one column, or one per series.")
    ] = None
    exposure: Annotated[
        str | None, Option(metavar="COLUMN", help="The same before the logarithm, as population.")
    ] = None
    trend: Annotated[bool, Option("--trend", help="Add the covariate 1, 2, 3, ...")] = False
    season: Annotated[
        list[float] | None,
        Option(metavar="PERIOD", help="Add a cosine and a sine of this period. May repeat."),
    ] = None
    harmonics: Annotated[
        int | None, Option(metavar="K", help="Such pairs for each season; by default 1.")
    ] = None
    units: Annotated[
        str | None, Option(metavar="FILE", help="A table with a row per unit, labels first.")
    ] = None
    unit_exog: Annotated[
        str | None,
        Option(metavar="A,B", help="Its covariates; own:A or neighbours:A for those parts."),
    ] = None
    unit_offset: Annotated[str | None, Option(metavar="COLUMN", help="Its log exposures.")] = None
    unit_exposure: Annotated[
        str | None, Option(metavar="COLUMN", help="The same before the logarithm.")
    ] = None

    def __post_init__(self) -> None:
        offsets = ("offset", "exposure", "unit_offset", "unit_exposure")
        if len(given := [parsing.flag(name) for name in offsets if getattr(self, name)]) > 1:
            raise InputError(f"Give {given[0]} or {given[1]}, not both.")
        if bool(self.units) != bool(self.unit_exog or self.unit_offset or self.unit_exposure):
            raise InputError(
                "--units FILE goes with --unit-exog, --unit-offset or --unit-exposure, its columns."
            )
        if self.harmonics is not None and not self.season:
            raise InputError("--harmonics needs --season.")

    @property
    def offset_columns(self) -> list[str]:
        """The columns that give the offset."""
        return parsing.names(self.offset or self.exposure)

    @property
    def columns(self) -> list[str]:
        """All the columns to read."""
        return list(dict.fromkeys([*parsing.names(self.exog), *self.offset_columns]))

    def known(self, columns: "pd.DataFrame | None", index: "pd.Index") -> Known:
        """The covariates and offset of the periods `index`, given the `columns` that were read."""
        import pandas as pd

        parts = [jc.covariates.trend(index)] if self.trend else []
        for period in self.season or ():
            # To the digits that the covariates' names keep, so that a forecast can continue them.
            rounded = float(f"{options.number('--season', period, 2, 10**5):g}")
            harmonics = 1 if self.harmonics is None else self.harmonics
            options.whole("--harmonics", harmonics, 1, min(int(rounded // 2), 100))
            parts.append(jc.covariates.seasonal(index, rounded, harmonics))
        if columns is not None and self.exog:
            parts.insert(0, columns[parsing.names(self.exog)])
        exog = pd.concat([part.set_axis(index) for part in parts], axis=1) if parts else None
        return Known(exog, self.offsets(columns))

    def by_unit(self, model: Any) -> ByUnit:
        """What the table of --units gives this model."""
        import numpy as np

        if not self.units:
            return ByUnit()
        if not model._dynamics.independent:
            parsing.refuse(["units"], "it is for --model endemic-epidemic")
        wanted: dict[str, list[str]] = {}
        for item in parsing.names(self.unit_exog):
            part, _, name = item.rpartition(":")
            wanted.setdefault(part or "endemic", []).append(name)
        column = self.unit_offset or self.unit_exposure
        names = [*(name for each in wanted.values() for name in each), *filter(None, [column])]
        table = read_unit_table(self.units, list(dict.fromkeys(names)))
        exog = {part: table[each] for part, each in wanted.items()}
        if not self.unit_exposure:
            return ByUnit(exog, table[column] if column else None)
        exposure = table[self.unit_exposure]
        for unit, value in exposure[~(exposure > 0)].items():
            raise InputError(f"--unit-exposure, unit {unit!r}: {value:g} is not positive.")
        return ByUnit(exog, exposure.apply(np.log))

    def offsets(self, columns: "pd.DataFrame | None") -> "pd.DataFrame | None":
        """The log exposures, if any are asked for."""
        import numpy as np

        from jaxcount.io.time.timeline import describe_row

        if columns is None or not self.offset_columns:
            return None
        values = columns[self.offset_columns]
        for row, column in np.argwhere(~(values.to_numpy() > 0)) if self.exposure else ():
            raise InputError(
                f"--exposure, column {values.columns[column]!r}, "
                f"{describe_row(values.index, row)}: {values.iloc[row, column]} is not positive. "
                "For a period with no exposure, put 1 and leave the count empty."
            )
        # Several columns go to the series in order, as they cannot have the series' names.
        values = values.set_axis(range(width), axis=1) if (width := values.shape[1]) > 1 else values
        return values.apply(np.log) if self.exposure else values


@dataclass(frozen=True)
class Ahead:
    """The periods to forecast."""

    horizon: Annotated[
        int | None,
        Option(metavar="H", help="Periods to forecast: by default 12, or the rows of --future."),
    ] = None
    future: Annotated[
        str | None,
        Option(metavar="FILE", help="Those periods' --exog, --offset or --exposure columns."),
    ] = None

    def lacking(self, past: Known) -> list[str]:
        """What a forecast needs and has no file for."""
        needed = past.not_continued() + ["the offset or exposure"] * (past.offset is not None)
        return needed if self.future is None else []

    def periods(self, past: Known, covariates: Covariates, reading: Reading) -> tuple[int, Known]:
        """The horizon, and what is known of its periods."""
        if lacking := self.lacking(past):
            raise InputError(
                f"A forecast needs the future values of {', '.join(lacking)}. Give --future FILE, "
                "with a row for each period to forecast."
            )
        needed = past.columns_to_read(covariates)
        if self.future is None:
            horizon = self._horizon(_USUAL_HORIZON)
            return horizon, Known(None if past.exog is None else past.continued(horizon))
        if not needed:
            raise InputError("--future does not apply: this forecast needs no column of a file.")
        rows = reading.table(self.future, needed, counts=False, fill=False).covariates
        if len(rows) < (horizon := self._horizon(len(rows))):
            raise InputError(f"--future has {len(rows)} rows, but --horizon is {horizon}.")
        return horizon, past.later(rows.iloc[:horizon], covariates)

    def _horizon(self, default: int) -> int:
        from jaxcount.forecasting.forecast import LONGEST_HORIZON

        given = default if self.horizon is None else self.horizon
        return options.whole("--horizon", given, 1, LONGEST_HORIZON)
