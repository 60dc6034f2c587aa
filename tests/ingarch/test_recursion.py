"""Every option of the recursion against a plain loop, and its derivatives against differences."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxcount as jc
from jaxcount.estimation.divergence import evaluate
from jaxcount.runtime.compiling import run

N = 60
RNG = np.random.default_rng(0)
EXOG = pd.DataFrame({"inside": RNG.random(N), "outside": RNG.random(N)})
OFFSET = RNG.normal(0, 0.3, N)
Y = RNG.poisson(4, (N, 2)).astype(float)
Y[[9, 30], [0, 1]] = 15, 40
HOLED = Y.copy()
HOLED[[0, 20, 21, 22, 40, N - 1], 0] = HOLED[[21, 45], 1] = np.nan
LAGS = {"obs_lags": [1, 3], "mean_lags": [2]}

# The model, its counts, and whether it filters outliers.
CASES = {
    "log, shortcut": (jc.INGARCH(**LAGS, link="log"), Y[:, :1], False),
    "identity, filtered": (jc.INGARCH(family="negbin", external="outside"), Y[:, 1:], True),
    "pair, everything": (
        jc.BINGARCH(
            **LAGS,
            family="independent",
            link="log",
            init="marginal",
            feedback="full",
            external="outside",
        ),
        HOLED,
        True,
    ),
}


def plain_means(model, p, y, offset, filtered):
    d, log = y.shape[1], model.link == "log"
    tag = (lambda i: str(i + 1)) if d > 1 else (lambda i: "")

    def matrix(letter, lag):
        suffix = f"_lag{lag}" * (lag > 1)
        return np.array(
            [[p.get(f"{letter}{tag(i)}{tag(j)}{suffix}", 0) for j in range(d)] for i in range(d)]
        )

    def effect(name, t):
        return np.array([p[name + f"_{i + 1}" * (d > 1)] for i in range(d)]) * EXOG[name][t]

    def entering(count, o):
        return np.log(count + 1) - o if log else count / np.exp(o)

    omega, lags = np.array([p[f"omega{tag(i)}"] for i in range(d)]), (1, 2, 3)
    if model.init == "marginal":
        total = sum(matrix(letter, lag) for letter in "ab" for lag in lags)
        before = fed_before = np.linalg.solve(np.eye(d) - total, omega)
    else:
        level, exposure = np.nanmean(tamed(y) if filtered else y, 0), np.exp(offset).mean()
        before = np.log(level / exposure) if log else level / exposure
        fed_before = entering(level, np.log(exposure))
    inner, fed, means = [before] * 3, [fed_before] * 3, []
    for t in range(N):
        now = omega + effect("inside", t) + effect("outside", t) * (not model.external)
        now = now + sum(matrix("a", k) @ inner[-k] + matrix("b", k) @ fed[-k] for k in lags)
        inner.append(before if t == 0 and model.init == "mean" else now)
        predictor = inner[-1] + effect("outside", t) * bool(model.external)
        mean = np.exp(predictor + offset[t]) if log else predictor * np.exp(offset[t])
        count = np.where(np.isnan(y[t]), mean, y[t])
        fed.append(entering(believed(count, mean, p.get("size")) if filtered else count, offset[t]))
        means.append(mean)
    return np.array(means)


def tamed(y):
    y = np.minimum(y, np.exp(np.log1p(y).mean(0) + 2.5 * np.log1p(y).std(0)))
    return np.minimum(y, y.mean(0) + 2.5 * y.std(0) + 1)


def believed(count, mean, size):
    def log_pmf(at):
        return count * np.log(at) - (at if size is None else (count + size) * np.log(at + size))

    deviance = log_pmf(np.maximum(count, mean)) - log_pmf(mean)
    return mean + (count - mean) * special.expit(11 - 2 * deviance) / special.expit(11)


@pytest.mark.parametrize(("model", "y", "filtered"), CASES.values(), ids=CASES)
def test_likelihood_and_derivatives(model, y, filtered):
    problem = model._problem(y, EXOG, OFFSET)
    dynamics = problem.dynamics.with_outlier_filter() if filtered else problem.dynamics
    theta = np.random.default_rng(1).uniform(0.03, 0.12, len(problem.names))
    theta += [
        {"om": 1, "si": 9}.get(name[:2], 0) * (model.link != "log" or 0.6) for name in problem.names
    ]

    def objective(at):
        p = dict(zip(problem.names, at, strict=True))
        means, size = plain_means(model, p, y, OFFSET, filtered), p.get("size")
        law = stats.poisson(means) if size is None else stats.nbinom(size, size / (size + means))
        return -np.nansum(law.logpmf(y)) / (~np.isnan(y)).any(1).sum()

    def fast(at):
        return run(likelihood, (dynamics,), dynamics.sample(problem.data), at)

    found, steps = fast(theta), 1e-6 * np.eye(len(theta))
    assert found.value == pytest.approx(objective(theta), rel=1e-12)
    slopes = [(objective(theta + h) - objective(theta - h)) / 2e-6 for h in steps]
    assert_allclose(found.gradient, slopes, rtol=1e-6, atol=1e-8)
    bends = [(fast(theta + h).gradient - fast(theta - h).gradient) / 2e-6 for h in steps]
    assert_allclose(found.hessian, bends, rtol=1e-6, atol=1e-7)


def likelihood(dynamics, sample, theta):
    return evaluate(dynamics, sample, np.float64(0), theta)
