"""The pgf test of a BPAR model, beside the same bootstrap in NumPy and SciPy.

The baseline has a vectorised likelihood with its exact gradient, starts each refit at the
estimate, and takes the statistic by matrix products. It computes no standard errors. A second
baseline is the same, but leaves the gradient to SciPy's finite differences.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
from scipy.optimize import OptimizeResult, minimize
from scipy.special import gammaln, roots_sh_legendre

import jaxcount as jc
from experiments.timing import Row, require, warm

MODEL = jc.BINGARCH(mean_lags=0, family="common-shock")
# The first BPAR design of Hudecova, Huskova and Meintanis (2021, Econometrics).
THETA = (6, 0.3, 0.1, 4, 0.2, 0.2, 3)
PERIODS, REFITS, BASELINE_REFITS, BURN_IN = 120, 999, 40, 30

_NODES, _WEIGHTS = roots_sh_legendre(20)
_BOUNDS = [(1e-9, None), (0, 1), (0, 1)] * 2 + [(1e-9, None)]


def _less_shock(theta: np.ndarray) -> np.ndarray:
    """The baseline's parameters: with omega - phi for omega, the constraints are bounds."""
    return theta - theta[6] * np.array([1, 0, 0, 1, 0, 0, 0])


def _simulate(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    own1, b11, b12, own2, b21, b22, phi = x.tolist()
    first, second, path = 0, 0, []
    for shock in rng.poisson(phi, BURN_IN + PERIODS).tolist():
        means = own1 + b11 * first + b12 * second, own2 + b21 * first + b22 * second
        first, second = rng.poisson(means[0]) + shock, rng.poisson(means[1]) + shock
        path.append((first, second))
    return np.array(path[BURN_IN:])


def _fit(y: np.ndarray, start: np.ndarray, exact: bool) -> OptimizeResult:
    design, counts = np.column_stack([np.ones(len(y) - 1), y[:-1]]), y[1:]
    shocks = np.arange(counts.min(1).max() + 1)
    # A shock above either count has an infinite log factorial, and so no weight.
    ways = -gammaln(np.maximum(counts[..., None] - shocks + 1, 0)).sum(1) - gammaln(shocks + 1)

    def objective(x: np.ndarray) -> float | tuple[float, np.ndarray]:
        rates, phi = design @ x[:6].reshape(2, 3).T, x[6]
        logs = np.log(rates)
        terms = ways + (np.log(phi) - logs.sum(1))[:, None] * shocks
        top = terms.max(1)
        terms = np.exp(terms - top[:, None])
        total = terms.sum(1)
        value = np.sum(counts * logs - rates) + np.sum(top + np.log(total) - phi)
        if not exact:
            return -value / len(counts)
        shock = terms @ shocks / total
        slopes = ((counts - shock[:, None]) / rates - 1).T @ design
        return -value / len(counts), -np.append(slopes, np.sum(shock / phi - 1)) / len(counts)

    how = {"method": "L-BFGS-B", "options": {"ftol": 1e-12, "gtol": 1e-6}}
    return minimize(objective, start, jac=exact or None, bounds=_BOUNDS, **how)


def _statistic(y: np.ndarray, x: np.ndarray) -> float:
    means = np.column_stack([np.ones(len(y)), y]) @ x[:6].reshape(2, 3).T + x[6]
    u, v = _NODES ** y.T[..., None]
    first, second = np.exp(means.T[..., None] * (_NODES - 1))
    gaps = u.T @ v - first.T @ second * np.exp(x[6] * np.outer(_NODES - 1, _NODES - 1))
    return _WEIGHTS @ gaps**2 @ _WEIGHTS / len(y)


def _baseline(x: np.ndarray, exact: bool) -> tuple[list[np.ndarray], np.ndarray]:
    """Some bootstrap series, and for each its objective and statistic."""
    rng = np.random.default_rng(0)
    ys = [_simulate(x, rng) for _ in range(BASELINE_REFITS)]
    fits = [_fit(y, x, exact) for y in ys]
    return ys, np.array([(f.fun, _statistic(y, f.x)) for y, f in zip(ys, fits, strict=True)])


def _timed_baseline(theta: np.ndarray, exact: bool) -> tuple:
    return warm(lambda: _baseline(_less_shock(theta), exact))


def _with_one_blas_thread(theta: np.ndarray, exact: bool) -> tuple:
    """In a new process. Idle BLAS threads spin, and on a busy machine slow L-BFGS-B twentyfold."""
    with (
        patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"),
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        return pool.submit(_timed_baseline, theta, exact).result()


def _baseline_seconds(theta: np.ndarray, exact: bool) -> float:
    seconds, (ys, reached) = _with_one_blas_thread(theta, exact)
    refits = [MODEL.fit(y) for y in ys[:10]]
    found = np.array([(each.objective, jc.pgf_test(each, 2).statistic) for each in refits])
    gap, ratio = reached[:10, 0] - found[:, 0], reached[:10, 1] / found[:, 1]
    require(abs(gap).max() < 1e-6, f"both reach the same optima: gaps {gap}")
    require(abs(ratio - 1).max() < 0.01, f"the statistics agree: ratios {ratio}")
    return seconds * REFITS / BASELINE_REFITS


def run() -> list[Row]:
    fit = MODEL.fit(MODEL.simulate(THETA, PERIODS))
    ours = warm(lambda: jc.pgf_test(fit, REFITS))[0]
    job, theta = f"PGF test of BPAR, n = {PERIODS}, {REFITS} refits", fit.params.to_numpy()
    baselines = {"L-BFGS-B with exact gradients": True, "L-BFGS-B with finite differences": False}
    return [
        Row(job, ours, name, _baseline_seconds(theta, exact)) for name, exact in baselines.items()
    ]
