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
# On the log scale: the intercept, the weight of any past mean, and that of the past count.
DESIGNS = {
    "mean 0.3": [-1.3, 0.3],
    "mean 4": [0.7, 0.4],
    "mean 100": [2.8, 0.4],
    "mean 0.3, past means": [-1.2, 0.1, 0.3],
    "mean 4, past means": [0.5, 0.2, 0.4],
    "mean 100, past means": [1.85, 0.2, 0.4],
}


def main(series: int = 500) -> None:
    waves, rows = season(_WEEKS), {}
    for family, shape in (("poisson", []), ("negbin", [8.0])):
        for name, dynamics in DESIGNS.items():
            model = jc.INGARCH(mean_lags=len(dynamics) - 2, family=family, link="log")
            paths = model.simulate([*dynamics, *shape, 0.2, 0.15], _WEEKS, series, exog=waves)
            y = pd.DataFrame(paths.T)
            fits = model.fit_many(y[:_TRAINING], exog=waves[:_TRAINING])
            watches = {
                x: fits.monitor(y[_TRAINING:], x, exog=waves[_TRAINING:]) for x in (0.01, 0.05)
            }
            row = rows[family, name] = {
                x: each.table["alarm"].mean() for x, each in watches.items()
            }
            warned = fits.warnings.str.contains("never forget").rename(str)
            by_series = watches[0.01].table["alarm"].groupby("series").mean()
            row |= {"warned": warned.mean(), "0.01, others": by_series[~warned].mean()}
    print(pd.DataFrame(rows).T.round(4).to_string())


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
        main(*map(int, sys.argv[1:]))
