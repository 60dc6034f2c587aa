"""Fits as JSON files. docs/formats.md describes the format."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcount.api import fitting, parameters, version_one
from jaxcount.api.catalogue import description_of, model_from
from jaxcount.errors import InputError
from jaxcount.estimation.sandwich import Flag
from jaxcount.estimation.search import Estimate
from jaxcount.estimation.status import Status
from jaxcount.io.counts import Counts
from jaxcount.io.stored_index import index_as_values, index_from
from jaxcount.io.storing import read_document, write_document
from jaxcount.results.fit import Fit
from jaxcount.results.plain import plain
from jaxcount.results.problem import Problem

FORMAT, VERSION = "jaxcount fit", 2


def save(fit: Fit, path: str | os.PathLike) -> None:
    """`Fit.save`."""
    problem, estimator, estimate = fit._problem, fit._estimator, fit._estimate

    def named(values: np.ndarray | None) -> dict[str, float]:
        pairs = () if values is None else zip(problem.names, values, strict=True)
        return {name: value for name, value in pairs if not np.isnan(value)}

    how: dict[str, Any] = {"method": estimator.method, "cov_type": estimator.cov_type}
    how |= {"filter_outliers": estimator.model.filters_outliers}
    how |= {"fixed": named(estimator.fixed), "start": named(estimator.start)}
    flags = zip(problem.names, estimate.flags, strict=True)
    content = {
        "model": description_of(fit.model),
        "alpha": fit.alpha,
        "chosen_by": fit._chosen_by,
        "given": estimator.given,
        "options": how,
        "params": fit.params,
        "flags": {
            name: [str(flag.name).lower() for flag in Flag(int(bits))] for name, bits in flags
        },
        "cov": estimate.covariance,
        "objective": fit.objective,
        "nobs": fit.nobs,
        "status": fit.status,
        "data": _data_as_values(problem),
    }
    write_document(Path(path).expanduser(), FORMAT, VERSION, plain(content))


def load(path: str | os.PathLike) -> Fit:
    """The fit that `Fit.save` wrote, with its data. Nothing is refitted."""
    document = read_document(Path(path).expanduser(), FORMAT, VERSION)
    try:
        return _fit_from(document)
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}.") from None
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _data_as_values(problem: Problem) -> dict[str, Any]:
    counts, exog, offset = problem.counts, problem.data.exog, problem.data.offset
    whole = [[None if np.isnan(y) else int(y) for y in column] for column in counts.values.T]
    return {
        "index": index_as_values(counts.index),
        "counts": dict(zip(counts.columns, whole, strict=True)),
        "exog": None if exog is None else dict(zip(problem.covariates, exog[0].T, strict=True)),
        "offset": None if offset is None else offset[0].T,
    }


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
