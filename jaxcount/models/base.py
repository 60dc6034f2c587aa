"""What every model offers the estimators. A model knows nothing of alpha or of solvers."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcount.distributions.base import Constraint, Family, Law, Parameter
from jaxcount.distributions.units import Units
from jaxcount.models import window
from jaxcount.models.future import Future, PmfTable
from jaxcount.models.moments import spectral_radius
from jaxcount.models.sample import Data, Sample
from jaxcount.numerics.expansion import Expansion

# Estimates keep this far from a limit at which the model breaks down.
MARGIN = 1e-6


class Linearization(NamedTuple):
    """How the coordinates (k, n) of the conditional laws move with the parameters.

    Row r of `jacobians[i]` (q, n) is the derivative of coordinate i in parameter `targets[i][r]`;
    derivatives that are not listed vanish. `curvature` maps weights (k, n) to the Hessian (p, p)
    of the weighted sum of the coordinates.
    """

    law: Family
    jacobians: list[Array]
    targets: list[np.ndarray]
    curvature: Callable[[Array], Array]


class Feedback(NamedTuple):
    """What the laws of independent units do to later ones, where means stand in for counts.

    `onward` takes an objective's slopes (N, n) in the means. It gives what the objective gains
    through later periods, with its derivatives in each law's coordinates. `linearized` gives the
    coordinates (k, N, n) as a function of the parameters, with those stand-ins to first order.
    """

    onward: Callable[[Array], Expansion]
    linearized: Callable[[], Callable[[Array], Array]]


class UnitDerivatives(NamedTuple):
    """How the laws of independent units move with the parameters, through a few channels.

    `coordinates` holds each coordinate's derivatives (N, n) in the channels. Shared parameter j
    moves channel `channels[j]` by `multipliers[j]` (n,), and a unit's own parameter k moves
    channel `own[k]` for that unit alone. Any `feedback` comes on top of that.
    """

    law: Units
    coordinates: list[Expansion]
    channels: tuple[int, ...]
    multipliers: Array
    own: tuple[int, ...]
    feedback: Feedback | None = None


# From parameters to two arrays (n,); see `Dynamics.to_second_order`.
Parabolas = Callable[[Array], tuple[Array, Array]]


class Guide(NamedTuple):
    """An objective near an optimum, as a sum of parabolas in the conditional means (d, n).

    A gain of one in these units is about as notable as one unit of log-likelihood.
    """

    mean: Array
    slope: Array
    curvature: Array


class Search(NamedTuple):
    """The search for the best optimum, so far.

    A `robust` objective discounts extreme counts; a `rough` one is apt to have many optima.
    In a kernel that fits by likelihood only, `robust` is plain False.
    """

    attempts: Array
    robust: Array | bool
    rough: Array
    best: Array
    latest: Array
    guide: Guide | None
    memory: Any


class Proposal(NamedTuple):
    """Where to start the solver next, and whether that is worth doing at all."""

    start: Array
    worthwhile: Array
    memory: Any


class Period(NamedTuple):
    """What is known of a period beforehand: covariates (k,) and log exposure (d,)."""

    exog: Any
    offset: Any


class StationaryMoments(NamedTuple):
    """The mean (d,) and Cov(Y_t, Y_(t-h)) (lags + 1, d, d), and whether no part was simulated."""

    mean: np.ndarray
    autocovariance: np.ndarray
    exact: bool


class Spread(NamedTuple):
    """The places of the parameters that the conditional mean does not involve.

    `shapes` are those of a count law. `slopes` are those that multiply past counts in the
    conditional covariance. `heavy_tailed` is as in `Family`.
    """

    shapes: tuple[int, ...] = ()
    slopes: tuple[int, ...] = ()
    heavy_tailed: bool = False

    @property
    def places(self) -> np.ndarray:
        return np.array(sorted(self.shapes + self.slopes), np.int32)


def lagged_name(name: str, lag: int) -> str:
    """A coefficient's name at a lag."""
    return name if lag == 1 else f"{name}_lag{lag}"


class Dynamics:
    """The law of Y_t given the past. Subclasses are frozen dataclasses; methods are pure JAX
    unless they take NumPy arrays."""

    @property
    def series(self) -> int:
        raise NotImplementedError

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        raise NotImplementedError

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """At least one, as XLA aborts on the solver's loops if they have none to keep to."""
        return (Constraint("nothing"),)

    @property
    def independent(self) -> bool:
        """Whether the series are independent given the past, so that each count is a term.

        The laws are then `Units`, and the model offers `unit_derivatives`.
        """
        return False

    @property
    def shared(self) -> int:
        """How many first parameters all series share. The rest are (m, d), each series' own."""
        return len(self.parameters)

    @property
    def variances(self) -> tuple[tuple[int, int], ...]:
        """For each random effect, the place of its variance and its row among the series' own."""
        return ()

    @property
    def fixed_effects(self) -> int:
        """How many first parameters are not random effects."""
        return len(self.parameters) - len(self.variances) * self.series

    @property
    def one_optimum(self) -> bool:
        """Whether any fair start leads to the same optimum, so that a refit needs no search."""
        return False

    @property
    def conditioned(self) -> int:
        """How many first periods are taken as given, and add no term."""
        raise NotImplementedError

    @property
    def ceiling(self) -> float:
        """The largest count that the model allows."""
        return np.inf

    @property
    def cost(self) -> int:
        """A fit's work per period, roughly, as a multiple of a Poisson INGARCH fit's."""
        return 1

    @property
    def verified(self) -> bool:
        """False if a user's code defines the laws, so that each fit must check them."""
        return True

    @property
    def plain_steps(self) -> bool:
        """Whether `step` is known to use only what `as_one_loop` allows."""
        return True

    @property
    def plain_moments(self) -> bool:
        """As `plain_steps`, for `moments_after`."""
        return False

    @property
    def pgf_below_zero(self) -> bool:
        """As in `Family`."""
        return True

    @property
    def takes_interventions(self) -> bool:
        """Whether the mean has a linear predictor, to which an intervention can be added."""
        return False

    @property
    def starts_from_data(self) -> bool:
        """Whether `starts` look at the counts. If not, a robust search needs a pilot fit."""
        return True

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = np.array([(p.lower, p.upper) for p in self.parameters]).T
        return lower, upper

    @property
    def pinned_by(self) -> np.ndarray:
        """(p, constraints): whether a parameter is on its bound when a constraint binds."""
        return np.array(
            [[c.pins == p.name for c in self.constraints] for p in self.parameters], bool
        )

    @property
    def spread(self) -> Spread:
        return Spread()

    def cells(self, periods: int) -> int:
        """How many terms a series of this length can have, which measures the work."""
        return periods * (self.series if self.independent else 1)

    def extent(self, data: Data) -> Any:
        """A hashable, coarse summary of the data, for models whose array shapes need one."""
        return None

    def derive(self, sample: Sample) -> Any:
        """Arrays that depend on the data alone, and so need not be computed at each evaluation.

        `sample` holds JAX arrays, or a batch of series in NumPy arrays.
        """
        return None

    def samples(self, data: Data) -> Sample:
        """`data` as this model's kernels take them."""
        samples = data.samples(self.extent(data))
        return replace(samples, derived=self.derive(samples))

    def moment_samples(self, data: Data) -> Sample:
        """`samples`, for kernels that ask the laws for moments and pgfs but no probabilities."""
        return self.samples(data)

    def sample(self, data: Data) -> Sample:
        """The only series of `data`, without the leading axis."""
        return jax.tree.map(lambda leaf: leaf[0], self.samples(data))

    def slack(self, theta: Array, sample: Sample | None = None) -> Array:
        """One number per constraint, non-negative where it holds, for `sample` if there is one."""
        return jnp.ones(1, theta.dtype)

    def reach(self, theta: Array, sample: Sample) -> tuple[Array, Array] | None:
        """Optionally, how low and how high one step of the solver may take each parameter."""
        return None

    def widths(self, theta: Array) -> Array:
        """The length of each parameter's valid range, against which to judge its precision."""
        lower, upper = self.bounds
        return jnp.asarray(upper - lower)

    def inert(self, theta: Array) -> Array:
        """The parameters that have no lasting effect, given the values of the others."""
        return jnp.zeros(len(theta), bool)

    def conditional(self, theta: Array, sample: Sample) -> Law:
        """The law of each period given those before it."""
        raise NotImplementedError

    def loops(self, sample: Sample) -> bool:
        """Whether the laws run loops of unknown length, and so have forward derivatives only."""
        return False

    def predicted(self, sample: Sample) -> Array:
        """The periods (n,) for which `conditional` is the true law given what is observed."""
        return jnp.arange(sample.periods) >= self.conditioned

    def counted(self, sample: Sample) -> Array:
        """The periods (n,) that add a term; for `independent` series, the counts (d, n)."""
        return sample.observed.any(0) & self.predicted(sample)

    def error_products(self, theta: Array, sample: Sample, mean: Array) -> Array:
        """Statistics (d, d, n) that estimate the conditional covariances, given the means."""
        errors = sample.counts - mean
        return errors[:, None] * errors[None]

    @property
    def filters_outliers(self) -> bool | str:
        """Which outliers are kept from feeding back: True for all, "high", or False for none."""
        return False

    @property
    def feeds_back_outliers(self) -> bool:
        """Whether outliers enter later means, although `with_outlier_filter` could stop them."""
        return False

    def with_outlier_filter(self, which: bool | str = True) -> "Dynamics | None":
        """This model with outliers kept from feeding back, if it can be."""
        return None

    def start_used(self, data: Data) -> str | None:
        """Where the recursion starts for the only series of `data`, if a start plays a part."""
        return None

    def stand_in(self) -> "Dynamics | None":
        """The same model within narrower bounds, if it is much quicker to fit there."""
        return None

    def is_heavy(self, theta: Array) -> Array | bool:
        """Whether the laws take several times their usual work at these parameters."""
        return False

    def linearize(self, theta: Array, sample: Sample) -> Linearization | None:
        """An optional fast path to the derivatives, for laws that are a `Family`."""
        return None

    def unit_derivatives(self, theta: Array, sample: Sample) -> UnitDerivatives:
        """For `independent` series."""
        raise NotImplementedError

    def vanished(self, uninformed: Array, fading: Array) -> tuple[Array, Array]:
        """For `independent` series, the parameters that have run off to infinity, and then those
        that have no effect for that reason.

        The data hold no information on the `uninformed` ones, and the `fading` ones have scores
        that are smaller still.
        """
        raise NotImplementedError

    def to_second_order(
        self, theta: Array, sample: Sample, power: Array | None
    ) -> Parabolas | None:
        """An optional fast path for other laws: a cheap function with the right value and first
        two derivatives at `theta`.

        For each counted period it gives the log-probability of the counts that are observed, and
        the sum of their pmf ** `power`. That sum is 1 if `power` is None.
        """
        return None

    def starts(self, sample: Sample) -> Array:
        """Starting values (s, p), a robust one among them."""
        raise NotImplementedError

    def blank_memory(self) -> Any:
        """What `propose` remembers before the first attempt."""
        return ()

    def propose(self, sample: Sample, search: Search) -> Proposal:
        """The next start. Override this in place of `starts` to learn from earlier attempts."""
        starts = self.starts(sample)
        start = starts[jnp.minimum(search.attempts, len(starts) - 1)]
        return Proposal(start, search.attempts < len(starts), search.memory)

    @property
    def uniforms_per_period(self) -> int:
        raise NotImplementedError

    def initial_state(self, theta: Array, at_zero: Array) -> Any:
        """The past of a simulated path: near the stationary mean, or else all zero."""
        raise NotImplementedError

    def refreshed(self, theta: Array, state: Any) -> Any:
        """`state` for other parameters, if it holds anything that was worked out from them."""
        return state

    def step(self, theta: Array, state: Any, uniforms: Array, period: Period) -> tuple[Any, Array]:
        """Draw one period's counts (d,), and return the new state with them."""
        raise NotImplementedError

    def latest(self, theta: Array, sample: Sample) -> Any:
        """The state after the last period, from which `moments_after` goes on."""
        return window.latest(self, theta, sample)

    def moments_after(
        self, theta: Array, state: Any, period: Period
    ) -> tuple[Array, Array, Callable[[Array], Any]]:
        """The period's means and rough variances (d,), and a function from its counts, which need
        not be whole, to the next state. The default suits a model with a finite memory."""
        return window.moments_after(self, theta, state, period.exog)

    def resumed(self, theta: Array, state: Any) -> Any:
        """A state for `step` that goes on from the `latest` one, or else a typical one."""
        return self.initial_state(theta, jnp.array(False))

    def lag_matrices(self, theta: np.ndarray) -> np.ndarray:
        """The matrices (L, d, d) of the autoregression that the mean follows."""
        raise NotImplementedError

    def persistence(self, theta: np.ndarray, exog: np.ndarray | None = None) -> float:
        """The spectral radius of that autoregression. `exog` is as in `Data`."""
        return spectral_radius(self.lag_matrices(theta))

    def inertia(self, theta: np.ndarray) -> float:
        """The rate at which fitted means forget where they began, given the counts."""
        return 0.0

    def count_dynamic(self, free: np.ndarray) -> int:
        """How many of the `free` parameters shape the autocorrelation."""
        inside = np.clip(0.1, *self.bounds)
        moved = [self.lag_matrices(inside + 0.01 * unit) for unit in np.eye(len(inside))]
        return int(np.sum(free & np.any(np.array(moved) != self.lag_matrices(inside), (1, 2, 3))))

    def moments(self, theta: np.ndarray, lags: int) -> StationaryMoments:
        """At parameters that have a stationary mean."""
        raise NotImplementedError

    def stationary_pmf(self, theta: np.ndarray) -> PmfTable | None:
        """The exact stationary law, if the model has one to offer."""
        return None

    def forecast(self, theta: np.ndarray, data: Data, future: Data) -> list[PmfTable]:
        """The law of each period of `future`, whose counts are NaN, given the series in `data`."""
        raise NotImplementedError

    def paths(self, theta: np.ndarray, data: Data, future: Future) -> Iterator[np.ndarray]:
        """Simulated counts (paths, d) of one period of `future` after another.

        Where `forecast` simulates, it tabulates these.
        """
        raise NotImplementedError

    def exact_total(self, theta: np.ndarray, data: Data, future: Future) -> PmfTable | None:
        """The law of each series' sum over `future`, if it can be computed."""
        return None

    def forecast_each(
        self, thetas: np.ndarray, data: Data, future: Future, summed: bool
    ) -> Iterable[list[PmfTable] | None]:
        """An optional fast path for a few dozen series, each with its own parameters.

        For each it gives the tables of `forecast` or, if `summed`, the one table of their sum. It
        gives None for a series that it leaves to the plain path.
        """
        return [None] * len(thetas)

    def prepare_forecast(self, data: Data) -> Iterator[None]:
        """Optionally, compile the kernels of `forecast` ahead of time, one at each step."""
        return iter(())

    def notes(self, theta: np.ndarray) -> list[str]:
        """What else a summary should say of these parameters."""
        return []
