"""Models by name, for the command line, study configs and stored files."""

from collections.abc import Mapping
from typing import Any

from jaxcount.api.bounded import BetaBinomialAR, BinomialAR
from jaxcount.api.circumstance import CuBINAR
from jaxcount.api.ingarch import BINGARCH, INGARCH
from jaxcount.api.model import Model
from jaxcount.api.thinning import BINAR, INAR
from jaxcount.errors import InputError
from jaxcount.io import options

MODELS: dict[str, Any] = {
    "ingarch": INGARCH,
    "bingarch": BINGARCH,
    "inar": INAR,
    "binar": BINAR,
    "cubinar": CuBINAR,
    "binomial-ar": BinomialAR,
    "beta-binomial-ar": BetaBinomialAR,
}


def model_from(description: Any, where: str = "model") -> Model:
    """The model that a name, or a mapping of `name` and options, describes."""
    if isinstance(description, Model):
        return description
    given = {"name": description} if isinstance(description, str) else description
    if not isinstance(given, Mapping):
        raise InputError(f"{where} must be a model, a name or a table of options; got {given!r}.")
    name = given.get("name")
    kind = MODELS[options.choice(f"The name of {where}", name and str(name).lower(), MODELS)]
    return options.construct(kind, {k: v for k, v in given.items() if k != "name"}, where)


def description_of(model: Any) -> dict[str, Any]:
    """The inverse of `model_from`. Defaults are left out, so that new options change nothing.

    A default that changes therefore needs new versions of the stored formats.
    """
    names = [name for name, kind in MODELS.items() if kind is type(model)]
    if not names:
        raise InputError(f"{model!r} is not one of the models {', '.join(MODELS)}.")
    return {"name": names[0], **options.changed(model)}
