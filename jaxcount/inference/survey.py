"""A first look at counts: their description, the tests that apply, and a model to try.

Nothing is fitted, so the suggestion rests on moments and rules of thumb.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from jaxcount.api.ceiling import require_within
from jaxcount.api.models.bounded import LARGEST_BOUND
from jaxcount.diagnostics.correlations import Centred, correlation, partial_correlations
from jaxcount.display.plain import plain
from jaxcount.display.text import labels, listing
from jaxcount.errors import InputError
from jaxcount.inference.bivariate_dispersion.tests import (
    bivariate_dispersion_test,
    joint_dispersion_test,
)
from jaxcount.inference.marginal.tests import dispersion_test, skewness_test
from jaxcount.io import options
from jaxcount.io.time.time_index import dates_of
from jaxcount.io.validation.counts import Counts, as_counts
from jaxcount.models.bounded import Bounded
from jaxcount.results.test_result import TestResult
from jaxcount.results.verdicts import by_chi_squared

_FEWEST_COUNTS, _LAGS = 15, 10
# In standard errors. Several signs are looked for, so each must be clearer than one test at 5%.
_CLEAR = 2.5
# The usual cycle, in periods, for a step of about so many days.
_CYCLES = {1 / 24: 24, 1: 7, 7: 52, 30.4: 12, 91.3: 4}


class Tested(NamedTuple):
    """A test's result, or the reason why it is undefined."""

    name: str
    columns: tuple[str, ...]
    result: TestResult | None
    undefined: str | None = None


@dataclass
class Suggestion:
    """The `columns` to fit, if any can be; and the `model`, its options and `alpha`."""

    columns: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    reasons: list[str] = field(default_factory=list)

    def add(self, reason: str, **chosen: Any) -> None:
        """Choose options for a reason."""
        self.reasons.append(reason)
        self.options.update(chosen)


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


def survey(y: Any, bound: int | None = None, level: float = 0.05) -> Survey:
    """Describe and test each series, and a pair together. `bound` is the largest possible count."""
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
        for name, test in single.items()
    ]
    if len(series) == 2 and bound is None:
        tests.append(_tested("Bivariate dispersion", bivariate_dispersion_test, counts, level))
        tests.append(_tested("Joint dispersion", joint_dispersion_test, counts, level))
    first, last = labels(counts.index[[0, -1]])
    figures = {column: _figures(values) for column, values in series.items()}
    advice = _suggestion(series, _cycle(counts.index), bound)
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
        "autocorrelation": float(_correlations(values, 1)[0][0]),
    }


def _tested(name: str, test: Callable[..., TestResult], counts: Counts, level: float) -> Tested:
    try:
        return Tested(name, counts.columns, test(counts, level=level))
    except InputError as error:
        return Tested(name, counts.columns, None, str(error))


def _correlations(values: np.ndarray, lags: int) -> np.ndarray:
    """The autocorrelations from lag 1, and their standard errors under independence."""
    centred = Centred.of(values)
    found = [correlation(centred, centred, k + 1, len(values), "pairs") for k in range(lags)]
    return np.array([(each.value, each.se) for each in found]).T


def _autocorrelation_test(counts: Counts, level: float) -> TestResult:
    """Ljung and Box's test, with each lag weighted by its observed pairs."""
    n = len(counts.index)
    lags = max(min(_LAGS, n // 5), 1)
    values, se = _correlations(counts.values[:, 0], lags)
    if n < 5 or np.isnan(values).all():
        raise InputError("The test is undefined, as the series is constant or too short.")
    terms = (values / se) ** 2 * n * (n + 2) / (n - 1 - np.arange(lags)) ** 2
    null = f"the counts are uncorrelated up to lag {lags}"
    used = int(np.isfinite(terms).sum())
    return by_chi_squared("Ljung-Box test", null, float(np.nansum(terms)), used, level, [])


def _cycle(index: pd.Index) -> int | None:
    if (dates := dates_of(index)) is None or len(dates) < 2:
        return None
    step = (dates[-1] - dates[0]) / pd.Timedelta(days=1) / (len(dates) - 1)
    return next((cycle for days, cycle in _CYCLES.items() if abs(step / days - 1) < 0.05), None)


class _Signs(NamedTuple):
    """What one series shows without its outliers. The floats are in standard errors.

    `lag_one`, `later` and `seasonal` are partial autocorrelations. `spread` is the variance that
    the past leaves unexplained, over the mean that a Poisson INGARCH would leave. `dispersion` is
    the whole variance, over that of Poisson or binomial counts.
    """

    outliers: int
    lag_one: float
    later: float
    seasonal: float
    spread: float
    dispersion: float
    zeros: float

    @classmethod
    def of(cls, values: np.ndarray, cycle: int | None, bound: int | None) -> "_Signs":
        outlying = _outlying(values) & (bound is None)
        values = np.where(outlying, np.nan, values)
        _, _, n, mean, variance = Centred.of(values)
        cycle = cycle if cycle and n >= 3 * cycle else None
        plain_correlations, se = _correlations(values, max(cycle or 0, 3))
        partials = np.nan_to_num(partial_correlations(plain_correlations))
        scores, memory = np.nan_to_num(partials / se), min(abs(partials[0]), 0.99)
        error, zero = np.sqrt(2 / n), 1 - _tail(1, mean, variance)
        expected = mean * (1 - mean / (bound or np.inf))
        with np.errstate(divide="ignore", invalid="ignore"):
            spread = (variance * np.prod(1 - partials[:3] ** 2) / mean - 1) / error
            dispersion = (variance / expected - 1) / error / np.sqrt(_inflation(memory**2))
            zeros = ((values == 0).sum() - n * zero) / np.sqrt((n * zero + 1) * _inflation(memory))
        seasonal = scores[cycle - 1] if cycle else 0.0
        later = scores[1:3].sum() / np.sqrt(2)
        return cls(int(outlying.sum()), scores[0], later, seasonal, spread, dispersion, zeros)


def _inflation(rho: float) -> float:
    """The factor by which AR(1) dependence raises the variance of a mean."""
    return (1 + rho) / (1 - rho)


def _tail(count: Any, mean: Any, variance: Any) -> Any:
    """P(Y >= count) under the negative binomial law with these moments, or else Poisson's."""
    if variance <= mean * (1 + 1e-6):
        return special.gammainc(count, mean)
    return special.betainc(count, mean**2 / (variance - mean), 1 - mean / variance)


def _outlying(values: np.ndarray) -> np.ndarray:
    """The counts that are far too large for the moments of all but the largest 2%, or far too
    small for those of the rest without the smallest 5%, as the zeros of an outage are."""
    bulk = values[values <= np.nanquantile(values, 0.98)]
    if bulk.var() == 0:
        return np.zeros(len(values), bool)
    rare = 1e-4 / len(bulk)
    high = _tail(np.fmax(values, 1), bulk.mean(), bulk.var()) < rare
    bulk = values[~high & (values >= np.nanquantile(values, 0.05))]
    return high | (1 - _tail(values + 1, bulk.mean(), bulk.var()) < rare)


def _suggestion(series: dict[str, np.ndarray], cycle: int | None, bound: int | None) -> Suggestion:
    advice, usable = Suggestion(), []
    for name, values in series.items():
        if np.isfinite(values).sum() < _FEWEST_COUNTS:
            advice.add(f"{name} has fewer than {_FEWEST_COUNTS} counts, too few to choose a model.")
        elif np.nanmin(values) == np.nanmax(values):
            advice.add(f"{name} is constant, so there is nothing to model.")
        else:
            usable.append(name)
    if bound is not None and bound > LARGEST_BOUND:
        advice.add(f"Models with a bound take one up to {LARGEST_BOUND}, so it is left out.")
        bound = None
    advice.columns = tuple(usable[: 2 if bound is None else 1])
    if not usable:
        return advice
    if len(advice.columns) < len(usable):
        advice.add(f"No model takes all these series; this is for {listing(advice.columns)}.")
    signs = [_Signs.of(series[name], cycle, bound) for name in advice.columns]
    most = _Signs(*np.fmax.reduce(np.array(signs)))
    if bound is not None:
        _bounded(advice, most, bound)
    elif len(signs) == 1:
        _single(advice, most, cycle)
    else:
        _pair(advice, most, cycle, *(series[name] for name in advice.columns))
    if outliers := sum(each.outliers for each in signs):
        advice.add(f"{outliers} count(s) lie far from the rest: a robust fit.", alpha=0.3)
        if advice.options["model"] in ("ingarch", "bingarch"):
            advice.add("The filter keeps them out of later means.", filter_outliers=True)
    return advice


def _bounded(advice: Suggestion, signs: _Signs, bound: int) -> None:
    if bound > 1 and signs.dispersion > _CLEAR:
        advice.add("The counts vary more than binomial ones.", model="beta-binomial-ar")
    else:
        advice.add("The counts do not clearly vary more than binomial ones.", model="binomial-ar")
    advice.options["bound"] = bound


def _single(advice: Suggestion, signs: _Signs, cycle: int | None) -> None:
    thinned = signs.lag_one > _CLEAR and signs.spread < -_CLEAR and abs(signs.dispersion) < _CLEAR
    if thinned and max(signs.later, signs.seasonal) < _CLEAR:
        advice.add("The counts are autocorrelated, yet vary as Poisson ones do.", model="inar")
        return
    advice.options["model"] = "ingarch"
    if signs.zeros > _CLEAR:
        reason = "There are more zeros than the mean and variance explain."
        advice.add(reason, family="zero-inflated-negbin")
    elif signs.spread > _CLEAR:
        advice.add("Given the past, the counts vary more than Poisson ones.", family="negbin")
    elif signs.spread < -_CLEAR:
        reason = "The counts vary less than Poisson ones. If they have a bound, give it."
        advice.add(reason, family="generalized-poisson")
    else:
        advice.add("Given the past, the counts vary about as Poisson ones do.")
    if signs.lag_one < -_CLEAR:
        advice.add("The autocorrelation is negative, which needs the log link.", link="log")
    _lags(advice, signs, cycle)


def _pair(
    advice: Suggestion, signs: _Signs, cycle: int | None, first: np.ndarray, second: np.ndarray
) -> None:
    advice.options["model"] = "bingarch"
    together = correlation(Centred.of(first), Centred.of(second), 0, len(first), "pairs")
    positive, wide = bool(together.value > _CLEAR * together.se), bool(signs.spread > _CLEAR)
    family = {
        (True, True): "negbin",
        (True, False): "frank-negbin",
        (False, True): "common-shock",
        (False, False): "multiplicative",
    }[wide, positive]
    advice.add(
        f"Given the past, {'a' if wide else 'neither'} series varies clearly more than Poisson "
        f"counts, and the two {'' if positive else 'do not clearly '}rise and fall together.",
        family=family,
    )
    _lags(advice, signs, cycle)


def _lags(advice: Suggestion, signs: _Signs, cycle: int | None) -> None:
    if signs.later > _CLEAR:
        advice.add("The dependence reaches beyond the last count, so past means enter.")
    else:
        advice.add("Lags 2 and 3 add little to lag 1, so past means are left out.", mean_lags=0)
    if signs.seasonal > _CLEAR:
        advice.add(f"The counts echo those {cycle} periods before.", obs_lags=(1, cycle))
