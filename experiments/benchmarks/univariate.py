"""A Poisson INGARCH(1,1), beside L-BFGS-B on a likelihood that `lfilter` vectorises."""

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import gammaln

import jaxcount as jc
from experiments.timing import Row, require, warm

THETA, SERIES, BASELINE_SERIES = (1, 0.35, 0.45), 2048, 50


def _baseline_fit(y: np.ndarray) -> float:
    first = y.mean()

    def objective(theta: np.ndarray) -> float:
        means = lfilter([1], [1, -theta[1]], np.append(first, theta[0] + theta[2] * y[:-1]))
        return np.mean(means - y * np.log(means))

    bounds = [(1e-6, None), (0, 0.999), (0, 0.999)]
    found = minimize(objective, [0.4 * first, 0.3, 0.3], method="L-BFGS-B", bounds=bounds)
    return found.fun + gammaln(y + 1).mean()


def run() -> list[Row]:
    model = jc.INGARCH(init="mean")
    ys = model.simulate(THETA, 1000, SERIES).astype(float)
    ours, fits = warm(lambda: model.fit_many(ys))
    theirs, reached = warm(lambda: [_baseline_fit(y) for y in ys[:BASELINE_SERIES]])
    gap = reached - fits.objective.to_numpy()[:BASELINE_SERIES]
    require(gap.min() > -1e-9 and np.median(gap) < 1e-6, f"both reach the same optima: gaps {gap}")
    job = "INGARCH(1,1), n = 1000, per fit in a batch"
    return [Row(job, ours / SERIES, "L-BFGS-B with lfilter", theirs / BASELINE_SERIES)]
