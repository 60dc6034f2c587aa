"""The model that runs a user's own recursion."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from jaxcount.api.models.base import Model
from jaxcount.api.models.families import UNIVARIATE, family_from, wider
from jaxcount.distributions.custom import Distribution
from jaxcount.errors import InputError
from jaxcount.io import options
from jaxcount.io.validation.covariates import Covariates
from jaxcount.models.observation_driven.custom import Recursion
from jaxcount.models.observation_driven.from_step import FromStep


@dataclass(frozen=True)
class ObservationDriven(Model):
    """One series of counts whose conditional mean follows your own `Recursion`.

    The parameters are the recursion's and then the family's. The persistence, which decides
    `stationary`, is that of the recursion where it settles if each count equals its mean.

    Parameters
    ----------
    recursion : Recursion
        An instance of your subclass.
    family : str or Distribution
        The law of a count given the past, as in `INGARCH`.
    init : {"auto", "mean", "early"}
        The level that the recursion starts from, as in `INGARCH`.

    Examples
    --------
    >>> import jaxcount as jc
    >>> class Root(jc.Recursion):
    ...     parameters = (jc.Parameter("omega", lower=1e-6), jc.Parameter("b", lower=0.0))
    ...     def step(self, params, mean, count):
    ...         return params["omega"] + params["b"] * count**0.5
    >>> jc.ObservationDriven(Root(), family="negbin").param_names
    ('omega', 'b', 'size')
    """

    recursion: Recursion
    family: str | Distribution = "poisson"
    init: str = "auto"

    _name = "observation-driven"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self._takes_covariates:
            self._dynamics.check()

    @cached_property
    def _dynamics(self) -> FromStep:
        if not isinstance(self.recursion, Recursion):
            raise InputError(
                "recursion must be an instance of a subclass of jaxcount.Recursion, as in "
                f"ObservationDriven(Threshold()); got {self.recursion!r}."
            )
        init = options.choice("init", self.init, ("auto", "early", "mean"))
        return FromStep(copy.deepcopy(self.recursion), family_from(self.family, UNIVARIATE), init)

    @property
    def _takes_covariates(self) -> bool:  # type: ignore[override]
        return self._dynamics.takes_exog

    @property
    def _wider(self) -> str:
        return wider("family", self.family, UNIVARIATE)

    def _with_covariates(
        self, covariates: Covariates, index: pd.Index, has_offset: bool
    ) -> tuple[FromStep, tuple[str, ...]]:
        step = f"{type(self.recursion).__name__}.step"
        if covariates.names and not self._takes_covariates:
            raise InputError(f"{step} has no argument exog, so it cannot use covariates.")
        if not self._takes_covariates:
            return self._dynamics, self.param_names
        if not covariates.names:
            raise InputError(f"{step} takes covariates, so this model needs exog.")
        dynamics = replace(self._dynamics, covariates=len(covariates.names))
        dynamics.check()
        return dynamics, self.param_names
