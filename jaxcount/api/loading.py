"""Open a saved fit. docs/formats.md describes the format."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcount.api import fitting, parameters
from jaxcount.api.models import version_one
from jaxcount.api.models.catalogue import model_from
from jaxcount.api.references import resolved
from jaxcount.api.results.fit import Fit
from jaxcount.api.results.saving import FORMAT, VERSION
from jaxcount.errors import InputError
from jaxcount.estimation.methods import DEFAULT
from jaxcount.estimation.optimize.status import Status
from jaxcount.estimation.sandwich import Flag
from jaxcount.estimation.search import Estimate
from jaxcount.io.files.storing import read_document
from jaxcount.io.time.stored_index import index_from
from jaxcount.io.validation.counts import Counts


def load(path: str | os.PathLike, classes: Any = ()) -> Fit:
    """Open a fit that `Fit.save` wrote, with its data. Nothing is refitted.

    Parameters
    ----------
    path : str or path
        The JSON file.
    classes : class, instance or sequence of them
        Your own `Distribution` and `Recursion`, if the model has any. The file holds their names
        alone, and no code is imported for it. A class that takes arguments needs an instance.

    Returns
    -------
    Fit
        A fit that can be checked and can forecast, like the one that was saved.

    Examples
    --------
    >>> import jaxcount as jc
    >>> jc.INGARCH().fit(jc.datasets.load("us_strikes")).save("strikes.json")
    >>> jc.load("strikes.json").nobs
    108
    """
    document = read_document(Path(path).expanduser(), FORMAT, VERSION)
    document["model"] = resolved(document.get("model"), classes, path)
    try:
        fit = _fit_from(document)
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}.") from None
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not fit._problem.dynamics.verified:
        _require_same_code(fit, path)
    return fit


def _require_same_code(fit: Fit, path: str | os.PathLike) -> None:
    """A file knows a user's class by name alone, but its objective shows if the code changed."""
    if fit.method != DEFAULT:
        return
    again = replace(fit._estimator, start=fit._estimate.theta, given=True).one(fit._problem.data)
    if not np.isclose(again.objective, fit.objective, rtol=1e-6, equal_nan=True):
        raise InputError(
            f"The classes given are not those that {path} was fitted with: at its estimates they "
            f"give the objective {again.objective:.8g}, and it holds {fit.objective:.8g}."
        )


def _fit_from(document: dict[str, Any]) -> Fit:
    data = document["data"]
    values = np.array(list(data["counts"].values()), float).T
    index = index_from(data["index"], len(values))
    if len(index) != len(values):
        raise InputError("its index and its counts differ in length.")
    model, how = model_from(document["model"]), document["options"]
    if document["version"] == 1:
        model, how = version_one.model_from(document["model"]), version_one.options_from(how)
    problem = model._problem(
        Counts(values, tuple(data["counts"]), index),
        data["exog"] and pd.DataFrame(data["exog"]),
        data["offset"] and np.array(data["offset"], float).T,
    )
    names, size = problem.names, problem.dynamics.shared
    estimator = fitting.estimator_for(problem.dynamics, names, document["alpha"], how)
    theta = parameters.vector("params", document["params"], estimator.model, names, complete=True)
    # What only the solver needs is not stored.
    unknown = np.full((size, size), np.nan)
    estimate = Estimate(
        theta=theta,
        covariance=np.array(document["cov"], float).reshape(size, size),
        flags=np.array([sum(Flag[f.upper()] for f in document["flags"][name]) for name in names]),
        binding=parameters.binding(estimator.model, theta, problem.data),
        objective=np.array(document["objective"], float),
        terms=int(document["nobs"]),
        status=np.int32(Status[document["status"].upper().replace(" ", "_")]),
        iterations=0,
        gradient=unknown[0],
        hessian=unknown,
        outer=unknown,
        multipliers=np.zeros(len(estimator.model.constraints)),
        unit_se=np.array(document.get("unit_se", []), float).reshape(len(names) - size),
    )
    first = int(document.get("estimated_from", 0))
    return model._result(
        problem,
        replace(estimator, given=bool(document["given"]), estimated_from=first),
        estimate,
        str(document["chosen_by"]),
    )
