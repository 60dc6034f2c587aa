"""The false-alarm rate of `monitor` when the parameters are estimated.

python -m experiments.alarms [SERIES [WEEKS]]

Each series is fitted by the true model over 260 weeks, or as many as are given. It is then watched
for a year in which nothing changes.
"""

import sys
import warnings

import pandas as pd

import jaxcount as jc
from experiments.networks import season

# On the log scale: the intercept, the weight of any past mean, and that of the past count.
DESIGNS = {
    "mean 0.3": [-1.3, 0.3],
    "mean 4": [0.7, 0.4],
    "mean 100": [2.8, 0.4],
    "mean 0.3, past means": [-1.2, 0.1, 0.3],
    "mean 4, past means": [0.5, 0.2, 0.4],
    "mean 100, past means": [1.85, 0.2, 0.4],
}


def main(series: int = 500, training: int = 260) -> None:
    waves, rows = season(training + 52), {}
    for family, shape in (("poisson", []), ("negbin", [8.0])):
        for name, dynamics in DESIGNS.items():
            model = jc.INGARCH(mean_lags=len(dynamics) - 2, family=family, link="log")
            paths = model.simulate([*dynamics, *shape, 0.2, 0.15], len(waves), series, exog=waves)
            y = pd.DataFrame(paths.T)
            fits = model.fit_many(y[:training], exog=waves[:training])
            watches = {
                x: fits.monitor(y[training:], x, exog=waves[training:]) for x in (0.01, 0.05)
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
