"""A first look at counts: their description, the tests that apply, and a model to try.

Nothing is fitted, so the suggestion rests on moments and rules of thumb.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxcount.api.ceiling import require_within
from jaxcount.diagnostics.correlations import Centred
from jaxcount.display.plain import plain
from jaxcount.display.text import labels
from jaxcount.errors import InputError
from jaxcount.inference.bivariate_dispersion.tests import (
    bivariate_dispersion_test,
    joint_dispersion_test,
)
from jaxcount.inference.marginal.tests import dispersion_test, skewness_test
from jaxcount.inference.signs import autocorrelations
from jaxcount.inference.suggestions import MANY_SERIES, Suggestion, suggest
from jaxcount.io import options
from jaxcount.io.validation.counts import Counts, as_counts
from jaxcount.models.bounded import Bounded
from jaxcount.results.test_result import TestResult
from jaxcount.results.verdicts import by_chi_squared

_LAGS = 10


class Tested(NamedTuple):
    """A test's result, or the reason why it is undefined."""

    name: str
    columns: tuple[str, ...]
    result: TestResult | None
    undefined: str | None = None


class Survey(NamedTuple):
    """What `survey` finds. `series` holds each column's figures."""

    periods: int
    first: str
    last: str
    level: float
    series: dict[str, dict[str, Any]]
    tests: list[Tested]
    suggestion: Suggestion

    def to_dict(self) -> dict[str, Any]:
        """Values that `json.dumps` takes."""
        tests = [t._asdict() | {"result": t.result and t.result.to_dict()} for t in self.tests]
        return plain(self._asdict() | {"tests": tests, "suggestion": vars(self.suggestion)})


def survey(
    y: Any,
    bound: int | None = None,
    level: float = 0.05,
    brief: bool = False,
    per_period: bool = False,
) -> Survey:
    """Describe and test each series, and a pair together. `bound` is the largest possible count.

    If `brief`, many series are described but not tested. With `per_period`, they are known
    to be no running totals.
    """
    counts, level = as_counts(y), options.level(level)
    if bound is not None:
        require_within(Bounded(options.whole("bound", bound, 1)), counts)
    series = dict(zip(counts.columns, counts.values.T, strict=True))
    single: dict[str, Callable[..., TestResult]] = {
        "Autocorrelation": _autocorrelation_test,
        "Dispersion": partial(dispersion_test, bound=bound, rho="pairs"),
        "Skewness": partial(skewness_test, bound=bound, rho="pairs"),
    }
    tests = [
        _tested(name, test, Counts(values[:, None], (column,), counts.index), level)
        for column, values in series.items()
        if not brief or len(series) < MANY_SERIES
        for name, test in single.items()
    ]
    if len(series) == 2 and bound is None:
        tests.append(_tested("Bivariate dispersion", bivariate_dispersion_test, counts, level))
        tests.append(_tested("Joint dispersion", joint_dispersion_test, counts, level))
    first, last = labels(counts.index[[0, -1]])
    figures = {column: _figures(values) for column, values in series.items()}
    advice = suggest(series, counts.index, bound, per_period)
    return Survey(len(counts.index), first, last, level, figures, tests, advice)


def _figures(values: np.ndarray) -> dict[str, Any]:
    centred = Centred.of(values)
    return {
        "observed": int(centred.size),
        "missing": len(values) - int(centred.size),
        "zeros": int((values == 0).sum()),
        "smallest": int(np.nanmin(values)),
        "largest": int(np.nanmax(values)),
        "mean": float(centred.mean),
        "variance": float(centred.variance),
        "variance_to_mean": float(centred.variance / centred.mean) if centred.mean else None,
        "autocorrelation": float(autocorrelations(values, 1)[0][0]),
    }


def _tested(name: str, test: Callable[..., TestResult], counts: Counts, level: float) -> Tested:
    try:
        return Tested(name, counts.columns, test(counts, level=level))
    except InputError as error:
        return Tested(name, counts.columns, None, str(error))


def _autocorrelation_test(counts: Counts, level: float) -> TestResult:
    """Ljung and Box's test, with each lag weighted by its observed pairs."""
    n = len(counts.index)
    lags = max(min(_LAGS, n // 5), 1)
    values, se = autocorrelations(counts.values[:, 0], lags)
    if n < 5 or np.isnan(values).all():
        raise InputError("The test is undefined, as the series is constant or too short.")
    terms = (values / se) ** 2 * n * (n + 2) / (n - 1 - np.arange(lags)) ** 2
    null = f"the counts are uncorrelated up to lag {lags}"
    used = int(np.isfinite(terms).sum())
    return by_chi_squared("Ljung-Box test", null, float(np.nansum(terms)), used, level, [])
