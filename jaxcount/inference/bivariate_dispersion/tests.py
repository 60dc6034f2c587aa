"""Tests that two series have a bivariate Poisson law, after Wang, Weiss and Zhang (2024, AStA)."""

from dataclasses import replace
from statistics import NormalDist
from typing import Any, NamedTuple, cast

import numpy as np

from jaxcount.api import parameters
from jaxcount.api.models.thinning import BINAR
from jaxcount.api.results.fit import Fit
from jaxcount.diagnostics.statistic import Outcome
from jaxcount.errors import InputError
from jaxcount.estimation import bootstrap as resampling
from jaxcount.estimation.estimator import Estimator
from jaxcount.estimation.search import Estimate
from jaxcount.inference.bivariate_dispersion.statistic import (
    BivariateDispersion,
    JointDispersion,
    PairMoments,
    PairStatistic,
)
from jaxcount.io import options
from jaxcount.io.validation.counts import Counts, as_counts
from jaxcount.models.base import Dynamics
from jaxcount.models.sample import Data, repeated
from jaxcount.results.test_result import TestResult
from jaxcount.results.verdicts import by_bootstrap, by_chi_squared

_FEWEST_PERIODS, _FEW_PERIODS, _DRAWS = 3, 50, 999


def bivariate_dispersion_test(
    y: Any,
    level: float = 0.05,
    *,
    iid: bool = False,
    params: Any = None,
    bootstrap: int | None = None,
    seed: int = 0,
) -> TestResult:
    """Test that two series are a Poisson BINAR(1), by the Loukas-Kemp index of dispersion.

    The null hypothesis is a diagonal BINAR(1) with a bivariate Poisson law. The index is then
    asymptotically normal about 2, and the test is two-sided.

    Parameters
    ----------
    y : array_like, DataFrame or Fit
        Two columns of counts. Or a fit, whose model is then the null hypothesis, with limits from
        simulated series. Nothing is refitted, so that is conservative for a model that estimates
        its dispersion. Missing counts inside the series need a fit, or `iid`.
    level : float
        The significance level.
    iid : bool
        Whether the null hypothesis is that the periods are independent as well.
    params : mapping or sequence, optional
        Parameters of `BINAR()`, from which to take the limits in place of the sample's moments.
    bootstrap : int, optional
        With a fit, the number of simulated series, by default 999.
    seed : int
        The seed of those series.

    Returns
    -------
    TestResult
        Its `details` hold each series' ratio of variance to mean, as `indices`.

    References
    ----------
    Wang, Weiss and Zhang (2024, AStA).

    Examples
    --------
    >>> import jaxcount as jc
    >>> jc.bivariate_dispersion_test([[0, 1], [9, 0], [0, 7], [1, 0], [8, 9]] * 12).reject
    True
    """
    name, level = "Bivariate dispersion test", options.level(level)
    case = _Case.of(y, BivariateDispersion(iid, _named(params)), bootstrap)
    if isinstance(y, Fit):
        return case.by_simulation(name, y, level, bootstrap, seed)
    statistic, pvalue, (error, *_) = case.outcome
    assert pvalue is not None
    half = -NormalDist().inv_cdf(level / 2) * error.item()
    details = {"standard_error": error.item(), **case.details}
    found = (statistic.item(), pvalue.item(), (2 - half, 2 + half))
    return TestResult(name, case.null, *found, level, details, tuple(case.notes))


def joint_dispersion_test(
    y: Any,
    level: float = 0.05,
    *,
    iid: bool = False,
    params: Any = None,
    bootstrap: int | None = None,
    seed: int = 0,
) -> TestResult:
    """Test that two series are a Poisson BINAR(1), by both ratios of variance to mean at once.

    The statistic is their squared distance from 1. Under the null hypothesis it is asymptotically
    chi-squared with 2 degrees of freedom.

    Parameters
    ----------
    y : array_like, DataFrame or Fit
        Two columns of counts, or a fit whose model is the null hypothesis.
    level : float
        The significance level.
    iid, params, bootstrap, seed
        As in `bivariate_dispersion_test`.

    Returns
    -------
    TestResult
        Its `details` hold the two ratios, as `indices`.

    References
    ----------
    Wang, Weiss and Zhang (2024, AStA).

    Examples
    --------
    >>> import jaxcount as jc
    >>> jc.joint_dispersion_test([[0, 1], [9, 0], [0, 7], [1, 0], [8, 9]] * 12).reject
    True
    """
    name, level = "Joint dispersion test", options.level(level)
    case = _Case.of(y, JointDispersion(iid, _named(params)), bootstrap)
    if isinstance(y, Fit):
        return case.by_simulation(name, y, level, bootstrap, seed)
    result = by_chi_squared(name, case.null, case.outcome.statistic.item(), 2, level, case.notes)
    return replace(result, details={**result.details, **case.details})


class _Case(NamedTuple):
    """One pair of series on which a test is defined."""

    test: PairStatistic
    moments: PairMoments
    outcome: Outcome

    @classmethod
    def of(cls, y: Any, test: PairStatistic, draws: int | None) -> "_Case":
        if isinstance(y, Fit) and (test.iid or test.params is not None):
            raise InputError("A fit is itself the null hypothesis: leave out iid and params.")
        if draws is not None and not isinstance(y, Fit):
            raise InputError("The bootstrap needs a null model: pass a fit, as BINAR().fit(y).")
        counts = as_counts(y._problem.counts if isinstance(y, Fit) else y)
        moments = _checked_moments(counts)
        if not (moments.unbroken.item() or test.iid or isinstance(y, Fit)):
            raise InputError(
                "The asymptotic test does not allow for missing counts. For the bootstrap version, "
                "which does, pass a fit of the null model, as BINAR().fit(y)."
            )
        outcome = test(Data.whole(counts.values[None]), None)
        if np.isnan(outcome.statistic).item():
            raise InputError(
                "The test is undefined, as its denominator is zero: the squared covariance equals "
                "the product of the means, or the two series move as one."
            )
        return cls(test, moments, outcome)

    @property
    def null(self) -> str:
        if self.test.iid:
            return "the pairs are independent draws from a bivariate Poisson law"
        return "the series are a BINAR(1) with a bivariate Poisson law"

    @property
    def details(self) -> dict[str, Any]:
        return {
            "indices": self.moments.indices.ravel().tolist(),
            "periods": self.moments.periods.item(),
        }

    @property
    def notes(self) -> list[str]:
        notes, moments = [], self.moments
        if (periods := moments.periods.item()) < _FEW_PERIODS:
            notes.append(f"With {periods} periods, the asymptotic p-value is rough.")
        if abs(moments.covariance.item()) >= moments.mean.min():
            notes.append(
                "The covariance is as large in size as a mean, beyond what a bivariate Poisson "
                "law allows, so the p-value is rough."
            )
        return notes

    def by_simulation(self, name: str, fit: Fit, level: float, draws: Any, seed: Any) -> TestResult:
        fitted = fit._fitted
        if not fitted.estimates.succeeded.all():
            raise InputError("This fit did not converge, so it cannot be the null hypothesis.")
        kept = cast(Estimator, _NoRefit(fitted.estimator.model, fitted.estimates))
        found = resampling.bootstrap(
            fitted._replace(estimator=kept),
            self.test.where_fitted,
            _DRAWS if draws is None else draws,
            seed,
        )
        null, statistic = f"the series follow this {fit.model!r}", self.outcome.statistic.item()
        return by_bootstrap(name, null, self.test, statistic, found, level, self.details)


class _NoRefit(NamedTuple):
    """In place of an estimator: these statistics are of the counts alone."""

    model: Dynamics
    estimates: Estimate

    def __call__(self, data: Data) -> Estimate:
        return Estimate(*(repeated(np.asarray(leaf), len(data)) for leaf in self.estimates))


def _named(params: Any) -> dict[str, float] | None:
    if params is None:
        return None
    model = BINAR()
    theta = parameters.vector("params", params, model._dynamics, model.param_names, complete=True)
    return dict(zip(model.param_names, theta.tolist(), strict=True))


def _checked_moments(counts: Counts) -> PairMoments:
    if len(counts.columns) != 2:
        raise InputError(f"This test takes two columns of counts; got {len(counts.columns)}.")
    moments = PairMoments.of(counts.values[None])
    if (periods := moments.periods.item()) < _FEWEST_PERIODS:
        raise InputError(
            f"This test needs {_FEWEST_PERIODS} periods with both counts; got {periods}."
        )
    for column, mean, variance in zip(
        counts.columns, moments.mean.ravel(), moments.variance.ravel(), strict=True
    ):
        if variance == 0:
            cause = f"the series is constant at {mean:.0f}" if mean else "the mean is 0"
            raise InputError(f"column {column!r}: the test is undefined, as {cause}.")
    return moments
