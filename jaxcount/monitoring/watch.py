"""New counts beside what a fit expected of them, with the alarms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxcount.display.plain import plain
from jaxcount.display.text import Shown, counted, frame_as_text, labels, listing, wrapped
from jaxcount.io import options
from jaxcount.io.validation.counts import Counts
from jaxcount.monitoring.cusum import Verdicts

_SHOWN, _NAMED = 20, 3
# A rate within this factor of the one asked for needs no remark.
_NEAR = 1.3


def settings(false_alarms: Any, rise: Any, seed: Any) -> tuple[float, float, int]:
    """The checked options of `monitor`."""
    rate = options.number("false_alarms", false_alarms, 1e-4, 0.2)
    return rate, options.number("rise", rise, 0.25, 10), options.whole("seed", seed)


class Watch(Shown):
    """New counts beside what was expected of them, with the alarms. `Fit.monitor` returns one.

    Examples
    --------
    >>> import jaxcount as jc
    >>> fit = jc.INGARCH(family="negbin").fit(jc.datasets.load("us_strikes"))
    >>> fit.monitor([4, 3, 30]).table["alarm"].tolist()
    [False, False, True]
    """

    def __init__(
        self, model: Any, new: Counts, found: Verdicts, asked: float, failures: Mapping[str, str]
    ) -> None:
        self._model, self._new, self._found = model, new, found
        self._asked, self._failures = asked, dict(failures)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each new period and, if there are several, each series.

        `expected` is the mean if nothing has changed, and `threshold` the least count that would
        raise an alarm. `cusum` is the evidence so far, as a share of what an alarm takes. A missing
        count raises none.
        """
        new, found = self._new, self._found
        columns = {
            "count": new.values,
            "expected": found.expected,
            "threshold": np.minimum(found.threshold, 2**62).astype(np.int64),
            "cusum": found.cusum / np.maximum(found.limit, 1e-3),
            "alarm": new.values >= found.threshold,
        }
        index = new.index.to_flat_index().rename(new.index.name or "period")
        if len(new.columns) + len(self._failures) > 1:
            index = pd.MultiIndex.from_product([index, pd.Index(new.columns, name="series")])
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)

    @property
    def alarms(self) -> pd.DataFrame:
        """The rows of `table` that raise an alarm."""
        table = self.table
        return table[table["alarm"]]

    @property
    def false_alarms(self) -> pd.Series:
        """For each series, the chance of an alarm in a period in which nothing has changed.

        It is simulated from the fit and allows for the error of the estimates. It is the rate asked
        for unless the counts are too small.
        """
        return pd.Series(self._found.rate, list(self._new.columns), name="false_alarms")

    @property
    def failures(self) -> pd.Series:
        """The reason for each series of a batch that could not be monitored."""
        return pd.Series(self._failures, name="reason", dtype=object)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Remarks on rates that differ from the one asked for, and on series that are left out."""
        return self._remarks(" See .failures.")

    def _remarks(self, pointer: str) -> tuple[str, ...]:
        rates, found = self.false_alarms, []
        if len(off := rates[(rates > _NEAR * self._asked) | (rates < self._asked / _NEAR)]):
            some = [f"{rate:.2g} for {name!r}" for name, rate in off.iloc[:_NAMED].items()]
            some += [f"others for {len(off) - _NAMED} more series"] * (len(off) > _NAMED)
            found.append(
                f"The counts are too small for a false-alarm rate of {self._asked:g}. The nearest "
                f"is {listing(some)}."
            )
        if self._failures:
            name, reason = next(iter(self._failures.items()))
            found.append(
                f"{len(self._failures):,} series could not be monitored.{pointer} "
                f"{name!r}: {reason}"
            )
        return tuple(found)

    def to_frame(self) -> pd.DataFrame:
        """Give `table` with its period and its series as columns, as a CSV file has them.

        Returns
        -------
        DataFrame
            The columns `series` and `time`, and then those of `table`.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH(family="negbin").fit(jc.datasets.load("us_strikes"))
        >>> fit.monitor([4]).to_frame().columns.tolist()
        ['series', 'time', 'count', 'expected', 'threshold', 'cusum', 'alarm']
        """
        index, names = self._new.index.to_flat_index(), list(self._new.columns)
        table = self.table.reset_index(drop=True).astype({"count": "Int64"})
        table.insert(0, "time", index.repeat(len(names)))
        table.insert(0, "series", names * len(index))
        return table

    def to_dict(self) -> dict[str, Any]:
        """Give the results as plain values.

        Returns
        -------
        dict
            Values that `json.dumps` takes, with the rows of `to_frame` under "table".

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH(family="negbin").fit(jc.datasets.load("us_strikes"))
        >>> fit.monitor([4, 30]).to_dict()["alarms"]
        1
        """
        table = self._as_text().astype({"count": float})
        return plain(
            {
                "model": repr(self._model),
                "asked": self._asked,
                "false_alarms": self.false_alarms.to_dict(),
                "alarms": int(table["alarm"].sum()),
                "table": table.to_dict("records"),
                "failures": self._failures,
                "warnings": self.warnings,
            }
        )

    def plot(self, series: Any = None, *, ax: Any = None) -> Any:
        """Plot the new counts with their expected values, thresholds and alarms.

        Parameters
        ----------
        series : str or sequence of str, optional
            The series to show. By default up to four, with the most alarms.
        ax : Axes or sequence of Axes, optional
            Where to draw, with one for each series. By default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            A figure to `show()` or `savefig(path)`.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.INGARCH(family="negbin").fit(jc.datasets.load("us_strikes"))
        >>> fit.monitor([4, 3, 30]).plot().savefig("alarms.png")
        """
        from jaxcount.monitoring.plot import plot_watch

        return plot_watch(self._new, self._found, series, ax)

    def __str__(self) -> str:
        table, new = self._as_text(), self._new
        first, last = labels(new.index[[0, -1]])
        alarms, many = int(table["alarm"].sum()), f" of {len(new.columns):,} series"
        expected = self._found.rate @ np.sum(~np.isnan(new.values), axis=0)
        span = f"{first} to {last}" if len(new.index) > 1 else first
        heading = (
            f"{counted(len(new.index), 'period')}{many * (len(new.columns) > 1)}, {span}: "
            f"{counted(alarms, 'alarm')}, where chance would give {expected:.3g}."
        )
        if len(table) > _SHOWN:
            table = table[table["alarm"]].tail(_SHOWN)
            heading += f" The last {_SHOWN}:" * (alarms > _SHOWN)
        table = table.assign(alarm=np.where(table["alarm"], "ALARM", "")).astype({"count": object})
        table = table.assign(count=table["count"].where(table["count"].notna(), "-"))
        table = table.round({"expected": 2, "cusum": 2}).iloc[:, int(len(new.columns) == 1) :]
        title = f"{wrapped('Monitoring with ', repr(self._model))}\n{wrapped('', heading)}"
        notes = (wrapped("Warning: ", warning) for warning in self._remarks(""))
        return "\n\n".join([title, *[frame_as_text(table)] * bool(len(table)), *notes])

    def _as_text(self) -> pd.DataFrame:
        times = np.repeat(labels(self._new.index), len(self._new.columns))
        return self.to_frame().assign(time=times.astype(object))
