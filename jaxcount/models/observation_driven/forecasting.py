"""The predictive distributions of a mean recursion: exact where they can be, or else simulated."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.distributions.base import Family
from jaxcount.distributions.margins import Margin
from jaxcount.distributions.univariate.poisson import LARGEST_SIMULATED_MEAN
from jaxcount.errors import InputError
from jaxcount.models.base import MARGIN, Period, PmfTable
from jaxcount.models.future import PATHS, Future, MarginsOnly, room_for_joint
from jaxcount.models.observation_driven.base import MeanRecursion
from jaxcount.models.pmf_tables import LOST_MASS, MOST_CELLS
from jaxcount.models.sample import Data, Sample, bucket, padded
from jaxcount.models.simulation import SMALL_STATE
from jaxcount.runtime.compiling import prepare, run
from jaxcount.runtime.loops import as_one_loop, zero_from

_BLOCK = 2048
# A draw by inversion takes about 9 sqrt(mean) steps. This many are some 20 seconds' worth.
_MOST_STEPS = 4e9
_LARGEST_MEAN = 1e15


class _Outlook(NamedTuple):
    """The past, and the next period's law and margins. Then, if every future count were zero:
    the family's `rates` (periods, r), if it has any, and its slack at the least means."""

    past: Any
    law: Any
    marginals: list[Any]
    margins: list[Margin]
    rates: Any
    slack: Any


class Forecasting(MeanRecursion):
    """A recursion with its forecasts."""

    def forecast(self, theta: np.ndarray, data: Data, future: Data) -> list[PmfTable]:
        # Plain `Data` gets the default paths and seed.
        return _forecast(self, theta, data, Future(**vars(future)))

    def prepare_forecast(self, data: Data) -> Iterator[None]:
        return _prepare_forecast(self, data)


def _forecast(
    model: MeanRecursion, theta: np.ndarray, data: Data, future: Future
) -> list[PmfTable]:
    """The law of each period of `future`. The outlier filter acts on the past alone."""
    horizon = int(future.lengths[0])
    sample, periods = _inputs(model, data, future, horizon)
    outlook = run(_outlook, (model,), theta, sample, periods, horizon)
    _require_valid(model, outlook)
    tables = [_next_table(outlook)]
    if horizon == 1:
        return tables
    if _has_pgf(model, outlook) and (
        exact := model.exact_tables(theta, outlook.rates[:horizon], future)
    ):
        return tables + exact[1:]
    draws = simulated(model, theta, outlook.past, outlook.law.mean[:, 0], periods, future)
    next(draws)
    for counts in draws:
        room = MOST_CELLS - sum(table.mass.size for table in tables)
        tables.append(frequencies(counts, len(tables) + 1, horizon, room))
    return tables


def _prepare_forecast(model: MeanRecursion, data: Data) -> Iterator[None]:
    """Compile the kernels of a forecast with the default options, one at each step."""
    theta, (sample, periods) = np.zeros(len(model.parameters)), _inputs(model, data, data, 1)
    outlook = prepare(_outlook, (model,), theta, sample, periods, 1)
    yield
    prepare(_pmf, (), outlook.law, np.zeros((model.series, _BLOCK)))
    yield
    if not _has_pgf(model, outlook):
        uniforms, now = np.zeros((PATHS, model.uniforms_per_period)), _period(periods, 0)
        prepare(_step, (model,), theta, _for_each_path(outlook.past, PATHS), uniforms, now, now)
        yield


def _inputs(model: MeanRecursion, data: Data, future: Data, horizon: int) -> tuple[Sample, Period]:
    """The past and the future covariates, as the kernels take them."""
    exog = np.zeros((1, 1, 0)) if future.exog is None else future.exog
    periods = jax.tree.map(lambda x: padded(x, bucket(horizon))[0].T, Period(exog, future.offset))  # type: ignore[arg-type]
    # One kernel serves series with and without missing counts.
    return replace(model.sample(data), gaps=True), periods


def _has_pgf(model: MeanRecursion, outlook: _Outlook) -> bool:
    """Whether later periods have a pgf in closed form, and so need no simulation."""
    return model.has_exact_forecasts and outlook.rates is not None


def _outlook(
    model: MeanRecursion, theta: Array, sample: Sample, periods: Period, horizon: Array
) -> _Outlook:
    past = model.filter(theta, sample)[0]

    def after_zero(past: Any, period: Period) -> tuple[Any, Array]:
        mean, pushed = model.advance(theta, past, period)
        return pushed(jnp.zeros_like(mean)), mean

    means = lax.scan(after_zero, past, periods)[1].T
    law = model.law(theta, means[:, :1])
    marginals = [law.marginal(i) for i in range(model.series)]
    rates = model.law(theta, means).rates
    least = jnp.min(jnp.where(jnp.arange(means.shape[1]) < horizon, means, jnp.inf), axis=1)
    return _Outlook(
        past,
        law,
        marginals,
        [each.margin() for each in marginals],
        None if rates is None else rates.T,
        model.family.slack(law.coordinates[model.series :, 0], least),
    )


def _require_valid(model: MeanRecursion, outlook: _Outlook) -> None:
    if not (mean := outlook.law.mean.max()) < _LARGEST_MEAN:
        raise InputError(
            f"The mean of the next period is {mean:.3g}, which is too large to forecast. Check the "
            "parameters, and the scale of any future exog or offset."
        )
    for constraint, slack in zip(model.family.constraints, outlook.slack, strict=True):
        if slack < -MARGIN:
            raise InputError(
                f"The future means can fall too low for this family, which needs "
                f"{constraint.requirement}. Check any future offset, or use another family."
            )


def _next_table(outlook: _Outlook) -> PmfTable:
    windows = [
        _window(margin, LOST_MASS / (2 * len(outlook.margins))) for margin in outlook.margins
    ]
    if (size := sum(map(len, windows))) > MOST_CELLS:
        raise InputError(
            f"The next period's distribution is too wide to tabulate: with a mean of "
            f"{outlook.law.mean.max():.3g} it spans {size:,} counts, and the limit is "
            f"{MOST_CELLS:,}. Count in larger units."
        )
    if room_for_joint([len(window) for window in windows], 1):
        return _tabulated(outlook.law, windows)
    pairs = zip(outlook.marginals, windows, strict=True)
    return MarginsOnly.of([_tabulated(law, [window]) for law, window in pairs])


def _window(margin: Margin, tail: float) -> range:
    """The counts beyond which at most `tail` lies on either side."""
    first = _least(lambda counts: margin.cdf(counts) > tail)
    return range(first, _least(lambda counts: margin.sf(counts) <= tail) + 1)


def _least(holds: Callable[[np.ndarray], np.ndarray]) -> int:
    """The least count at which a condition holds, given that it does at all greater ones."""
    counts = np.append(0, 2.0 ** np.arange(54))
    while True:
        at = int(np.argmax(np.append(holds(counts[:-1, None]), True)))
        if at == 0 or counts[at] - counts[at - 1] <= 1:
            return int(counts[at])
        counts = np.unique(np.linspace(counts[at - 1], counts[at], 33).round())


def _tabulated(law: Family, windows: list[range]) -> PmfTable:
    first, mass = tuple(w.start for w in windows), np.empty([len(w) for w in windows])
    flat = mass.reshape(-1)
    # Blocks of one size, so that one kernel serves every window.
    for start in range(0, mass.size, _BLOCK):
        cells = np.minimum(np.arange(start, start + _BLOCK), mass.size - 1)
        counts = np.add(np.unravel_index(cells, mass.shape), np.array(first, float)[:, None])
        flat[start : start + _BLOCK] = run(_pmf, (), law, counts)[: mass.size - start]
    return PmfTable(first, mass, LOST_MASS)


def _pmf(law: Family, counts: Array) -> Array:
    alike = jax.tree.map(lambda leaf: jnp.repeat(leaf, counts.shape[1], axis=1), law)
    return jnp.exp(alike.log_pmf(counts))


def simulated(
    model: MeanRecursion,
    theta: np.ndarray,
    past: Any,
    mean: np.ndarray,
    periods: Period,
    future: Future,
) -> Iterator[np.ndarray]:
    """Counts (paths, d) a period at a time, so that an explosion is seen before it costs much.

    `past` is the state before the first period, and `mean` (d,) that period's.
    """
    horizon, paths, rng = int(future.lengths[0]), future.paths, np.random.default_rng(future.seed)
    if paths * (depth := sum(part.size for part in jax.tree.leaves(past))) > MOST_CELLS:
        raise InputError(
            f"With so many lags or series, paths can be {MOST_CELLS // depth:,} at most."
        )
    past = _for_each_path(past, paths)
    means, steps = np.broadcast_to(mean, (paths, model.series)), []
    for h in range(horizon):
        steps.append(9 * np.sqrt(means).sum())
        # Unless the means are falling, each later period is taken to cost as much as this one.
        to_come = (horizon - h - 1) * steps[-1] if h and steps[-1] >= steps[-2] else 0
        if sum(steps) + to_come <= _MOST_STEPS and means.max() <= LARGEST_SIMULATED_MEAN:
            uniforms = np.maximum(rng.random((paths, model.uniforms_per_period)), 2.0**-54)
            now, then = (_period(periods, t) for t in (h, min(h + 1, horizon - 1)))
            past, counts, later = run(_step, (model,), theta, past, uniforms, now, then)
            if np.isfinite(counts).all():
                yield counts.astype(np.int64)
                means = later
                continue
        raise InputError(
            f"The counts are too large to simulate {paths:,} paths to horizon {horizon}: the mean "
            f"is {mean.max():.3g} at step 1"
            + f" and up to {means.max():.3g} at step {h + 1}"
            * (h > 0)
            + ". Lower the horizon or paths. If the means keep growing, the model is explosive, "
            "or nearly so."
        )


def _for_each_path(past: Any, paths: int) -> Any:
    return jax.tree.map(lambda part: np.broadcast_to(part, (paths, *part.shape)), past)


def _period(periods: Period, t: int) -> Period:
    return jax.tree.map(lambda leaf: leaf[t], periods)


def _step(
    model: MeanRecursion, theta: Array, pasts: Any, uniforms: Array, now: Period, then: Period
) -> tuple[Any, Array, Array]:
    """For each path: its new past, its counts, and its means in the period after."""

    def all_paths(theta: Array, pasts: Any, uniforms: Array, now: Period, then: Period) -> Any:
        def one(path: tuple[Any, Array]) -> tuple[Any, Array, Array]:
            past, counts = model.step(theta, *path, now)
            return past, counts, model.advance(theta, past, then)[0]

        # XLA aborts if a native loop has an unused argument, and a model need not use them all.
        return lax.map(one, (pasts, uniforms + zero_from((theta, pasts, now, then))))

    small = sum(part[0].size for part in jax.tree.leaves(pasts)) <= SMALL_STATE
    small &= model.plain_steps
    return (as_one_loop(all_paths) if small else all_paths)(theta, pasts, uniforms, now, then)


def frequencies(counts: np.ndarray, step: int, horizon: int, room: int) -> PmfTable:
    """The table of one period's draws, in at most `room` numbers."""
    (paths, series), first = counts.shape, counts.min(0)
    sizes = (counts.max(0) - first + 1).tolist()
    if not room_for_joint(sizes, horizon):
        margins = [frequencies(own[:, None], step, horizon, room // series) for own in counts.T]
        return MarginsOnly.of(margins)
    if np.prod(sizes) > room:
        raise InputError(
            f"The forecast is too wide to tabulate in {MOST_CELLS:,} probabilities: at step {step} "
            f"the simulated counts run from {counts.min():,} to {counts.max():,}. Lower the "
            "horizon. If the spread keeps growing, the model is explosive, or nearly so."
        )
    cells = np.ravel_multi_index(tuple((counts - first).T), sizes)
    mass = np.bincount(cells, minlength=np.prod(sizes)).reshape(sizes) / paths
    # One more draw is a series' least or greatest with a chance of at most 2 / (paths + 1).
    return PmfTable(tuple(first.tolist()), mass, 2 * series / (paths + 1), paths)
