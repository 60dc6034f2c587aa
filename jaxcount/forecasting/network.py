"""Forecasts of many units, and of their sums."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxcount.errors import InputError
from jaxcount.estimation.problem import Problem
from jaxcount.forecasting.forecast import LONGEST_HORIZON, Forecast, draws
from jaxcount.forecasting.source import Source
from jaxcount.io import options
from jaxcount.io.time.seasons import warn_of_restarted_terms
from jaxcount.io.validation.counts import Counts
from jaxcount.io.validation.covariates import forecast_periods
from jaxcount.io.validation.units import (
    MOST_PANELS,
    as_unit_covariates,
    as_unit_offset,
    chosen_units,
)
from jaxcount.models.future import PATHS, Future, PmfTable, margin_of, side_by_side
from jaxcount.models.network.structure import PARTS
from jaxcount.models.paths import unit_frequencies
from jaxcount.models.pmf_tables import MOST_CELLS

# More series than this are printed and drawn as their total, and this many of them are listed.
_FEW, _LISTED = 4, 8


def future_of_units(
    problem: Problem, horizon: Any, exog: Any, offset: Any, paths: Any = PATHS, seed: Any = 0
) -> tuple[Future, pd.Index]:
    """The periods to forecast with their index. What never changed in the past is carried on."""
    horizon, counts = options.whole("horizon", horizon, 1, LONGEST_HORIZON), problem.counts
    index = forecast_periods(counts.index, horizon, exog, offset)
    exog, offset = units_inputs(problem, index, exog, offset)
    blank = np.full((1, horizon, len(counts.columns)), np.nan)
    return Future(blank, np.array([horizon]), exog, offset, *draws(paths, seed)), index


def units_inputs(problem: Problem, index: pd.Index, exog: Any, offset: Any) -> tuple[Any, Any]:
    """The exog and the offset of the later periods `index`, as `Data` holds them."""
    data, units, horizon = problem.data, problem.counts.columns, len(index)
    table = None if data.exog is None else pd.DataFrame(data.exog[0], columns=problem.covariates)
    past = as_unit_covariates(table, pd.RangeIndex(len(problem.counts.index)), units, PARTS)
    given = as_unit_covariates(exog, index, units, PARTS, ahead=True)
    if extra := [name for name in given if name not in past]:
        raise InputError(
            f"The future exog has {extra[0]!r}, and the fit has {', '.join(past) or 'no exog'}."
        )

    def later(name: str, before: np.ndarray, after: np.ndarray | None) -> np.ndarray:
        if after is None and (before != before[0]).any():
            raise InputError(f"This fit needs {horizon} future rows of {name}.")
        if after is not None and after.shape[1] > before.shape[1]:
            raise InputError(f"The future {name} differs by unit, and the fit's does not.")
        return np.broadcast_to(before[0] if after is None else after, (horizon, before.shape[1]))

    columns = {name: later(f"exog {name!r}", x, given.get(name)) for name, x in past.items()}
    if shared := [name for name, x in past.items() if x.shape[1] == 1]:
        tables = (
            pd.DataFrame({name.split(":", 1)[1]: values[name][:, 0] for name in shared}, periods)
            for values, periods in ((past, problem.counts.index), (columns, index))
        )
        warn_of_restarted_terms(*tables)
    if data.offset is None and offset is not None:
        raise InputError("The fit has no offset, so later periods take none.")
    if data.offset is not None:
        offset = as_unit_offset(offset, index, units, ahead=True)
        offset = later("offset", data.offset[0], offset)[None]
    return np.hstack(list(columns.values()))[None] if columns else None, offset


class NetworkForecast(Forecast):
    """The law of each unit's next counts. `NetworkFit.forecast` returns one.

    It has the members of `Forecast`, with a column for each unit, but no joint tables. Of more
    than four units, the summary gives the total and the units with the largest next means.

    Examples
    --------
    >>> import jaxcount as jc
    >>> fit = jc.EndemicEpidemic().fit(jc.datasets.load("birdstrikes_states"))
    >>> fit.forecast().interval()["Texas"].shape
    (1, 2)
    """

    def aggregate(self, groups: Any = None) -> "NetworkForecast":
        """Forecast sums of units, with the dependence that the network builds up between them.

        Parameters
        ----------
        groups : sequence or mapping, optional
            The units to add up, by default all. Or a mapping from names to such lists, as the
            `groups` of a pandas `groupby`. All sums come from the paths of this forecast.

        Returns
        -------
        NetworkForecast
            With a series for each sum. The next period is exact, and later ones are simulated.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.EndemicEpidemic().fit(jc.datasets.load("birdstrikes_states"))
        >>> sums = fit.forecast().aggregate({"west": ["California", "Oregon"], "rest": ["Texas"]})
        >>> sums.mean.columns.tolist()
        ['west', 'rest']
        """
        problem, theta, future, summed = self._source
        if summed is not None:
            raise InputError("These are sums already. Aggregate the forecast by unit.")
        counts = problem.counts
        named = groups if isinstance(groups, Mapping) and groups else {"total": groups}
        members = np.zeros((len(counts.columns), len(named)), int)
        for column, (name, units) in enumerate(named.items()):
            units = counts.columns if units is None else units
            members[chosen_units(units, counts.columns, what=f"the group {name!r}"), column] = 1
        sums = np.column_stack([counts.values[:, own > 0].sum(1) for own in members.T])
        whole = replace(problem, counts=Counts(sums, tuple(map(str, named)), counts.index))
        result = NetworkForecast(whole, [], self.index)
        result._source = source = Source(problem, theta, future, members)
        first = [_convolved(self._tables[0], np.flatnonzero(own)) for own in members.T]
        result._tables = [side_by_side(first)]
        for step, drawn in enumerate(source.paths() if self.horizon > 1 else (), 1):
            if step > 1:
                room = MOST_CELLS // self.horizon
                result._tables.append(unit_frequencies(drawn, step, self.horizon, room))
        return result

    def plot(self, kind: str = "fan", h: int = 1, *, units: Any = None, ax: Any = None) -> Any:
        """Plot the forecast of some units, or of the total.

        Parameters
        ----------
        kind : {"fan", "pmf"}
            The fan of intervals after the last counts, or the probabilities of one period.
        h : int
            The period of the "pmf", counted from 1.
        units : str or sequence of str, optional
            Up to 12 units or sums, which get a panel each. By default all, or the total of more
            than four units.
        ax : Axes or sequence of Axes, optional
            Where to draw, with one for each panel. By default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            A figure to `show()` or `savefig(path)`.

        Examples
        --------
        >>> import jaxcount as jc
        >>> fit = jc.EndemicEpidemic().fit(jc.datasets.load("birdstrikes_states"))
        >>> len(fit.forecast().plot(units=["Texas", "Ohio"]).axes)
        2
        """
        if units is None and self._many:
            return self._total.plot(kind, h, ax=ax)
        places = chosen_units(self._columns if units is None else units, self._columns, MOST_PANELS)
        return self._of_units(places, self.horizon).plot(kind, h, ax=ax)

    @property
    def _many(self) -> bool:
        return len(self._columns) > _FEW and self._source.members is None

    @cached_property
    def _total(self) -> "NetworkForecast":
        return self.aggregate()

    def _of_units(self, places: np.ndarray, horizon: int) -> Forecast:
        """Some columns over the first periods, to show."""

        def own(table: PmfTable) -> PmfTable:
            margins = (margin_of(table, place) for place in places)
            return side_by_side(
                [PmfTable((ys[0],), mass, table.lost, table.paths) for ys, mass in margins]
            )

        problem = replace(self._problem, counts=self._problem.counts.of_columns(places))
        return Forecast(problem, list(map(own, self._tables[:horizon])), self.index[:horizon])

    def _as_text(self, level: float) -> str:
        if not self._many:
            return super()._as_text(level)
        largest = np.argsort(-self.mean.to_numpy()[0], kind="stable")[:_LISTED]
        title = f"The {len(largest)} of {len(self._columns):,} units with the largest next means"
        title = title if len(largest) < len(self._columns) else "Each unit in the next period"
        tables = self._total._as_text(level), self._of_units(largest, 1)._as_text(level)
        return f"{tables[0]}\n\n{title}\n{tables[1]}"

    def _joint(self, h: Any) -> PmfTable:
        if not self._single:
            raise InputError(
                "A forecast of units keeps no joint table. Use marginal(h, series) for one unit, "
                "or aggregate() for a sum."
            )
        return super()._joint(h)


def _convolved(table: PmfTable, units: np.ndarray) -> PmfTable:
    """The law of the sum of these units' counts, which are independent in the next period."""
    from scipy.signal import convolve

    first, total = 0, np.ones(1)
    for counts, mass in (margin_of(table, unit) for unit in units):
        total = np.maximum(convolve(total, mass), 0)
        # Tails far below what each margin leaves out would only lengthen the table.
        kept = np.flatnonzero(total > 1e-15 * total.max())
        first, total = first + counts[0] + kept[0], total[kept[0] : kept[-1] + 1]
    return PmfTable((int(first),), total, 2 * len(units) * table.lost)
