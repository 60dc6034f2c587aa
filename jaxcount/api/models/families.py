"""Count laws by the names that users give."""

from collections.abc import Collection

from jaxcount.distributions.base import Family
from jaxcount.distributions.bivariate.common_shock import CommonShockPoisson
from jaxcount.distributions.bivariate.dunn import DunnNegativeBinomial
from jaxcount.distributions.bivariate.frank import FrankNegativeBinomial, FrankPoisson
from jaxcount.distributions.bivariate.hermite import Hermite
from jaxcount.distributions.bivariate.multiplicative import MultiplicativePoisson
from jaxcount.distributions.bivariate.poisson_pair import IndependentPoisson
from jaxcount.distributions.univariate.negative_binomial import NegativeBinomial
from jaxcount.distributions.univariate.poisson import Poisson
from jaxcount.distributions.univariate.zero_inflated_negative_binomial import (
    ZeroInflatedNegativeBinomial,
)
from jaxcount.distributions.univariate.zero_inflated_poisson import ZeroInflatedPoisson

UNIVARIATE: dict[str, type[Family]] = {
    "poisson": Poisson,
    "negbin": NegativeBinomial,
    "zero-inflated-poisson": ZeroInflatedPoisson,
    "zero-inflated-negbin": ZeroInflatedNegativeBinomial,
}
_PAIRS: dict[str, type[Family]] = {
    "common-shock": CommonShockPoisson,
    "independent": IndependentPoisson,
    "negbin": DunnNegativeBinomial,
}
BIVARIATE: dict[str, type[Family]] = {
    "multiplicative": MultiplicativePoisson,
    **_PAIRS,
    "frank-poisson": FrankPoisson,
    "frank-negbin": FrankNegativeBinomial,
}
BIVARIATE_INNOVATIONS: dict[str, type[Family]] = {**_PAIRS, "hermite": Hermite}


def wider(option: str, name: str, known: Collection[str]) -> str:
    """The setting of `option` that gives `name` negative binomial margins, unless it has them."""
    if "negbin" in name:
        return ""
    # The copula takes dependence of either sign, and Dunn's law only a positive one.
    twins = (name.replace("poisson", "negbin"), "frank-negbin", "negbin")
    return f"{option}={next(twin for twin in twins if twin != name and twin in known)!r}"
