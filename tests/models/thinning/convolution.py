"""Thinned laws by brute force in the log domain, one parent at a time."""

import numpy as np
from scipy.special import logsumexp
from scipy.stats import poisson


def sources(model, params):
    """For each lag and series, the table of one parent's offspring."""
    theta = dict(zip(model.param_names, params, strict=True))
    if "a" in theta:
        return [[np.array([1 - a, a])] for a in params[:-1]]

    def table(lag, j):
        suffix = "" if lag == 1 or "d" in theta else f"_lag{lag}"
        first, second = (theta.get(f"a{i}{j}{suffix}", 0) for i in (1, 2))
        both = theta.get(f"q{j}{suffix}", first * second)
        cells = np.array([[0, second - both], [first - both, both]]) * lag ** -theta.get("d", 0.0)
        cells[0, 0] = 1 - cells.sum()
        return cells

    return [[table(lag, j) for j in (1, 2)] for lag in range(1, model.order + 1)]


def log_innovation(model, params, shape):
    theta = dict(zip(model.param_names, params, strict=True))
    if len(shape) == 1:
        return poisson.logpmf(np.arange(shape[0]), theta["lambda"])
    phi = theta.get("phi", 0)
    own = [poisson.logpmf(np.arange(shape[i]), theta[f"lambda{i + 1}"] - phi) for i in range(2)]
    own, total = np.add.outer(*own), np.full(shape, -np.inf)
    for k, weight in enumerate(poisson.logpmf(np.arange(min(shape) if phi else 1), phi)):
        total[k:, k:] = np.logaddexp(total[k:, k:], weight + own[: shape[0] - k, : shape[1] - k])
    return total


def log_table(model, params, past, shape):
    """Log-probabilities of the counts below `shape`, after `past` with the latest count last."""
    total = log_innovation(model, params, shape)
    parents = np.reshape(past, (model.order, -1))[::-1].astype(int)
    for tables, counts in zip(sources(model, params), parents, strict=True):
        for table, count in zip(tables, counts, strict=True):
            for _ in range(count):
                total = _with_parent(total, table)
    return total


def _with_parent(before, table):
    after = np.full_like(before, -np.inf)
    for shift in np.argwhere(table > 0):
        into = tuple(slice(step, None) for step in shift)
        kept = tuple(slice(size - step) for size, step in zip(before.shape, shift, strict=True))
        after[into] = np.logaddexp(after[into], before[kept] + np.log(table[tuple(shift)]))
    return after


def loss(model, params, y, alpha=0.0, size=60):
    """The objective's term for the last period of `y`."""
    count = tuple(np.atleast_1d(y[-1]))
    shape = [max(k + 1, size * (alpha > 0)) for k in count]
    table = log_table(model, params, y[-1 - model.order : -1], shape)
    if alpha == 0:
        return -table[count]
    assert abs(logsumexp(table)) < 1e-12
    return np.exp((1 + alpha) * table).sum() - (1 + 1 / alpha) * np.exp(alpha * table[count])
