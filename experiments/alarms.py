"""The false-alarm rate of `monitor` when the parameters are estimated from 260 weeks.

python -m experiments.alarms [SERIES]

Each series is fitted by the true model, and then watched for a year in which nothing changes.
"""

import sys
import warnings

import pandas as pd

import jaxcount as jc
from experiments.networks import season

_TRAINING, _WEEKS = 260, 312
# The intercept and the coefficients of the past mean and count, on the log scale.
LEVELS = {"near 0.3": [-1.2, 0.1, 0.3], "near 4": [0.5, 0.2, 0.4], "near 100": [1.85, 0.2, 0.4]}


def main(series: int = 500) -> None:
    waves, rows = season(_WEEKS), {}
    for family, shape in (("poisson", []), ("negbin", [8.0])):
        model = jc.INGARCH(family=family, link="log")
        for level, dynamics in LEVELS.items():
            paths = model.simulate([*dynamics, *shape, 0.2, 0.15], _WEEKS, series, exog=waves)
            y = pd.DataFrame(paths.T)
            fits = model.fit_many(y[:_TRAINING], exog=waves[:_TRAINING])
            rows[family, level] = {
                rate: fits.monitor(y[_TRAINING:], rate, exog=waves[_TRAINING:])
                .table["alarm"]
                .mean()
                for rate in (0.01, 0.05)
            }
    print(pd.DataFrame(rows).T.round(4).to_string())


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
        main(*map(int, sys.argv[1:]))
