"""The pgf of later counts under the identity link, by a recursion that runs backwards. NumPy only.

If a period's log pgf is linear in its means, and these are linear in earlier counts, then taking
its expectation only moves the points at which the earlier counts stand. What is left at the end is
each period's log pgf at the means that it would have if all future counts were zero.
"""

from collections import deque
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from jaxcount.errors import InputError
from jaxcount.models.base import PmfTable
from jaxcount.models.future import MarginsOnly, room_for_joint
from jaxcount.models.ingarch.structure import Structure
from jaxcount.models.pmf_tables import from_log_pgf

# Complex exponentials, some 20 seconds' worth.
_MOST_WORK = 2e8
_SMALL_TILT = 1e-5


class Clusters:
    """`rates` (horizon, r) are the family's after future counts of zero; `offset` is (horizon, d).

    A rate beyond the d means must not depend on them.
    """

    def __init__(
        self, model: Structure, theta: np.ndarray, rates: np.ndarray, offset: np.ndarray | None
    ) -> None:
        self._model, self._coefficients, self._rates = model, model.unpack(theta), rates
        offset = np.zeros((1, model.series)) if offset is None else offset
        # At a steady exposure the points depend only on the steps taken, so horizons share them.
        self._steady = bool((offset == offset[0]).all())
        self._exposure = np.exp(offset[:1] if self._steady else offset)[..., None]
        self._depth = max((1, *model.mean_lags, *model.obs_lags))

    def tables(self) -> list[PmfTable] | None:
        """The law of each period, or None if a changing exposure makes that too much work."""
        (horizon, kinds), series, sizes = self._rates.shape, self._model.series, self._sizes()
        load = horizon * (2 * kinds + (0 if self._steady else series * min(self._depth, horizon)))
        passes = 1 if self._steady else horizon / 2
        work = passes * horizon * series / 2
        if room_for_joint(sizes, horizon):
            if not self._steady and work * np.prod(sizes) > _MOST_WORK:
                return None
            try:
                return from_log_pgf(self.log_pgf, series, load)
            except InputError:
                # Long tails can make a joint table larger than it looked.
                if series == 1:
                    raise
        if not self._steady and work * sum(sizes) > _MOST_WORK:
            return None
        margins = [from_log_pgf(partial(self._of_one, i), 1, load) for i in range(series)]
        return [MarginsOnly.of(tables) for tables in zip(*margins, strict=True)]

    def log_pgf(self, points: np.ndarray) -> np.ndarray:
        """(horizon, m) at `points` (d, m)."""
        horizon, steps = len(self._rates), map(_with_product, self._steps(points - 1))
        if self._steady:
            terms = np.concatenate([step[0] for step in steps])
            return (self._convolution @ terms.view(float)).view(terms.dtype)
        result = np.zeros((horizon, points.shape[1]), points.dtype)
        for back, terms in enumerate(steps):
            result[back:] += np.sum(self._rates[: horizon - back, :, None] * terms, axis=1)
        return result

    def _steps(self, shifted: np.ndarray) -> Iterator[np.ndarray]:
        """Going back a period at a time, the points less 1: (horizons that reach so far, d, m)."""
        model, c = self._model, self._coefficients
        # What multiplies each later predictor in the exponent, the nearest first.
        later: deque[np.ndarray] = deque(maxlen=self._depth)

        def pulled(lags: tuple[int, ...], matrices: np.ndarray, total: np.ndarray) -> np.ndarray:
            for lag, matrix in zip(lags, matrices, strict=True):
                for i, row in enumerate(matrix if lag <= len(later) else ()):
                    total = total + row[:, None] * later[lag - 1][-len(total) :, i, None]
            return total

        for back in range(len(self._rates)):
            exposure = self._exposure[: len(self._rates) - back]
            zero = np.zeros((len(exposure), *shifted.shape), shifted.dtype)
            now = np.expm1(pulled(model.obs_lags, c.b, zero) / exposure) if back else zero + shifted
            yield now
            later.appendleft(pulled(model.mean_lags, c.a, exposure * now))

    @cached_property
    def _convolution(self) -> np.ndarray:
        """Row h holds the rates of the periods h, h - 1, ..., 0, and then zeros."""
        periods = np.subtract.outer(*[np.arange(len(self._rates))] * 2)
        return np.where(periods[..., None] >= 0, self._rates[periods], 0).reshape(len(periods), -1)

    def _of_one(self, series: int, points: np.ndarray) -> np.ndarray:
        return self.log_pgf(np.where(np.arange(self._model.series)[:, None] == series, points, 1))

    def _sizes(self) -> list[float]:
        """Roughly how many counts of each series the widest table needs."""
        points = np.exp([[-_SMALL_TILT, _SMALL_TILT]])
        with np.errstate(all="ignore"):
            bends = [self._of_one(i, points).sum(1).max() for i in range(self._model.series)]
            deviations = np.nan_to_num(np.sqrt(np.abs(bends)) / _SMALL_TILT, nan=np.inf)
        return (16 * np.minimum(deviations, 1e16) + 20).tolist()


def _with_product(shifted: np.ndarray) -> np.ndarray:
    """What the rates multiply."""
    if shifted.shape[1] == 1:
        return shifted
    return np.concatenate([shifted, shifted.prod(1, keepdims=True)], axis=1)
