"""A law and a recursion as a user would write them, beside the built-in ones that they copy."""

import numpy as np

import jaxcount as jc
from experiments.timing import Row, require, warm
from tests.own_models import Linear, NegativeBinomial

BUILT_IN, THETA, SERIES = jc.INGARCH(family="negbin"), (2, 0.35, 0.45, 6), 128
OWN = {
    "law": jc.INGARCH(family=NegativeBinomial()),
    "recursion": jc.ObservationDriven(Linear(), family="negbin"),
}


def run() -> list[Row]:
    rows, ys = [], BUILT_IN.simulate(THETA, 1000, SERIES)
    for part, model in OWN.items():
        for alpha in (0, 0.3):
            theirs, built_in = warm(lambda alpha=alpha: BUILT_IN.fit_many(ys, alpha))
            ours, own = warm(lambda model=model, alpha=alpha: model.fit_many(ys, alpha))
            gap = np.abs(own.params / built_in.params - 1).max(axis=None)
            require(gap < 1e-6, f"the estimates agree to 1e-6: the gap is {gap}")
            job = f"A user's {part}, n = 1000, alpha {alpha}, per fit in a batch"
            rows.append(Row(job, ours / SERIES, "the built-in model", theirs / SERIES))
    return rows
