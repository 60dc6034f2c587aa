"""Write a fit as JSON. docs/formats.md describes the format."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from jaxcount.display.plain import plain
from jaxcount.estimation.problem import Problem
from jaxcount.estimation.sandwich import Flag
from jaxcount.io.files.storing import write_document
from jaxcount.io.time.stored_index import index_as_values
from jaxcount.results.fit_result import FitResult

FORMAT, VERSION = "jaxcount fit", 2


def save(fit: FitResult, path: str | os.PathLike) -> None:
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
        "model": fit.model._description,
        "alpha": fit.alpha,
        "chosen_by": fit._chosen_by,
        "given": estimator.given,
        "options": how,
        "params": dict(zip(problem.names, estimate.theta, strict=True)),
        "flags": {
            name: [str(flag.name).lower() for flag in Flag(int(bits))] for name, bits in flags
        },
        "cov": estimate.covariance,
        "objective": fit.objective,
        "nobs": fit.nobs,
        "status": fit.status,
        "data": _data_as_values(problem),
    }
    if estimator.estimated_from:
        content["estimated_from"] = estimator.estimated_from
    if len(estimate.unit_se):
        content["unit_se"] = estimate.unit_se
    write_document(Path(path).expanduser(), FORMAT, VERSION, plain(content))


def _data_as_values(problem: Problem) -> dict[str, Any]:
    counts, exog, offset = problem.counts, problem.data.exog, problem.data.offset
    whole = [[None if np.isnan(y) else int(y) for y in column] for column in counts.values.T]
    return {
        "index": index_as_values(counts.index),
        "counts": dict(zip(counts.columns, whole, strict=True)),
        "exog": None if exog is None else dict(zip(problem.covariates, exog[0].T, strict=True)),
        "offset": None if offset is None else offset[0].T,
    }
