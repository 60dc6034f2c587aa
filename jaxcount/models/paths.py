"""What the simulations of later periods share: their uniforms, their loop and their tables."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from jaxcount.errors import InputError
from jaxcount.models.base import Dynamics
from jaxcount.models.future import Future, MarginsOnly, PmfTable, room_for_joint, side_by_side
from jaxcount.models.pmf_tables import MOST_CELLS
from jaxcount.models.simulation import SMALL_STATE
from jaxcount.runtime.loops import as_one_loop, zero_from


def uniforms_of(model: Dynamics, future: Future) -> Iterator[np.ndarray]:
    """The uniforms (paths, k) of one period after another, none of them 0."""
    rng = np.random.default_rng(future.seed)
    while True:
        yield np.maximum(rng.random((future.paths, model.uniforms_per_period)), 2.0**-54)


def require_room_for_paths(paths: int, depth: int) -> None:
    """Raise if paths that each carry `depth` numbers would take too much memory."""
    if paths * depth > MOST_CELLS:
        raise InputError(
            f"With so many lags or series, paths can be {MOST_CELLS // depth:,} at most."
        )


def over_paths(
    model: Dynamics, one: Callable[..., Any], pasts: Any, uniforms: Array, *shared: Any
) -> Any:
    """In a kernel, `one(past, uniforms, *shared)` for each path."""

    def all_paths(pasts: Any, uniforms: Array, shared: tuple) -> Any:
        # XLA aborts if a native loop has an unused argument, and a model need not use them all.
        rows = (pasts, uniforms + zero_from((pasts, shared)))
        return lax.map(lambda path: one(*path, *shared), rows)

    small = sum(part[0].size for part in jax.tree.leaves(pasts)) <= SMALL_STATE
    loop = as_one_loop(all_paths) if small and model.plain_steps else all_paths
    return loop(pasts, uniforms, shared)


def frequencies(counts: np.ndarray, step: int, horizon: int, room: int) -> PmfTable:
    """The table of one period's draws (paths, d), in at most `room` numbers."""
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
    tallies = np.bincount(cells, minlength=np.prod(sizes)).reshape(sizes)
    return tallied(tuple(first.tolist()), tallies, paths)


def unit_frequencies(counts: np.ndarray, step: int, horizon: int, room: int) -> PmfTable:
    """`frequencies`, for series that are only ever taken one at a time."""
    tables = [frequencies(own[:, None], step, horizon, room // len(counts.T)) for own in counts.T]
    return side_by_side(tables)


def tallied(first: tuple[int, ...], tallies: np.ndarray, paths: int) -> PmfTable:
    """The table of draws, given how many there are of each count from `first` on."""
    # One more draw is a series' least or greatest with a chance of at most 2 / (paths + 1).
    return PmfTable(first, tallies / paths, 2 * len(first) / (paths + 1), paths)
