"""A fit as plain Python values, ready for JSON."""

import math
from typing import TYPE_CHECKING, Any

from jaxcount.results.text import labels

if TYPE_CHECKING:
    from jaxcount.results.fit import Fit

_AS_THEY_ARE = "method alpha init converged status stationary objective loglik aic bic nobs"


def plain(value: Any) -> Any:
    """`value` in lists and dicts, with None for a number that is not finite."""
    if hasattr(value, "items"):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def fit_as_dict(fit: "Fit") -> dict[str, Any]:
    """What `Fit.to_dict` returns."""
    names = [*_AS_THEY_ARE.split(), "params", "se", "at_bound", "unidentified", "warnings"]
    return plain(
        {
            "model": repr(fit.model),
            "columns": fit._problem.counts.columns,
            **{name: getattr(fit, name) for name in names},
            "outliers": labels(fit.outliers().index),
        }
    )
