"""The zero-inflated Poisson law."""

from jaxcount.distributions.univariate.poisson import Poisson
from jaxcount.distributions.univariate.zero_inflated import ZERO, ZeroInflated


class ZeroInflatedPoisson(ZeroInflated):
    """0 with probability `zero`, and otherwise Poisson with mean `mean` / (1 - `zero`)."""

    parent_family = Poisson
    shape_parameters = (ZERO,)
    shape_start = (0.1,)
    uniforms_per_draw = 1 + Poisson.uniforms_per_draw
