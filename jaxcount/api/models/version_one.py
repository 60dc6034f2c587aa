"""What the options in saved fits and studies of format version 1 mean.

Recursions then started at the sample mean unless `init` said otherwise, and the outlier filter
acted on high counts only.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from jaxcount.api.models import catalogue
from jaxcount.api.models.base import Model


def model_from(description: Any, where: str = "model") -> Model:
    """As `catalogue.model_from`, with the default of version 1."""
    model: Any = catalogue.model_from(description, where)
    named = isinstance(description, Mapping) and "init" in description
    unchanged = named or isinstance(description, Model) or not hasattr(model, "init")
    return model if unchanged else replace(model, init="mean")


def description_of(model: Any) -> dict[str, Any]:
    """The inverse of `model_from`."""
    description = catalogue.description_of(model)
    description["init"] = getattr(model, "init", "mean")
    return {key: value for key, value in description.items() if (key, value) != ("init", "mean")}


def options_from(how: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a fit, in today's words."""
    return {**how, "filter_outliers": "high"} if how.get("filter_outliers") == 1 else dict(how)


def words_for(how: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `options_from`."""
    return {**how, "filter_outliers": True} if how.get("filter_outliers") == "high" else dict(how)
