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
from jaxcount.api.results.fit import Fit
from jaxcount.api.results.saving import FORMAT, VERSION
from jaxcount.errors import InputError
from jaxcount.estimation.optimize.status import Status
from jaxcount.estimation.sandwich import Flag
from jaxcount.estimation.search import Estimate
from jaxcount.io.files.storing import read_document
from jaxcount.io.time.stored_index import index_from
from jaxcount.io.validation.counts import Counts


def load(path: str | os.PathLike) -> Fit:
    """Open a fit that `Fit.save` wrote, with its data. Nothing is refitted.

    Parameters
    ----------
    path : str or path
        The JSON file.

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
    try:
        return _fit_from(document)
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}.") from None
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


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
    names, size = problem.names, len(problem.names)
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
    )
    return Fit(
        problem,
        replace(estimator, given=bool(document["given"])),
        estimate,
        str(document["chosen_by"]),
    )
