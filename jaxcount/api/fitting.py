"""From a validated problem and a caller's options to a `Fit`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcount.api import parameters
from jaxcount.errors import InputError, warn
from jaxcount.estimation.estimator import Estimator
from jaxcount.estimation.search import Estimate
from jaxcount.estimation.status import Status
from jaxcount.estimation.tuning import GRID, Criterion
from jaxcount.io import options
from jaxcount.io.timeline import describe_row
from jaxcount.models.base import Dynamics
from jaxcount.results.alpha_choice import AlphaChoice
from jaxcount.results.fit import Fit
from jaxcount.results.problem import Problem
from jaxcount.results.text import listing


def estimator_for(
    model: Dynamics, names: Sequence[str], alpha: Any = 0.0, start: Any = None, fixed: Any = None
) -> Estimator:
    """The estimator that these options ask for."""
    held, first = (
        None if given is None else parameters.vector(what, given, model, names, complete=False)
        for what, given in (("fixed", fixed), ("start", start))
    )
    return Estimator(model, options.alpha(alpha), held, first)


def usable_periods(problem: Problem, values: np.ndarray) -> np.ndarray:
    """How many periods of `values` (..., n, d) can add a term."""
    return (~np.isnan(values[..., problem.dynamics.conditioned :, :])).any(-1).sum(-1)


def periods_needed(estimator: Estimator) -> int:
    """One more than there are parameters to estimate."""
    return 1 if estimator.given else int(np.isnan(estimator.request.fixed).sum()) + 1


def require_length(problem: Problem, estimator: Estimator, where: str = "") -> None:
    """Raise unless there are more terms than parameters to estimate."""
    counts, needed = problem.counts, periods_needed(estimator)
    usable, given = usable_periods(problem, counts.values), problem.dynamics.conditioned
    if usable < needed:
        raise InputError(
            f"{where}column{'s' * (len(counts.columns) > 1)} "
            f"{listing([repr(name) for name in counts.columns])}: the series is too short. It ends "
            f"at {describe_row(counts.index, len(counts.index) - 1)} with {usable} usable periods"
            f"{f' after the first {given}' * (given > 0)}, and this model needs at least {needed}. "
            "Pass more data, or choose a model with fewer parameters."
        )


def require_feasible(estimates: Estimate) -> None:
    """Raise if the fixed parameters leave no valid values for the others."""
    if np.all(estimates.status == Status.INFEASIBLE):
        raise InputError(Status.INFEASIBLE.advice)


def announced(fit: Fit) -> Fit:
    """`fit`, after warning of each doubt about it."""
    require_feasible(fit._estimate)
    for doubt in fit.warnings:
        warn(doubt)
    return fit


def choose_alpha(problem: Problem, estimator: Estimator, method: Any, alphas: Any) -> AlphaChoice:
    """Minimise the AMSE on a grid, or by gradient from the best points of one."""
    options.choice("method", method, ("gradient", "grid"))
    if alphas is not None and (np.ndim(alphas) != 1 or len(alphas) == 0):
        raise InputError(f"alphas must be a list of one or more numbers; got {alphas!r}.")
    grid = GRID if alphas is None else tuple(map(options.alpha, alphas))
    criterion = Criterion(estimator, problem.data)
    require_feasible(criterion.pilot_estimate)
    if not criterion.pilot_estimate.succeeded:
        warn("The pilot fit at alpha = 1 did not converge, so the choice of alpha is unreliable.")
    best = criterion.best_on(grid) if method == "grid" else criterion.best_by_gradient(grid)
    fit = Fit(problem, replace(estimator, alpha=best.alpha), best.estimate, chosen_by=method)
    return AlphaChoice(announced(fit), best, criterion.candidates.values())
