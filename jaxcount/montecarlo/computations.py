"""The [[estimator]] and [[test]] tables of a config."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from jaxcount.api import fitting, limits
from jaxcount.api.catalogue import description_of, model_from
from jaxcount.api.setting import Setting
from jaxcount.diagnostics.catalogue import STATISTICS
from jaxcount.errors import InputError
from jaxcount.io import options
from jaxcount.montecarlo import grid
from jaxcount.montecarlo.design import Estimation, Testing

Computation = TypeVar("Computation", Estimation, Testing)

_FITTING = ("model", "alpha", *fitting.How.__annotations__)
_TESTING = ("name", "label", "level", "bootstrap")


def tables(name: str, given: Any) -> list[dict[str, Any]]:
    """A table, or a list of them, as a list."""
    listed = given if isinstance(given, list) else [given]
    if not all(isinstance(each, dict) for each in listed):
        raise InputError(f"{name} must be a table, as under [[{name}]]; got {given!r}.")
    return listed


def parse(
    scenario: dict[str, Any], truth: Setting, periods: int
) -> tuple[tuple[Estimation, ...], tuple[Testing, ...]]:
    """What to compute. With nothing named, it is the true model's likelihood fit."""
    tests = tables("test", scenario.get("test", []))
    estimators = tables("estimator", scenario.get("estimator", [])) or [{}] * (not tests)
    estimations = [each for table in estimators for each in _estimations(table, truth, periods)]
    testings = [each for table in tests for each in _testings(table, truth, periods)]
    return _distinct(estimations, "estimators"), _distinct(testings, "tests")


def _estimations(table: dict[str, Any], truth: Setting, periods: int) -> Iterator[Estimation]:
    options.table("estimator", table, (*_FITTING, "label"))
    for point, varied in grid.points({k: v for k, v in table.items() if k != "label"}):
        estimation = _estimation(point, truth, periods)
        # Alpha has a column of its own, and the default label names the fit's options already.
        hidden = ("alpha",) if "label" in table else _FITTING[1:]
        shown = {name: value for name, value in varied.items() if name not in hidden}
        yield replace(estimation, label=_label(table.get("label", estimation.label), shown))


def _estimation(point: dict[str, Any], truth: Setting, periods: int) -> Estimation:
    model = model_from(point.get("model", truth.model), "the fitted model")
    if model._dynamics.series != truth.dynamics.series:
        raise InputError(
            f"{model!r} cannot be fitted to paths of {truth.model!r}: the series differ."
        )
    given = {key: point[key] for key in _FITTING[1:] if key in point}
    setting = truth if model == truth.model else _other_setting(model, truth, periods)
    how = {key: value for key, value in given.items() if key != "alpha"}
    estimator = fitting.estimator_for(setting.dynamics, setting.names, given.get("alpha", 0), how)
    limits.require_room(estimator.model, periods)
    needed = fitting.periods_needed(estimator) + estimator.model.conditioned
    if periods < needed:
        raise InputError(f"n = {periods} is too short to fit {model!r}: it needs {needed}.")
    meaning = {**given, "model": description_of(model), "alpha": estimator.alpha}
    shown = how if model == truth.model else {**meaning["model"], **how}
    return Estimation(_label(shown.pop("name", ""), shown), meaning, estimator, setting.names)


def _other_setting(model: Any, truth: Setting, periods: int) -> Setting:
    """Another model gets the true one's covariates if it can take any."""
    index = pd.RangeIndex(periods)
    if not model._takes_covariates:
        return model._setting(None, None, index)
    exog = None if truth.exog is None else pd.DataFrame(truth.exog[0], columns=truth.covariates)
    return model._setting(exog, None if truth.offset is None else truth.offset[0], index)


def _testings(table: dict[str, Any], truth: Setting, periods: int) -> Iterator[Testing]:
    name = options.choice("The name of a test", table.get("name"), STATISTICS)
    kind = STATISTICS[name]
    own = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    options.table(f"the {name} test", table, (*_TESTING, *own, *_FITTING))
    if truth.dynamics.series not in kind.series:
        raise InputError(f"The {name} test does not apply to {truth.dynamics.series} series.")
    levels = tuple(map(options.level, np.atleast_1d(table.get("level", 0.05)).tolist()))
    for point, varied in grid.points(
        {k: v for k, v in table.items() if k not in ("level", "label")}
    ):
        ways = ("none", "warp-speed") if kind.asymptotic else ("warp-speed",)
        warp = options.choice("bootstrap", point.get("bootstrap", ways[0]), ways) == "warp-speed"
        statistic = options.construct(kind, {k: point[k] for k in own if k in point}, name)
        null = _estimation(point, truth, periods) if warp or kind.of_fit else None
        if null is None and (unused := [key for key in _FITTING if key in point]):
            raise InputError(f"The {name} test uses {unused[0]} only with a bootstrap.")
        meaning = {"name": name, **options.changed(statistic), "warp_speed": warp}
        meaning["null"] = null and null.meaning
        yield Testing(
            _label(table.get("label", name), varied), meaning, statistic, null, warp, levels
        )


def _label(stem: Any, settings: dict[str, Any]) -> str:
    return " ".join(filter(None, [str(stem), *(f"{k}={v}" for k, v in settings.items())]))


def _distinct(computations: list[Computation], what: str) -> tuple[Computation, ...]:
    names = [(each.label, each.meaning.get("alpha")) for each in computations]
    if len(set(names)) < len(names):
        raise InputError(f"Two {what} would have the same row in the tables. Give each a label.")
    return tuple(computations)
