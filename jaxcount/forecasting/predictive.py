"""The predictive distributions of the periods after a series."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcount.display.plain import plain
from jaxcount.display.text import Shown, Text, aligned, figure, labels, printable, wrapped
from jaxcount.errors import InputError
from jaxcount.estimation.problem import Problem
from jaxcount.forecasting.net_flow import SHAPES, NetFlow, Side, resolved
from jaxcount.io import options
from jaxcount.io.time.future import future_index
from jaxcount.models.base import PmfTable
from jaxcount.models.future import MarginsOnly, margin_of
from jaxcount.models.pmf_tables import from_zero

# A cumulative probability this close to a level has reached it.
_ROUNDING = 1e-14


class Predictive(Shown):
    """The predictive distributions as tables. `Forecast` adds their plots."""

    def __init__(
        self, problem: Problem, tables: list[PmfTable], periods: pd.Index | None = None
    ) -> None:
        self._problem, self._tables, self._columns = problem, tables, problem.counts.columns
        self._periods = periods

    @property
    def horizon(self) -> int:
        """How many periods are forecast."""
        return len(self._tables)

    @cached_property
    def index(self) -> pd.Index:
        """The data's index continued, or 1, 2, ... named "horizon" if it has no clear step."""
        if self._periods is not None:
            return self._periods
        return future_index(self._problem.counts.index, self.horizon)

    @property
    def mean(self) -> pd.Series | pd.DataFrame:
        """The expected counts."""
        return self._of_margins(mean_of)

    @property
    def variance(self) -> pd.Series | pd.DataFrame:
        """The variance of each count."""
        return self._of_margins(variance_of)

    @property
    def mode(self) -> pd.Series | pd.DataFrame:
        """The counts that are jointly most probable; the lowest of any that tie.

        Where the joint table is too large to keep, each series' own most probable count.
        """
        return self._by_period([_mode(table) for table in self._tables])

    @property
    def median(self) -> pd.Series | pd.DataFrame:
        """`quantile(0.5)`."""
        return self.quantile(0.5)

    def quantile(self, q: float) -> pd.Series | pd.DataFrame:
        """For each series, the least count y with P(Y <= y) >= q."""
        q = resolved("q", q, self._lost)
        return self._of_margins(lambda counts, mass: quantile_of(counts, mass, q))

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Equal-tailed limits `lower` and `upper`, under each series' name if there are several.

        Both belong to the interval, which holds at least `level` of the probability.
        """
        tail = (1 - resolved("level", level, 2 * self._lost)) / 2
        limits = pd.concat({"lower": self.quantile(tail), "upper": self.quantile(1 - tail)}, axis=1)
        if len(self._columns) == 1:
            return limits
        return limits.swaplevel(axis=1)[list(self._columns)]

    def tail(self, count: Any) -> pd.Series | pd.DataFrame:
        """P(Y >= count), to within `lost_mass`. Give one count, or one for each series."""
        least = [options.whole("count", each) for each in self._for_each_series("count", count)]
        return self._by_period(
            [
                [min(mass[ys >= y].sum(), 1.0) for (ys, mass), y in zip(row, least, strict=True)]
                for row in self._margins
            ]
        )

    def pmf(self, h: int = 1) -> np.ndarray:
        """The probabilities h periods ahead, indexed by the counts: `[y1, y2]` for two series."""
        return from_zero(self._joint(h), " Use marginal(h, series), which skips improbable counts.")

    def marginal(self, h: int = 1, series: int | str | None = None) -> pd.Series:
        """One series' probabilities, labelled by the counts that are not negligible.

        `series` is a column's name, or its position from 0.
        """
        position = self._position("series", 0 if series is None and self._single else series)
        counts, mass = margin_of(self._table(h), position)
        return pd.Series(mass, pd.Index(counts, name="count"), name=self._columns[position])

    @property
    def lost_mass(self) -> pd.Series:
        """A bound on the probability of the counts that each period's table leaves out.

        Where missing counts were summed over, an estimate of that sum's error is added. For a
        simulated period, it bounds the chance that one more path would fall outside the table.
        """
        return pd.Series([table.lost for table in self._tables], self.index, name="lost_mass")

    @property
    def exact(self) -> pd.Series:
        """Whether each period's law is computed, rather than simulated."""
        return pd.Series([not table.paths for table in self._tables], self.index, name="exact")

    def net_flow(self, h: int, size: Any, shape: Any = 1.0, inflow: int | str = 0) -> NetFlow:
        """The law of the volume of the `inflow` series' orders, less that of the other's.

        Each count is an order whose size is independently gamma distributed, with mean `size` and
        this `shape`; 1 is exponential. Give each as one number, or one for each series.
        """
        if len(self._columns) != 2:
            raise InputError("A net flow needs two series: the orders in, and the orders out.")
        table, first = self._joint(h), self._position("inflow", inflow)
        sizes = [
            options.number("size", x, 1e-30, 1e30) for x in self._for_each_series("size", size)
        ]
        shapes = [
            options.number("shape", x, *SHAPES) for x in self._for_each_series("shape", shape)
        ]
        order = (first, 1 - first)
        gained, paid = (
            Side(margin_of(table, i)[0], shapes[i], sizes[i] / shapes[i]) for i in order
        )
        names = " less ".join(self._columns[i] for i in order)
        title = printable(f"Net flow at {labels(self.index)[h - 1]}: {names} ({_method(table)})")
        return NetFlow(table.mass.transpose(order), table.lost, gained, paid, title)

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The main results as values that `json.dumps` takes, by series and then by period."""
        tail = (1 - resolved("level", level, 2 * self._lost)) / 2
        figures = {name: getattr(self, name) for name in ("mean", "variance", "mode", "median")}
        figures |= {"lower": self.quantile(tail), "upper": self.quantile(1 - tail)}
        return plain(
            {
                "model": repr(self._problem.model),
                "columns": self._columns,
                "periods": labels(self.index),
                "level": float(level),
                **{name: pd.DataFrame(by).to_dict("list") for name, by in figures.items()},
                "exact": self.exact.tolist(),
                "paths": [table.paths for table in self._tables],
                "lost_mass": self.lost_mass.tolist(),
            }
        )

    def __str__(self) -> str:
        return str.__str__(self.summary())

    def summary(self, level: float = 0.95) -> Text:
        """A table of the forecast as text, with intervals at this level."""
        found = self.to_dict(level)
        span = f"{100 * level:g}% interval"
        rows = [(str(self.index.name or "period"), "series", "mean", "mode", span, "law")]
        for h, period in enumerate(found["periods"]):
            for name in self._columns:
                mean, mode, low, up = (
                    found[k][name][h] for k in ("mean", "mode", "lower", "upper")
                )
                cells = (figure(mean), str(mode), f"{low} to {up}", _method(self._tables[h]))
                rows.append((period, name, *cells))
        note = f"The parameters are taken as known. The lost mass is at most {self._lost:.1g}."
        if not self.exact.all():
            note += "\nSimulated figures vary with the seed; more paths steady them."
        title = wrapped("Forecast of ", found["model"])
        return Text(f"{title}\n\n{aligned(rows, (0, 1, -1))}\n\n{note}")

    @property
    def _single(self) -> bool:
        return len(self._columns) == 1

    @property
    def _lost(self) -> float:
        return max(table.lost for table in self._tables)

    @cached_property
    def _margins(self) -> list[list[tuple[np.ndarray, np.ndarray]]]:
        return [[margin_of(table, i) for i in range(len(self._columns))] for table in self._tables]

    def _table(self, h: Any) -> PmfTable:
        return self._tables[options.whole("h", h, 1, self.horizon) - 1]

    def _joint(self, h: Any) -> PmfTable:
        if isinstance(table := self._table(h), MarginsOnly):
            raise InputError(
                f"The joint distribution at h = {h} is too wide to tabulate, so only each series' "
                "own was kept. Use marginal(h, series), or forecast fewer periods."
            )
        return table

    def _position(self, what: str, series: Any) -> int:
        if series is None or isinstance(series, str):
            return self._columns.index(options.choice(what, series, self._columns))
        return options.whole(f"{what}, if not a name,", series, 0, len(self._columns) - 1)

    def _for_each_series(self, what: str, given: Any) -> list[Any]:
        if hasattr(given, "keys"):
            by_name = options.table(what, dict(given), self._columns, self._columns)
            return [by_name[name] for name in self._columns]
        if np.asarray(given, object).ndim == 0:
            return [given] * len(self._columns)
        if len(given) != len(self._columns):
            raise InputError(f"{what} must be one number, or one for each series; got {given!r}.")
        return list(given)

    def _of_margins(self, measure: Callable[..., Any]) -> pd.Series | pd.DataFrame:
        return self._by_period([[measure(*margin) for margin in row] for row in self._margins])

    def _by_period(self, rows: list) -> pd.Series | pd.DataFrame:
        frame = pd.DataFrame(np.array(rows), self.index, list(self._columns))
        return frame.iloc[:, 0] if self._single else frame


def mean_of(counts: np.ndarray, mass: np.ndarray) -> float:
    """The mean of a margin."""
    # Measured from the first count, so that the lost mass is not multiplied by a large one.
    return counts[0] + mass @ (counts - counts[0])


def variance_of(counts: np.ndarray, mass: np.ndarray) -> float:
    """The variance of a margin."""
    return mass @ (counts - mean_of(counts, mass)) ** 2


def quantile_of(counts: np.ndarray, mass: np.ndarray, q: float) -> int:
    """The least count whose cumulative probability reaches q."""
    return counts[mass.cumsum()[:-1].searchsorted(q - _ROUNDING)]


def _mode(table: PmfTable) -> np.ndarray:
    parts = table.mass if isinstance(table, MarginsOnly) else [table.mass]
    places = [np.argwhere(mass >= mass.max() * (1 - 1e-12))[0] for mass in parts]
    return np.concatenate(places) + table.first


def _method(table: PmfTable) -> str:
    return f"simulated, {table.paths:,} paths" if table.paths else "exact"
