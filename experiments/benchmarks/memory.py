"""The peak memory of robust fits under `vmap`, with a budget of 4 GB. It takes about an hour.

Whole fits run in the CPU's few lanes. A GPU's many lanes are far slower on a CPU, so those stop
after one evaluation. The limit on steps is data, so their kernel is that of a whole fit.
"""

import sys
from dataclasses import replace

import numpy as np

import jaxcount as jc
from experiments.timing import Row, fresh, require
from jaxcount.estimation.estimator import Estimator
from jaxcount.models.sample import Data
from jaxcount.runtime import widths

CASES = ("BinomialAR(500), n = 120", "BINAR, mean 30, n = 365", "frank-poisson, nyc_cancellations")


def _fit(case: int, rows: int, wide: int) -> None:
    if case == 2:
        model, y = jc.BINGARCH(family="frank-poisson"), jc.datasets.load("nyc_cancellations")
        ys = np.tile(y.to_numpy(), (rows, 1, 1))
    elif case == 1:
        model = jc.BINAR()
        ys = model.simulate([0.4, 0.4, 18, 18, 3], 365, rows)
    else:
        model = jc.BinomialAR(500)
        ys = model.simulate([0.4, 0.5], 120, rows)
    estimator = Estimator(model._dynamics, 0.3)
    if wide:
        widths._CPU_PERIODS, estimator = widths._ACCELERATOR_PERIODS, replace(estimator, limit=0)
    data = Data.whole(np.reshape(ys, (rows, len(ys[0]), -1)).astype(float))
    require(estimator(data).succeeded.all(), "every series has a result")


def run() -> list[Row]:
    for case, name in enumerate(CASES):
        for rows, wide in ((1, 0), (2000, 0), (2000, 1)):
            arguments = ("-m", __name__, str(case), str(rows), str(wide))
            seconds, peak = fresh(*arguments, JAXCOUNT_BATCHING="vmap", JAXCOUNT_MEMORY="4GB")
            work = f"{name}, {rows} series" + ", one evaluation in a GPU's lanes" * wide
            print(f"{work}: {seconds:.0f} s, peak of the process {peak:,.0f} MB", flush=True)
    return []


if __name__ == "__main__":
    _fit(*map(int, sys.argv[1:]))
