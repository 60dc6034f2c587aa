"""The zero-inflated negative binomial law."""

from jaxcount.distributions.univariate.negative_binomial import SIZE, NegativeBinomial
from jaxcount.distributions.univariate.zero_inflated import ZERO, ZeroInflated


class ZeroInflatedNegativeBinomial(ZeroInflated):
    """0 with probability `zero`, and otherwise negative binomial with `mean` / (1 - `zero`)."""

    parent_family = NegativeBinomial
    shape_parameters = (SIZE, ZERO)
    shape_start = (*NegativeBinomial.shape_start, 0.1)
    uniforms_per_draw = 1 + NegativeBinomial.uniforms_per_draw
    cost = NegativeBinomial.cost
