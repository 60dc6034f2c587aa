"""One series and one model, validated: what a fit is a fit of."""

from dataclasses import dataclass
from typing import Any

from jaxcount.io.validation.counts import Counts
from jaxcount.models.base import Dynamics
from jaxcount.models.sample import Data


@dataclass(frozen=True, eq=False)
class Problem:
    """`model` is the public object and `dynamics` its core; `names` name the parameters,
    and `covariates` the columns of `data.exog`."""

    model: Any
    dynamics: Dynamics
    names: tuple[str, ...]
    counts: Counts
    data: Data
    covariates: tuple[str, ...] = ()
