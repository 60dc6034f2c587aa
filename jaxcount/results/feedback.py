"""Whether outliers spoil a robust fit by feeding back into its later means.

The fit gives an outlier little weight as a count, but full weight as a regressor. That shrinks
the estimated dependence, as noise in any regressor does. The estimates cannot show this, as they
have already adapted to it; so the harm is judged from the counts.
"""

from collections.abc import Callable, Iterator

import numpy as np

from jaxcount.diagnostics.correlations import Centred, correlation
from jaxcount.diagnostics.periods import Periods
from jaxcount.estimation.estimator import Estimator
from jaxcount.results.bands import OUTLYING
from jaxcount.results.problem import Problem
from jaxcount.results.text import counted, labels

# A running median of this many counts passes over a run of three outliers.
_WINDOW = 7
# The chance that any count of a clean series is as unlikely as the worst outlier must be.
_FALSE_ALARMS = 0.02


def feedback(
    problem: Problem, estimator: Estimator, periods: Callable[[], Periods]
) -> Iterator[str]:
    """A remark if outliers shift the estimates by about a standard error or more."""
    model = estimator.model
    if not estimator.alpha or estimator.given or not model.feeds_back_outliers:
        return
    regressors = model.as_regressors(problem.data)
    for series, (name, values) in enumerate(zip(problem.counts.columns, regressors.T, strict=True)):
        errors = _from_running_median(values)
        # The counts alone clear most series, which saves computing their tail probabilities.
        suspects = np.abs(errors) > 2 * np.nanquantile(np.abs(errors), 0.75)
        if _bias(values, errors, suspects) < 1:
            continue
        tails = periods().tail_probabilities()[series]
        outliers = suspects & (tails < OUTLYING)
        clear = 2 * tails[suspects].min() * periods().used.sum() < _FALSE_ALARMS
        if clear and _bias(values, errors, outliers) >= 1:
            (worst,) = labels(
                problem.counts.index[[int(np.argmax(outliers * np.nan_to_num(errors**2)))]]
            )
            yield (
                f"Column {name!r} has {counted(outliers.sum(), 'outlier')}, the largest in the "
                f"period labelled {worst}. A robust fit gives outliers little weight, but they "
                "still feed back into later means, here enough to distort the estimates. Try "
                "filter_outliers=True (--filter-outliers)."
            )
            return


def _from_running_median(values: np.ndarray) -> np.ndarray:
    """How far each value is from the observed ones around it; NaN where it is missing."""
    errors, seen = values.copy(), ~np.isnan(values)
    padded = np.pad(values[seen], _WINDOW // 2, mode="reflect")
    errors[seen] -= np.median(np.lib.stride_tricks.sliding_window_view(padded, _WINDOW), axis=1)
    return errors


def _bias(values: np.ndarray, errors: np.ndarray, outliers: np.ndarray) -> float:
    """The shrinkage of the dependence by `outliers`, in standard errors.

    It is their share of the noise, times the autocorrelation of the other counts.
    """
    if not outliers.any():
        return 0.0
    clean = Centred.of(np.where(outliers, np.nan, values - np.nanmin(values)))
    found = correlation(clean, clean, 1, len(values), "pairs")
    share = np.sum(errors[outliers] ** 2) / np.nansum(errors**2)
    return float(np.nan_to_num(share * np.abs(found.value) / found.se))
