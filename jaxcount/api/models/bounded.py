"""Models of counts with an upper bound."""

from dataclasses import dataclass
from functools import cached_property

from jaxcount.api.models.base import Model
from jaxcount.io import options
from jaxcount.models.bounded import Bounded

# A transition matrix takes work in proportion to the cube of the bound.
LARGEST_BOUND = 500


@dataclass(frozen=True)
class BinomialAR(Model):
    r"""How many of `bound` units are on, if each follows its own two-state Markov chain.

    The counts are binomial with probability `pi`, and their autocorrelation at lag $k$ is
    $\rho^k$. `rho` may be negative, above both $-\pi / (1 - \pi)$ and $-(1 - \pi) / \pi$. In
    configs and on the command line the model is `binomial-ar`.

    Parameters
    ----------
    bound : int
        The number of units, and so the largest possible count: from 1 to 500.

    Examples
    --------
    >>> import jaxcount as jc
    >>> jc.BinomialAR(8).param_names
    ('pi', 'rho')
    """

    bound: int

    _name = "binomial-ar"

    @cached_property
    def _dynamics(self) -> Bounded:
        return Bounded(options.whole("bound", self.bound, 1, LARGEST_BOUND))


@dataclass(frozen=True)
class BetaBinomialAR(Model):
    """`BinomialAR` with more variance: each period draws its two chances from beta laws.

    `phi` is the correlation between the moves of two units in the same state; at 0 the model is
    `BinomialAR`. In configs and on the command line the model is `beta-binomial-ar`.

    Parameters
    ----------
    bound : int
        The number of units, and so the largest possible count: from 2 to 500.

    Examples
    --------
    >>> import jaxcount as jc
    >>> jc.BetaBinomialAR(8).param_names
    ('pi', 'rho', 'phi')
    """

    bound: int

    _name = "beta-binomial-ar"

    @cached_property
    def _dynamics(self) -> Bounded:
        return Bounded(options.whole("bound", self.bound, 2, LARGEST_BOUND), dispersed=True)
