"""The public ways to run a study, or to open one."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcount.api.models.catalogue import model_from
from jaxcount.errors import InputError, warn
from jaxcount.io import options
from jaxcount.io.validation.covariates import as_covariates
from jaxcount.montecarlo.config import parse, read
from jaxcount.montecarlo.outputs import write_outputs
from jaxcount.montecarlo.runner import complete
from jaxcount.montecarlo.store import Folder, Store
from jaxcount.montecarlo.study import Study


def monte_carlo(
    model: Any,
    params: Any,
    n: int | Sequence[int],
    replications: int,
    alpha: float | Sequence[float] | None = None,
    outliers: Any = None,
    seed: int = 0,
    *,
    missing: Any = None,
    start: str = "stationary",
    exog: Any = None,
    offset: Any = None,
    estimators: Sequence[Mapping[str, Any]] = (),
    tests: Sequence[Mapping[str, Any]] = (),
    level: float = 0.95,
    interval: str = "wald",
    out: str | os.PathLike | None = None,
    chunk: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Study:
    """Simulate from `model` and fit every replication at each `alpha`, by default 0.

    Lists span a grid. `estimators` and `tests` take the keys of a config's [[estimator]] and
    [[test]] tables; `alpha` and `interval` then apply to each estimator that names none. `level`
    is that of the intervals, which are "wald" or "profile". The last four options are those of
    `run_study`.
    """
    covariates = _named_columns(exog)
    if not hasattr(params, "keys") and not any(hasattr(each, "keys") for each in np.ravel(params)):
        index = pd.RangeIndex(len(next(iter(covariates.values()), [0])))
        names = model_from(model)._setting(covariates or None, None, index).names
        if np.shape(params) != (len(names),):
            raise InputError(f"params must hold {', '.join(names)}; got {params!r}.")
        params = dict(zip(names, params, strict=True))
    tables: list[Any] = [estimators] if isinstance(estimators, Mapping) else list(estimators)
    if alpha is not None:
        tables = [{"alpha": alpha, **table} for table in tables or [{}]]
    if interval != "wald":
        tables = [{"interval": interval, **table} for table in tables or [{}]]
    config = {"model": model, "params": params, "n": n, "start": start, "seed": seed}
    config |= {"outliers": outliers, "missing": missing, "estimator": tables, "test": tests}
    config |= {"exog": covariates or None, "offset": offset}
    return run_study(
        {**config, "level": level}, out, replications, chunk=chunk, client=client, progress=progress
    )


def run_study(
    config: Mapping[str, Any] | str | os.PathLike,
    out: str | os.PathLike | None = None,
    replications: int | None = None,
    *,
    chunk: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Study:
    """Run the study that a TOML file or a mapping describes.

    With a folder `out`, finished chunks of `chunk` replications are kept there, a rerun resumes or
    extends, and tables and a plot are written. `client` is a Dask client or a scheduler's address.
    `progress` is shown by default in a terminal or a notebook only.
    """
    changes = {} if replications is None else {"replications": replications}
    design = parse(read(config) | read(changes))
    size = None if chunk is None else options.whole("chunk", chunk, 1)
    store = Store()
    if out is not None:
        store = Folder.claim(Path(out).expanduser(), design)
        design = store.design
    complete(design, store, size, client, progress)
    study = Study(design, store)
    if out is not None:
        write_outputs(study, Path(out).expanduser())
    return study


def load_study(folder: str | os.PathLike) -> Study:
    """Open the results in a study's folder, finished or not, without running anything."""
    design = Folder.design_in(Path(folder).expanduser())
    store = Folder(Path(folder).expanduser(), design)
    scenarios = range(len(design.scenarios))
    if left := sum(len(gap) for i in scenarios for gap in store.gaps(i, design.replications)):
        warn(f"The study in {folder} is unfinished: {left} replications are still to run.")
    return Study(design, store)


def _named_columns(exog: Any) -> dict[str, list[float]]:
    """Covariates in any form that `simulate` takes, as a config holds them."""
    if exog is None:
        return {}
    first: Any = next(iter(exog.values()), []) if isinstance(exog, Mapping) else exog
    found = as_covariates(exog, pd.RangeIndex(len(np.atleast_1d(first))))
    return dict(zip(found.names, found.values.T.tolist(), strict=True))
