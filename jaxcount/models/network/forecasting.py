"""Each unit's predictive distribution: exact for the next period, and simulated for later ones."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxcount.distributions.margins import Margin
from jaxcount.models.base import Period
from jaxcount.models.future import Future, PmfTable
from jaxcount.models.network import means
from jaxcount.models.observation_driven.drawing import simulated
from jaxcount.models.observation_driven.outlook import margins_in_a_row
from jaxcount.models.paths import unit_frequencies
from jaxcount.models.pmf_tables import MOST_CELLS
from jaxcount.models.sample import Data, Sample
from jaxcount.runtime.compiling import run


class _Outlook(NamedTuple):
    """The latest counts (N, lags), and the next period's laws in a row."""

    past: Any
    law: Any
    margin: Margin
    variance: Any


def forecast(model: Any, theta: np.ndarray, data: Data, future: Future) -> list[PmfTable]:
    """The margins of each period of `future`."""
    outlook = _outlook_for(model, theta, data, future)
    tables = [margins_in_a_row(outlook.law, outlook.margin, outlook.variance)]
    if (horizon := int(future.lengths[0])) > 1:
        draws = _paths(model, theta, outlook, future)
        next(draws)
        for step, counts in enumerate(draws, 2):
            room = MOST_CELLS - sum(table.mass.size for table in tables)
            tables.append(unit_frequencies(counts, step, horizon, room))
    return tables


def paths(model: Any, theta: np.ndarray, data: Data, future: Future) -> Iterator[np.ndarray]:
    """The counts (paths, N) of each period of `future`, which `forecast` tabulates."""
    return _paths(model, theta, _outlook_for(model, theta, data, future), future)


def _paths(
    model: Any, theta: np.ndarray, outlook: _Outlook, future: Future
) -> Iterator[np.ndarray]:
    return simulated(model, theta, outlook.past, outlook.law.mean[0], _periods(future), future)


def _periods(future: Future) -> Period:
    exog = np.zeros((future.lengths[0], 0)) if future.exog is None else future.exog[0]
    return Period(exog, None if future.offset is None else future.offset[0])


def _outlook_for(model: Any, theta: np.ndarray, data: Data, future: Future) -> _Outlook:
    first = Period(*(None if x is None else x[0] for x in _periods(future)))
    return run(_outlook, (model,), theta, model.sample(data), first)


def _outlook(model: Any, theta: Array, sample: Sample, period: Period) -> _Outlook:
    past = model.latest(theta, sample)
    law = means.law_at(model, theta, model.advance(theta, past, period)[0][:, None]).flat
    return _Outlook(past, law, law.margin(), law.variance[0])
