"""Table 3 of Kim, Lee and Kim (2021, Entropy), beside what a competent JAX user would write.

Each side fits six alphas to every series, and its warm time is divided by the five robust fits.
"""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import poisson
from scipy.optimize import minimize

import jaxcount as jc
from experiments.timing import Row, require, timed, warm

THETA = (1, 0.2, 0.1, 0.2, 0.5, 0.3, 0.4, 0.2, 0.5)
ALPHAS = (0, 0.1, 0.2, 0.3, 0.5, 1)
SERIES, BASELINE_SERIES = 512, 3

_START = np.array([1, 0.1, 0.1, 0.1, 1, 0.1, 0.1, 0.1, 0])
_BOUNDS = [(1e-6, None), (0, 0.99), (0, 0.99), (0, 0.99)] * 2 + [(-1, 1)]


def series(count: int) -> np.ndarray:
    outliers = jc.Outliers(probability=0.03, mean=10)
    return jc.BINGARCH().simulate(THETA, 1000, count, outliers=outliers, start="zero")


def fit_all(ys: np.ndarray) -> np.ndarray:
    """The objectives (series, alphas). Standard errors are computed too."""
    return np.column_stack(
        [jc.BINGARCH(init="mean").fit_many(ys, alpha).objective for alpha in ALPHAS]
    )


def _objective(theta: jax.Array, y: jax.Array, alpha: float) -> jax.Array:
    rows = theta[:8].reshape(2, 4)

    def advance(mean: jax.Array, counts: jax.Array) -> tuple[jax.Array, jax.Array]:
        return rows[:, 0] + rows[:, 1] * mean + rows[:, 2:] @ counts, mean

    def pmf(mean: jax.Array, first: jax.Array, second: jax.Array) -> jax.Array:
        centre = jnp.exp((1 / np.e - 1) * mean)
        link = 1 + theta[8] * (jnp.exp(-first) - centre[0]) * (jnp.exp(-second) - centre[1])
        return poisson.pmf(first, mean[0]) * poisson.pmf(second, mean[1]) * link

    means = jax.lax.scan(advance, y.mean(0), y)[1]
    observed = jax.vmap(pmf)(means, y[:, 0], y[:, 1])
    if alpha == 0:
        return -jnp.log(observed).mean()
    grid = jnp.arange(30.0)
    sums = jax.vmap(lambda mean: jnp.sum(pmf(mean, grid[:, None], grid) ** (1 + alpha)))(means)
    return jnp.mean(sums - (1 + 1 / alpha) * observed**alpha)


_value_and_grad = jax.jit(jax.value_and_grad(_objective), static_argnums=2)


def _baseline_fit(y: np.ndarray, alpha: float) -> float:
    def objective(theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = _value_and_grad(theta, y, alpha)
        return float(value), np.asarray(gradient)

    return minimize(objective, _START, jac=True, method="L-BFGS-B", bounds=_BOUNDS).fun


@cache
def baseline_seconds_per_fit() -> tuple[float, np.ndarray]:
    """The baseline's warm time, and the objectives that it reaches on the first few series."""
    few = series(BASELINE_SERIES).astype(float)
    with jax.enable_x64(True):
        for alpha in ALPHAS:
            jax.block_until_ready(_value_and_grad(_START, few[0], alpha))
        seconds, reached = timed(lambda: [[_baseline_fit(y, a) for a in ALPHAS] for y in few])
    return seconds / BASELINE_SERIES / 5, np.array(reached)


def run() -> list[Row]:
    ys = series(SERIES)
    ours, found = warm(lambda: fit_all(ys), repeats=2)
    theirs, reached = baseline_seconds_per_fit()
    # Ours may be a little lower, as the baseline holds delta below 1.
    gap = reached - found[:BASELINE_SERIES]
    require(gap.min() > -1e-7 and gap.max() < 5e-3, f"both reach the same optima: gaps {gap}")
    job = "BINGARCH, n = 1000, per robust fit in a batch"
    return [Row(job, ours / SERIES / 5, "plain JAX with L-BFGS-B", theirs)]
