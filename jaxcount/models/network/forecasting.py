"""Each unit's predictive distribution: exact for the next period, and simulated for later ones."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcount.distributions.base import Family
from jaxcount.distributions.margins import Margin
from jaxcount.errors import InputError
from jaxcount.models.base import Period, PmfTable
from jaxcount.models.future import Future, MarginsOnly
from jaxcount.models.network import means
from jaxcount.models.observation_driven.forecasting import frequencies, simulated
from jaxcount.models.pmf_tables import LOST_MASS, MOST_CELLS
from jaxcount.models.sample import Data, Sample
from jaxcount.runtime.compiling import run

_BLOCK = 4096


class _Outlook(NamedTuple):
    """The latest counts (N, lags), and the next period's laws in a row."""

    past: Any
    law: Any
    margin: Margin
    variance: Any


def forecast(model: Any, theta: np.ndarray, data: Data, future: Future) -> list[PmfTable]:
    """The margins of each period of `future`."""
    outlook = _outlook_for(model, theta, data, future)
    tables = [_next_table(outlook)]
    if (horizon := int(future.lengths[0])) > 1:
        draws = _paths(model, theta, outlook, future)
        next(draws)
        for step, counts in enumerate(draws, 2):
            room = (MOST_CELLS - sum(table.mass.size for table in tables)) // model.series
            margins = [frequencies(own[:, None], step, horizon, room) for own in counts.T]
            tables.append(MarginsOnly.of_each(margins))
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


def _next_table(outlook: _Outlook) -> PmfTable:
    mean, margin = np.floor(outlook.law.mean[0]), outlook.margin
    reach = np.ceil(8 * np.sqrt(outlook.variance)) + 8
    while True:
        first = np.maximum(mean - reach, 0)
        sizes = mean + reach - first + 1
        if not sizes.max() * len(sizes) <= MOST_CELLS:
            raise InputError(
                f"The next period's distributions are too wide to tabulate: the largest mean is "
                f"{mean.max():.3g}. Check any future exog or offset, or count in larger units."
            )
        if not (short := margin.cdf(first - 1) + margin.sf(mean + reach) > LOST_MASS).any():
            break
        reach = np.where(short, 2 * reach, reach)
    mass = np.zeros((len(sizes), int(sizes.max())))
    units, places = np.nonzero(np.arange(mass.shape[1]) < sizes[:, None])
    # Blocks of one size, so that one kernel serves every forecast.
    for start in range(0, len(units), _BLOCK):
        unit, place = (x.take(start + np.arange(_BLOCK), mode="clip") for x in (units, places))
        law = type(outlook.law)(outlook.law.coordinates[:, unit])
        mass[unit, place] = run(_pmf, (), law, first[unit] + place, hot=True)
    return MarginsOnly(tuple(first.astype(int).tolist()), mass, LOST_MASS)


def _pmf(law: Family, counts: Array) -> Array:
    return jnp.exp(law.log_pmf(counts[None]))
