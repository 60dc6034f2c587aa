"""Tables 2 and 3 of Darolles, Le Fol, Lu and Sun (2019): exact and simulated one-step forecasts.

The paper's BP(2, 2, 2) has lambda1 = lambda2 = 4 and phi = 2. It does not give the decay of its
model of order 4; d = 2 is used here.

    python -m experiments.darolles2019_tables2_3
"""

import warnings

import numpy as np
import pandas as pd

import jaxcount as jc
from experiments.timing import Row, machine, markdown, require, warm
from jaxcount.display.tables import as_markdown

A, Q, MEANS, PHI = np.array([[0.12, 0.06], [0.03, 0.15]]), (0.015, 0.03), (4, 4), 2
PARAMS = (*A.ravel(), *Q, *MEANS, PHI)
LAST, DECAY = (1, 4), 2.0
SHOWN = np.arange(0, 9, 2)
# In units of 1e-5, cut and not rounded. The rows are the second series.
PUBLISHED = np.array(
    [
        [96, 248, 104, 17, 1],
        [324, 2270, 1944, 552, 74],
        [172, 2491, 4171, 2079, 447],
        [35, 885, 2625, 2250, 782],
        [3, 145, 698, 975, 542],
    ]
)


def fitted(order: int = 1) -> jc.Fit:
    """The paper's model, on a series that ends in its last counts."""
    model = jc.BINAR(order, "dependent", decay="hyperbolic" if order > 1 else None)
    y = np.vstack([np.random.default_rng(0).poisson(5, (100, 2)), [LAST] * order])
    with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
        return model.fix(y, (*PARAMS, DECAY) if order > 1 else PARAMS)


def simulated(order: int, draws: int, size: int = 48) -> np.ndarray:
    """The histogram (size, size) of vectorised draws of the next counts."""
    rng = np.random.default_rng(0)
    shared = rng.poisson(PHI, draws)
    first, second = (shared + rng.poisson(mean - PHI, draws) for mean in MEANS)
    for scale in np.arange(1, order + 1) ** -DECAY:
        for parents, (a, b), q in zip(LAST, A.T * scale, np.multiply(Q, scale), strict=True):
            own = rng.binomial(parents, a, draws)
            first += own
            second += rng.binomial(own, q / a) + rng.binomial(parents - own, (b - q) / (1 - a))
    return np.bincount(first * size + second, minlength=size**2).reshape(size, size) / draws


def shown(pmf: np.ndarray) -> np.ndarray:
    return pmf[np.ix_(SHOWN, SHOWN)].T


def race(fit: jc.Fit, draws: int) -> Row:
    """One cell of Table 2."""
    order = fit.model.order
    ours, exact = warm(lambda: fit.forecast(1).pmf(1), repeats=500)
    theirs, counted = warm(lambda: simulated(order, draws), repeats=10)
    errors = (shown(counted) - shown(exact)) / np.sqrt(shown(exact) / draws + draws**-2.0)
    require(np.abs(errors).max() < 5, "the draws follow the exact pmf")
    job = f"Dependent BINAR({order}), exact one-step pmf"
    return Row(job, ours, f"{draws:,} NumPy draws", theirs)


def _print(title: str, cells: np.ndarray, form: str) -> None:
    table = pd.DataFrame(cells, columns=[f"y1 = {y}" for y in SHOWN]).map(form.format)
    table.insert(0, "y2", SHOWN)
    print(f"{title}\n\n{as_markdown(table)}\n")


def main() -> None:
    fits = [fitted(order) for order in (1, 4)]
    exact = shown(fits[0].forecast(1).pmf(1))
    _print("Table 3: the exact pmf", exact, "{:.7f}")
    agree = np.floor(exact * 1e5) == PUBLISHED
    print(f"Cut at five decimals, {agree.sum()} of {agree.size} cells are as published.\n")
    for draws in (10_000, 100_000):
        _print(f"{draws:,} draws over the exact pmf", shown(simulated(1, draws)) / exact, "{:.0%}")
    rows = [race(fit, draws) for fit in fits for draws in (10_000, 100_000)]
    print(f"Table 2, on {machine()}\n\n{markdown(rows)}")


if __name__ == "__main__":
    main()
