"""The INGARCH models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxcount.api.model import Model
from jaxcount.distributions.base import Family
from jaxcount.distributions.common_shock import CommonShockPoisson
from jaxcount.distributions.dunn import DunnNegativeBinomial
from jaxcount.distributions.multiplicative import MultiplicativePoisson
from jaxcount.distributions.poisson_pair import IndependentPoisson
from jaxcount.errors import InputError
from jaxcount.io import options
from jaxcount.models.ingarch.dynamics import Ingarch
from jaxcount.models.ingarch.links import LINKS
from jaxcount.models.ingarch.stationary import contraction
from jaxcount.results.properties import Stationarity

LONGEST_LAG = 1000
_BIVARIATE: dict[str, type[Family]] = {
    "multiplicative": MultiplicativePoisson,
    "common-shock": CommonShockPoisson,
    "independent": IndependentPoisson,
    "negbin": DunnNegativeBinomial,
}


@dataclass(frozen=True)
class BINGARCH(Model):
    """Two series with conditional means lambda_t = omega + A lambda_(t-1) + B Y_(t-1).

    A lag option is a number p, for lags 1 to p, or a list of lags; `mean_lags=0` gives BPAR.
    `family` is the law of the pair given the past, and `feedback` says whether A is "diagonal" or
    "full". Kim, Lee and Kim (2021, Entropy) study the default.

    >>> BINGARCH(mean_lags=0, family="common-shock").param_names
    ('omega1', 'b11', 'b12', 'omega2', 'b21', 'b22', 'phi')
    """

    obs_lags: int | Sequence[int] = 1
    mean_lags: int | Sequence[int] = 1
    family: str = "multiplicative"
    link: str = "identity"
    init: str = "mean"
    feedback: str = "diagonal"

    def __post_init__(self) -> None:
        dynamics = self._dynamics
        if dynamics.mean_lags and not dynamics.obs_lags:
            raise InputError(
                "With obs_lags=0 the past means carry no information: set mean_lags=0."
            )
        # One spelling per model, which is hashable too.
        for name in ("obs_lags", "mean_lags"):
            lags = getattr(dynamics, name)
            object.__setattr__(self, name, len(lags) if len(lags) == max(lags, default=0) else lags)

    @cached_property
    def _dynamics(self) -> Ingarch:
        return Ingarch(
            _BIVARIATE[options.choice("family", self.family, _BIVARIATE)],
            LINKS[options.choice("link", self.link, LINKS)],
            options.lags("obs_lags", self.obs_lags, LONGEST_LAG),
            options.lags("mean_lags", self.mean_lags, LONGEST_LAG),
            options.choice("feedback", self.feedback, ("diagonal", "full")) == "full",
            options.choice("init", self.init, ("mean", "marginal")) == "marginal",
        )

    def _stationarity(self, theta: np.ndarray) -> Stationarity:
        return replace(super()._stationarity(theta), contraction=contraction(self._dynamics, theta))
