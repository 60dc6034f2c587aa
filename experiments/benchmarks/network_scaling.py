"""Time and memory from 200 units to 2,000 on a grid, with 200 periods and intercepts by unit."""

import sys
import warnings

import numpy as np

import jaxcount as jc
from experiments.timing import Row, fresh, require, warm

_WIDTH = 20


def _seconds(units: int) -> float:
    across = [(k, k + 1) for k in range(units) if (k + 1) % _WIDTH]
    network = jc.Network.from_edges([*across, *((k, k + _WIDTH) for k in range(units - _WIDTH))])
    model = jc.EndemicEpidemic(network, by_unit="endemic")
    y = model.simulate([-1, -1.5, 3, *np.random.default_rng(0).normal(0.5, 0.5, units)], 200)
    with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
        seconds, fit = warm(lambda: model.fit(y))
    require(fit.converged, "the fit converges")
    return seconds


def run() -> list[Row]:
    peaks = [fresh("-m", __name__, str(units))[1] for units in (200, 2000)]
    print(f"Peak memory of the process: {peaks[0]:,.0f} MB and {peaks[1]:,.0f} MB")
    return [Row("200 units, intercepts by unit", _seconds(200), "2,000 units", _seconds(2000))]


if __name__ == "__main__":
    _seconds(int(sys.argv[1]))
