"""The options that choose a model and how to fit it."""

from collections.abc import Sequence
from dataclasses import MISSING, dataclass, fields
from typing import Annotated, Any

from typer import Option

import jaxcount as jc
from jaxcount.cli import parsing
from jaxcount.cli.console import tell
from jaxcount.cli.units import read_network
from jaxcount.errors import InputError
from jaxcount.io import options


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


@dataclass(frozen=True)
class Modelling:
    """A model's name and options. What is not given keeps the model's own default."""

    model: Annotated[
        str | None,
        _option(
            "NAME",
            "For one series: ingarch (the default), inar, binomial-ar or beta-binomial-ar. "
            "For two: bingarch (the default), binar or cubinar. For many: endemic-epidemic.",
        ),
    ] = None
    family: Annotated[
        str | None,
        _option(
            "LAW",
            "ingarch: poisson (the default), negbin, zero-inflated-poisson, zero-inflated-negbin, "
            "generalized-poisson, hurdle-poisson or hurdle-negbin. "
            "endemic-epidemic: the same, by default negbin. "
            "bingarch: multiplicative (the default), common-shock, "
            "independent, negbin, frank-poisson or frank-negbin.",
        ),
    ] = None
    obs_lags: Annotated[
        str | None, _option("LAGS", "Past counts in the mean: p for lags 1 to p, or a list, 1,12.")
    ] = None
    mean_lags: Annotated[str | None, _option("LAGS", "Past means, likewise; 0 for none.")] = None
    link: Annotated[
        str | None, _option("NAME", "identity, log (as with --season) or softplus.")
    ] = None
    init: Annotated[
        str | None,
        _option("NAME", "The recursion's start: auto (the default), mean, early or marginal."),
    ] = None
    feedback: Annotated[str | None, _option("NAME", "bingarch: diagonal or full.")] = None
    external: Annotated[
        bool, Option("--external", help="Covariates do not feed back through past means.")
    ] = False
    external_only: Annotated[str | None, _option("A,B", "The same for these covariates.")] = None
    order: Annotated[int | None, _option("P", "inar, binar: the number of lags.")] = None
    innovation: Annotated[
        str | None,
        _option(
            "LAW",
            "inar: poisson (the default), negbin, zero-inflated-poisson or zero-inflated-negbin. "
            "binar: common-shock (the default), independent, negbin or hermite.",
        ),
    ] = None
    thinning: Annotated[str | None, _option("NAME", "binar: diagonal, full or dependent.")] = None
    decay: Annotated[str | None, _option("NAME", "binar: hyperbolic, cut at --order.")] = None
    states: Annotated[int | None, _option("N", "cubinar: how many states --exog holds.")] = None
    bound: Annotated[int | None, _option("N", "Binomial models: the largest count.")] = None
    network: Annotated[
        str | None, _option("FILE", "endemic-epidemic: a list of links, or a square matrix.")
    ] = None
    directed: Annotated[
        bool, Option("--directed", help="Each link runs only from its first unit to its second.")
    ] = False
    weights: Annotated[
        str | None, _option("NAME", "The network's: given (the default) or power-law.")
    ] = None
    normalize: Annotated[
        str | None, _option("NAME", "Weights sum to 1 by source (the default), receiver or none.")
    ] = None
    max_order: Annotated[int | None, _option("N", "The power law's longest path.")] = None
    lags: Annotated[str | None, _option("LAGS", "endemic-epidemic: as --obs-lags.")] = None
    by_unit: Annotated[
        str | None, _option("A,B", "Each unit's own: any of endemic, own, neighbours and size.")
    ] = None
    random: Annotated[
        str | None, _option("A,B", "Random intercepts: any of endemic, own and neighbours.")
    ] = None

    def build(self, series: int, seasonal: bool = False, units: Sequence[str] = ()) -> Any:
        """The model, by default the usual one for this many series, which `units` may name."""
        (name, kind), given = self._kind(series), self._options()
        takes = [field.name for field in fields(kind)]
        for option in given:
            if option not in takes:
                raise InputError(
                    f"The model {name} has no {parsing.flag(option)}, which is for --model "
                    f"{' or '.join(_models_with(option))}. "
                    f"It takes {', '.join(map(parsing.flag, takes))}."
                )
        for field in fields(kind):
            if field.default is MISSING and field.name not in given:
                raise InputError(f"The model {name} needs {parsing.flag(field.name)}.")
        if seasonal and "link" in takes and "link" not in given:
            tell("Using --link log, as seasonal terms can be negative.")
            given["link"] = "log"
        if self.network is not None:
            given["network"] = read_network(self.network, self.directed, units)
        return kind(**given)

    def _kind(self, series: int) -> tuple[str, Any]:
        if self.model is not None:
            from jaxcount.api.models.catalogue import MODELS

            name = options.choice("--model", self.model.lower(), MODELS)
            return name, MODELS[name]
        if self.network is not None:
            return "endemic-epidemic", jc.EndemicEpidemic
        if series > 2:
            raise InputError(
                f"There are {series} count columns. Fit them together with --model "
                "endemic-epidemic, or one by one with --each, or choose one or two with --columns."
            )
        # The catalogue would import every other model too.
        return ("ingarch", jc.INGARCH) if series == 1 else ("bingarch", jc.BINGARCH)

    def _options(self) -> dict[str, Any]:
        given = options.changed(self)
        given.pop("model", None)
        for name in given.keys() & {"obs_lags", "mean_lags", "lags"}:
            given[name] = parsing.lags(name, given[name])
        for name in given.keys() & {"by_unit", "random"}:
            given[name] = parsing.names(given[name])
        if given.pop("directed", False) and self.network is None:
            raise InputError("--directed needs --network.")
        if "external_only" in given:
            if self.external:
                raise InputError("Give --external or --external-only, not both.")
            given["external"] = parsing.names(given.pop("external_only"))
        return given


@dataclass(frozen=True)
class Fitting:
    """The options of `Model.fit`."""

    alpha: Annotated[
        str | None,
        _option("A", "0 (the default) for maximum likelihood, up to 1 for a robust fit, or auto."),
    ] = None
    method: Annotated[
        str | None, _option("NAME", "dpd (the default), cls for least squares, or gmm.")
    ] = None
    fixed: Annotated[list[str] | None, _option("NAME=X,...", "Parameters to hold.")] = None
    start: Annotated[list[str] | None, _option("NAME=X,...", "Starting values to try.")] = None
    filter_outliers: Annotated[
        bool, Option("--filter-outliers", help="Keep outliers out of later means.")
    ] = False
    filter_high_outliers: Annotated[
        bool, Option("--filter-high-outliers", help="The same for high outliers alone.")
    ] = False
    cov_type: Annotated[
        str | None, _option("NAME", "Standard errors: sandwich (the default), hessian or fisher.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The keywords of `Model.fit`."""
        given = options.changed(self)
        for name in ("fixed", "start"):
            if values := parsing.assignments(name, given.pop(name, None)):
                given[name] = values
        if given.pop("filter_high_outliers", False):
            if self.filter_outliers:
                raise InputError("Give --filter-outliers or --filter-high-outliers, not both.")
            given["filter_outliers"] = "high"
        return given | {"alpha": _alpha("0" if self.alpha is None else self.alpha)}


def _models_with(option: str) -> list[str]:
    from jaxcount.api.models.catalogue import MODELS

    return [name for name, kind in MODELS.items() if option in (f.name for f in fields(kind))]


def _alpha(text: str) -> float | str:
    try:
        value = float(text)
    except ValueError:
        return options.choice("--alpha, if not a number,", text, ("auto",))
    return options.alpha(value)
