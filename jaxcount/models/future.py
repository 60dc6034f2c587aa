"""The periods to forecast, and the tables that describe them. NumPy only."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxcount.models.sample import Data

PATHS = 10_000
# The most probabilities in one joint table of several series, and in all those of a forecast.
_JOINT_CELLS, _ALL_JOINT_CELLS = 2**22, 2**24


@dataclass(frozen=True, eq=False)
class Future(Data):
    """Periods whose counts are NaN, and how to simulate those that have no exact law."""

    paths: int = PATHS
    seed: int = 0

    @property
    def horizon(self) -> int:
        return int(self.lengths[0])


class PmfTable(NamedTuple):
    """A joint pmf: `mass[i, j]` is the probability of the counts `first` + (i, j).

    `lost` bounds the probability outside the table. `paths` is 0 unless the table is simulated.
    """

    first: tuple[int, ...]
    mass: np.ndarray
    lost: float
    paths: int = 0


class MarginsOnly(PmfTable):
    """In place of a joint table that is too large: `mass[i]` is series i's pmf from `first[i]`."""

    @classmethod
    def of(cls, tables: Sequence[PmfTable]) -> PmfTable:
        """From a table for each series."""
        size = max(len(table.mass) for table in tables)
        mass = np.stack([np.pad(table.mass, (0, size - len(table.mass))) for table in tables])
        first = tuple(table.first[0] for table in tables)
        return cls(first, mass, sum(table.lost for table in tables), tables[0].paths)

    @classmethod
    def of_each(cls, tables: Sequence[PmfTable]) -> PmfTable:
        """`of`, for series that are only ever taken one at a time. So `lost` is the largest."""
        return cls.of(tables)._replace(lost=max(table.lost for table in tables))


def side_by_side(tables: Sequence[PmfTable]) -> PmfTable:
    """The one table of series that are only ever taken one at a time."""
    return tables[0] if len(tables) == 1 else MarginsOnly.of_each(tables)


def room_for_joint(sizes: Sequence[float], periods: int) -> bool:
    """Whether to keep joint tables with this many counts of each series."""
    return len(sizes) == 1 or math.prod(sizes) <= min(_JOINT_CELLS, _ALL_JOINT_CELLS / periods)


def margin_of(table: PmfTable, series: int) -> tuple[np.ndarray, np.ndarray]:
    """One series' counts and their probabilities."""
    if isinstance(table, MarginsOnly):
        mass = table.mass[series]
        mass = mass[: len(mass) - (mass[::-1] > 0).argmax()].copy()
    elif table.mass.ndim == 1:
        mass = table.mass.copy()
    else:
        mass = table.mass.sum(tuple(axis for axis in range(table.mass.ndim) if axis != series))
    return table.first[series] + np.arange(len(mass)), mass


def margins_of(table: PmfTable) -> tuple[np.ndarray, np.ndarray]:
    """Each series' first count (d,), and the probabilities (d, m) from there on."""
    if not isinstance(table, MarginsOnly):
        margins = (margin_of(table, series) for series in range(len(table.first)))
        table = MarginsOnly.of([PmfTable((counts[0],), mass, 0) for counts, mass in margins])
    return np.array(table.first), table.mass
