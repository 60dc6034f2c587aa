"""The exact predictive and stationary distributions of a thinning model. NumPy only."""

import numpy as np

from jaxcount.errors import InputError
from jaxcount.models.base import PmfTable
from jaxcount.models.pmf_tables import LOST_MASS, from_log_pgf
from jaxcount.models.sample import Data
from jaxcount.models.thinning.branching import Branching, Pasts
from jaxcount.models.thinning.filtering import last_pasts
from jaxcount.models.thinning.structure import Structure

_LONGEST_APPROACH = 100_000
_NO_COVARIATES = np.zeros(0)


def forecast(model: Structure, theta: np.ndarray, data: Data, future: Data) -> list[PmfTable]:
    """The law of each period of `future`, given all that is observed in `data`."""
    length, horizon = int(data.lengths[0]), int(future.lengths[0])
    chances = model.chances(theta)
    exog = _NO_COVARIATES
    if data.exog is not None and future.exog is not None:
        exog = np.vstack([data.exog[0, :length], future.exog[0]]).T
    laws = model.innovation_law(theta, exog)

    def stretch(pasts: Pasts, start: int, stop: int, wanted: int = 1) -> Branching:
        own = laws if exog.ndim == 1 else type(laws)(laws.coordinates[:, start:stop])
        return Branching(chances, own, pasts, stop - start, wanted)

    pasts, start, misplaced = last_pasts(data.values[0, :length], model.order, stretch)
    return _tables(stretch(pasts, start, length + horizon, horizon), misplaced)


def stationary_pmf(model: Structure, theta: np.ndarray) -> PmfTable:
    """The law long after a past of zeros.

    A stationary path is such a path plus the descendants of its own past, so the two differ with
    a probability of at most the expected number of these.
    """
    matrices, law = model.lag_matrices(theta), model.innovation_law(theta, _NO_COVARIATES)
    mean = np.linalg.solve(np.eye(model.series) - matrices.sum(0), law.mean)
    descendants, step = np.tile(mean, model.order), np.hstack(list(matrices))
    for periods in range(1, _LONGEST_APPROACH + 1):
        descendants = np.append(step @ descendants, descendants[: -model.series])
        if (left := float(descendants[: model.series].sum())) < LOST_MASS:
            return _tables(Branching(model.chances(theta), law, None, periods), left)[0]
    raise InputError(
        f"These parameters are so nearly non-stationary that the process still remembers its start "
        f"after {_LONGEST_APPROACH:,} periods, so the stationary pmf is out of reach."
    )


def _tables(periods: Branching, misplaced: float) -> list[PmfTable]:
    tables = from_log_pgf(periods.log_pgf, periods.innovations.series, periods.load)
    return [t._replace(lost=t.lost + misplaced) for t in tables] if misplaced else tables
