"""The endemic-epidemic model in plain NumPy, and counts to fit it to."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy import stats

import jaxcount as jc


def panel(units, periods, gaps=False):
    """Counts on a directed ring with a chord and an island, with covariates and an offset."""
    rng, labels, ring = np.random.default_rng(1), [f"u{k}" for k in range(units)], units - 1
    weights = np.zeros((units, units))
    weights[np.arange(ring), (np.arange(ring) + 1) % ring] = rng.uniform(0.6, 1.2, ring)
    weights[0, 2] = 0.5
    wave, offset = np.sin(np.arange(periods) / 3), rng.normal(0, 0.3, units)
    size, level = rng.normal(0, 0.5, units), rng.normal(0.6, 0.5, units)
    y, reach = np.ones((periods + 1, units)), weights + 0.2 * (weights @ weights)
    for t in range(periods):
        mean = np.exp(level + offset + 0.5 * wave[t]) + 0.25 * y[t] + 0.1 * y[max(t - 1, 0)]
        mean += 0.2 * np.exp(0.4 * size) * (y[t] @ reach)
        y[t + 1] = rng.negative_binomial(4, 4 / (4 + mean))
    if gaps:
        y[6:][rng.random(y[6:].shape) < 0.04] = np.nan
    exog = {
        "endemic": pd.DataFrame({"wave": wave}),
        "neighbours": pd.Series(size, labels, name="size"),
    }
    # The island has no row, and the others come in another order than the counts' columns.
    network = jc.Network(pd.DataFrame(weights, labels, labels).iloc[-2::-1, :-1])
    return pd.DataFrame(y[1:], columns=labels), network, {"exog": exog, "offset": offset}


class Oracle:
    def __init__(self, model, y, exog, offset):
        self.model, self.y, self.units, self.offset = model, y.to_numpy(), y.columns, offset
        self.wave, self.size = exog["endemic"]["wave"].to_numpy(), exog["neighbours"].to_numpy()
        self.links = model.network.weights.reindex(self.units, columns=self.units).fillna(0).values

    def value(self, params, name):
        by_unit = [params.get(f"{name}[{unit}]", 0) for unit in self.units]
        return params.get(name, 0) + np.array(by_unit)

    def weights(self, params):
        weights, model = self.links, self.model
        if model.weights == "power-law":
            weights, reached = np.zeros_like(weights), np.eye(len(weights), dtype=bool)
            for order in range(1, model.max_order + 1):
                new = (reached @ (self.links > 0)) & ~reached
                weights[new], reached = order ** -params["decay"], reached | new
        totals = weights.sum(int(model.normalize == "source"), keepdims=True)
        return weights / np.where(totals > 0, totals, 1) if model.normalize else weights

    def transition(self, params, lag=1):
        own, near = (
            self.value(params, x + f"_lag{lag}" * (lag > 1)) for x in ("own", "neighbours")
        )
        near = near + params["neighbours:size"] * self.size
        return np.diag(np.exp(own)) + np.exp(near)[:, None] * self.weights(params).T

    def endemic(self, params, wave):
        level = self.value(params, "endemic") + self.value(params, "random") + self.offset
        return np.exp(level + params["endemic:wave"] * np.asarray(wave)[:, None])

    def means(self, params):
        lags, fed, means = self.model.lags, self.y.copy(), self.endemic(params, self.wave)
        matrices, means[:lags] = [self.transition(params, k + 1) for k in range(lags)], np.nan
        for t in range(lags, len(fed)):
            means[t] += sum(matrix @ fed[t - 1 - k] for k, matrix in enumerate(matrices))
            fed[t] = np.where(np.isnan(fed[t]), means[t], fed[t])
        return means

    def terms(self, params, alpha):
        """(periods, units), NaN where there is none."""
        mean, size = self.means(params), self.value(params, "size")
        poisson = self.model.family == "poisson"
        law = stats.poisson(mean) if poisson else stats.nbinom(size, size / (size + mean))
        if not alpha:
            return -law.logpmf(self.y)
        mass, total = law.pmf(0), 0
        for count in range(250):
            total += mass ** (1 + alpha)
            mass = mass * (count + size) / (count + 1) * mean / (mean + size)
        return total - (1 + 1 / alpha) * law.pmf(self.y) ** alpha

    def ahead(self, params, exog):
        """The means of the next periods, and the matrix that carries counts on."""
        rows, matrix = [self.y[-1]], self.transition(params)
        for endemic in self.endemic(params, exog["endemic"]["wave"]):
            rows.append(endemic + matrix @ rows[-1])
        return np.array(rows[1:]), matrix


def derivatives(terms, params, errors):
    """By central differences: each period's gradient (p, n), and the Hessian of the total."""
    steps = 2e-3 * errors.to_numpy()

    def at(change):
        return np.nansum(terms(params.add(pd.Series(change, errors.index), fill_value=0)), axis=1)

    moves, centre = np.diag(steps), at(0 * steps).sum()
    up, down = (np.array([at(sign * move) for move in moves]) for sign in (1, -1))
    hessian, bends = np.zeros(moves.shape), up.sum(1) + down.sum(1) - 2 * centre
    for i, j in combinations_with_replacement(range(len(steps)), 2):
        both = at(moves[i] + moves[j]).sum() + at(-moves[i] - moves[j]).sum() - 2 * centre
        hessian[i, j] = hessian[j, i] = (both - bends[i] - bends[j]) / (2 * steps[i] * steps[j])
    return (up - down) / (2 * steps[:, None]), hessian
