"""The bivariate INGARCH model by brute force, in NumPy and SciPy, and series to try it on.

Nothing here computes with jaxcount: a model is only read for its options and parameter names.
"""

import numpy as np
from scipy import stats

DECAY = 1 - np.exp(-1)
# The two designs of Kim, Lee and Kim (2021, Entropy), in the order of `BINGARCH().param_names`.
KIM = (1, 0.2, 0.1, 0.2, 0.5, 0.3, 0.4, 0.2, 0.5)
KIM_NEGATIVE = (0.5, 0.1, 0.2, 0.4, 0.3, 0.3, 0.2, 0.1, -0.4)


def coefficients(model, theta):
    """omega, and A and B as {lag: matrix}, read from the parameters' names."""
    omega, matrices = np.zeros(2), {"a": {}, "b": {}}
    for name, value in zip(model.param_names, theta, strict=True):
        stem, _, lag = name.partition("_lag")
        if stem.startswith("omega"):
            omega[int(stem[-1]) - 1] = value
        elif stem[0] in matrices:
            matrix = matrices[stem[0]].setdefault(int(lag or 1), np.zeros((2, 2)))
            matrix[int(stem[1]) - 1, int(stem[-1]) - 1] = value
    return omega, matrices["a"], matrices["b"]


def periods_given(model):
    """How many first periods add no term."""
    _, a, b = coefficients(model, np.zeros(len(model.param_names)))
    return 0 if a or model.init == "marginal" else max(b, default=0)


def conditional_means(model, theta, y):
    """The means (n, 2). A missing count is replaced by its mean."""
    omega, a, b = coefficients(model, theta)
    if model.init == "marginal":
        level = np.linalg.solve(np.eye(2) - sum(a.values()) - sum(b.values()), omega)
    else:
        level = np.nanmean(y, axis=0)
    means, fed = {}, {}
    for t, counts in enumerate(np.asarray(y, float)):
        mean = omega + sum(matrix @ means.get(t - lag, level) for lag, matrix in a.items())
        mean = mean + sum(matrix @ fed.get(t - lag, level) for lag, matrix in b.items())
        means[t] = level if t == 0 else mean
        fed[t] = np.where(np.isnan(counts), means[t], counts)
    return np.array(list(means.values()))


def joint_pmf(family, shape, mean, first, second):
    """The probability of a pair of counts; `first` and `second` broadcast."""
    pmf = stats.poisson.pmf
    if family == "common-shock":
        shocks = np.arange(min(np.max(first), np.max(second)) + 1)
        own = (
            pmf(np.expand_dims(y, -1) - shocks, m - shape)
            for y, m in zip((first, second), mean, strict=True)
        )
        return np.sum(next(own) * next(own) * pmf(shocks, shape), axis=-1)
    tilt = (np.exp(-first) - np.exp(-DECAY * mean[0])) * (
        np.exp(-second) - np.exp(-DECAY * mean[1])
    )
    delta = shape if family == "multiplicative" else 0
    return pmf(first, mean[0]) * pmf(second, mean[1]) * (1 + delta * tilt)


def support(mean):
    """Counts that hold all but about 1e-15 of a Poisson law."""
    return np.arange(int(mean + 9 * np.sqrt(mean) + 12))


def period_law(family, shape, mean, counts):
    """The probability of what is observed of one period, and the pmf that it comes from."""
    seen = np.flatnonzero(~np.isnan(counts))
    if len(seen) == 1:
        own = mean[seen[0]]
        return stats.poisson.pmf(counts[seen[0]], own), stats.poisson.pmf(support(own), own)
    grid = joint_pmf(family, shape, mean, support(mean[0])[:, None], support(mean[1])[None])
    return joint_pmf(family, shape, mean, *counts), grid


def term(probability, pmf, alpha):
    """Equation (4) of Kim, Lee and Kim (2021, Entropy)."""
    if alpha == 0:
        return -np.log(probability)
    return np.sum(np.maximum(pmf, 0) ** (1 + alpha)) - (1 + 1 / alpha) * probability**alpha


def losses(model, theta, y, alpha):
    """The terms, with a leading axis if `alpha` has one; 0 for a period with nothing observed."""
    theta, y = np.asarray(theta, float), np.asarray(y, float)
    terms = np.zeros((len(y), np.size(alpha)))
    for t, (mean, counts) in enumerate(zip(conditional_means(model, theta, y), y, strict=True)):
        if t >= periods_given(model) and not np.isnan(counts).all():
            law = period_law(model.family, theta[-1], mean, counts)
            terms[t] = [term(*law, each) for each in np.ravel(alpha)]
    return terms[periods_given(model) :].T.reshape(*np.shape(alpha), -1)


def default_losses(theta, y, alpha):
    """`losses` of the default model at small means, on one grid, fast enough to difference."""
    omega, a, b = theta[[0, 4]], theta[[1, 5]], theta[[2, 3, 6, 7]].reshape(2, 2)
    means = [y.mean(0)]
    for counts in y[:-1]:
        means.append(omega + a * means[-1] + b @ counts)
    means = np.array(means).T[:, :, None]
    observed = joint_pmf("multiplicative", theta[8], means[..., 0], *y.T)
    if alpha == 0:
        return -np.log(observed)
    counts = support(means.max())
    grid = joint_pmf("multiplicative", theta[8], means[..., None], counts[:, None], counts[None])
    return np.sum(grid ** (1 + alpha), axis=(1, 2)) - (1 + 1 / alpha) * observed**alpha


def finite_difference_sandwich(terms, theta, free, step=2e-4):
    """J^-1 K J^-1 / n over the `free` parameters, from `terms(theta)` by central differences."""
    steps = step * np.eye(len(theta))[free]
    scores = np.array([terms(theta + h) - terms(theta - h) for h in steps]) / (2 * step)
    hessian = np.zeros((len(steps), len(steps)))
    for i, j in zip(*np.triu_indices(len(steps)), strict=True):
        corners = [
            s * t * terms(theta + s * steps[i] + t * steps[j]).mean()
            for s in (1, -1)
            for t in (1, -1)
        ]
        hessian[i, j] = hessian[j, i] = sum(corners) / (4 * step**2)
    influence = np.linalg.solve(hessian, scores)
    return influence @ influence.T / scores.shape[1] ** 2


def series(n=300, seed=0, theta=KIM, outliers=0.0, shock=0.0):
    """Counts that follow the default recursion, with a common Poisson `shock` added afterwards
    and a share of `outliers` of mean 10. They are conditionally independent but for the shock."""
    random, theta = np.random.default_rng(seed), np.asarray(theta, float)
    omega, a, b = theta[[0, 4]], theta[[1, 5]], theta[[2, 3, 6, 7]].reshape(2, 2)
    mean, y = np.linalg.solve(np.eye(2) - np.diag(a) - b, omega), np.zeros((n, 2), int)
    for t in range(n):
        y[t] = random.poisson(mean)
        mean = omega + a * mean + b @ y[t]
    y += random.poisson(10, y.shape) * (random.random(y.shape) < outliers)
    return y + random.poisson(shock, (n, 1))


def with_gaps(y):
    """`y` with counts lost from either series and from both, also in the first and last period."""
    y = y.astype(float)
    y[::7, 0] = y[3::11, 1] = y[20:23] = y[-1, 1] = np.nan
    return y
