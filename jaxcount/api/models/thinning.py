"""The INAR and BINAR models."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from jaxcount.api import parameters
from jaxcount.api.models.base import Model
from jaxcount.api.models.families import BIVARIATE_INNOVATIONS, UNIVARIATE, wider
from jaxcount.errors import InputError
from jaxcount.io import options
from jaxcount.models.thinning.dynamics import Thinning
from jaxcount.models.thinning.tail import NeglectedTail, neglected_tail

# Each lag has parameters of its own, unless the lags decay.
HIGHEST_ORDER, LONGEST_DECAY = 60, 5000


@dataclass(frozen=True)
class INAR(Model):
    """Y_t = a o Y_(t-1) + ... + e_t: each past count survives with probability a.

    The thinnings at different lags are independent. `lambda` is the innovation's mean.

    >>> INAR(order=2).param_names
    ('a', 'a_lag2', 'lambda')
    """

    order: int = 1
    innovation: str = "poisson"

    _name = "inar"

    @property
    def _wider(self) -> str:
        return wider("innovation", self.innovation, UNIVARIATE)

    @cached_property
    def _dynamics(self) -> Thinning:
        innovation = UNIVARIATE[options.choice("innovation", self.innovation, UNIVARIATE)]
        return Thinning(innovation, options.whole("order", self.order, 1, HIGHEST_ORDER))


@dataclass(frozen=True)
class BINAR(Model):
    """Two thinned series, after Darolles, Le Fol, Lu and Sun (2019).

    Each count of series j has an offspring in series i with probability a_ij. `thinning` is
    "diagonal", "full", or "dependent", where q_j is the probability of one in both. With
    `decay="hyperbolic"`, lag i has the probabilities of lag 1 times i^-d, up to lag `order`.

    >>> BINAR(thinning="dependent").param_names
    ('a11', 'a12', 'a21', 'a22', 'q1', 'q2', 'lambda1', 'lambda2', 'phi')
    """

    order: int = 1
    thinning: str = "diagonal"
    innovation: str = "common-shock"
    decay: str | None = None

    _name = "binar"

    def neglected_tail(self, params: Any) -> NeglectedTail:
        """What cutting the decay at `order` leaves out.

        The result has the `share` of the sum of i^-d that is lost, the stationary `mean`, and the
        `uncut_mean` with every lag. The means are infinite where the model is not stationary.
        """
        if self.decay is None:
            raise InputError('Only a BINAR with decay="hyperbolic" has a neglected tail.')
        theta = parameters.valid(params, self._dynamics, self.param_names)
        return neglected_tail(self._dynamics, theta)

    @property
    def _wider(self) -> str:
        return wider("innovation", self.innovation, BIVARIATE_INNOVATIONS)

    @cached_property
    def _dynamics(self) -> Thinning:
        decays = self.decay is not None and bool(
            options.choice("decay", self.decay, ["hyperbolic"])
        )
        name, orders = (
            ("order, where a decay is cut,", (2, LONGEST_DECAY))
            if decays
            else ("order", (1, HIGHEST_ORDER))
        )
        return Thinning(
            BIVARIATE_INNOVATIONS[
                options.choice("innovation", self.innovation, BIVARIATE_INNOVATIONS)
            ],
            options.whole(name, self.order, *orders),
            options.choice("thinning", self.thinning, ("diagonal", "full", "dependent")),
            decays,
        )
