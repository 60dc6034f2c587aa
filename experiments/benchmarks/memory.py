"""The peak memory of one robust fit and of 2,000 under `vmap`, with a GPU's lanes and 4 GB."""

import sys
import warnings

import numpy as np

import jaxcount as jc
from experiments.timing import Row, fresh, require
from jaxcount.runtime import widths

CASES = ("BinomialAR(500), n = 120", "BINAR, mean 30, n = 365", "frank-poisson, nyc_cancellations")


def _fit(case: int, rows: int) -> None:
    if case == 2:
        model, y = jc.BINGARCH(family="frank-poisson"), jc.datasets.load("nyc_cancellations")
        ys = np.tile(y.to_numpy(), (rows, 1, 1))
    elif case == 1:
        model = jc.BINAR()
        ys = model.simulate([0.4, 0.4, 18, 18, 3], 365, rows)
    else:
        model = jc.BinomialAR(500)
        ys = model.simulate([0.4, 0.5], 120, rows)
    widths._CPU_PERIODS = widths._ACCELERATOR_PERIODS
    with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
        require(model.fit_many(ys, 0.3).converged.mean() > 0.99, "the fits converge")


def run() -> list[Row]:
    for case, name in enumerate(CASES):
        for rows in (1, 2000):
            arguments = ("-m", __name__, str(case), str(rows))
            seconds, peak = fresh(*arguments, JAXCOUNT_BATCHING="vmap", JAXCOUNT_MEMORY="4GB")
            print(f"{name}, {rows} series: {seconds:.0f} s, peak of the process {peak:,.0f} MB")
    return []


if __name__ == "__main__":
    _fit(*map(int, sys.argv[1:]))
