"""`monitor` beside R's farringtonFlexible and glrnb: detection, delay and time.

python -m experiments.alarm_peers [SERIES]

Weekly negative binomial counts have a season, autocorrelation, and three outbreaks in six years of
training. Then come 26 quiet weeks, which give each method's false alarms, and 12 with an outbreak.
Each method is run at several settings, and its results are interpolated to the same false-alarm
rate. R needs the package surveillance.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcount as jc
from experiments.networks import season
from experiments.timing import require, warm

_TRAINING, _QUIET, _OUTBREAK = 312, 26, 12
MODEL = jc.INGARCH(family="negbin", link="log")
WAVES = season(_TRAINING + 52)
# Extra cases in each week, in standard deviations of the counts.
SHAPES = {"sudden": np.r_[2, 4, 2, 1, np.zeros(8)], "slow": np.linspace(0.25, 3, _OUTBREAK)}
_RATES, _LEVELS, _LIMITS = (0.003, 0.01, 0.03), np.geomspace(1e-4, 0.05, 12), (3, 4.5, 6, 8, 11)
_SCRIPT = """
suppressMessages(library(surveillance))
y <- as.matrix(read.csv("{folder}/y.csv")); weeks <- {first}:{last}
each <- function(run) sapply(seq_len(ncol(y)), function(i) run(sts(y[, i], frequency = 52)))
farrington <- function(x, weeks) farringtonFlexible(x, list(range = weeks, noPeriods = 10, b = 5,
  w = 3, weightsThreshold = 2.58, pastWeeksNotIncluded = 26, pThresholdTrend = 1,
  thresholdMethod = "nbPlugin", alpha = 0.01, limit54 = c(0, 4)))
p <- each(function(x) farrington(x, weeks)@control$pvalue)
write.csv(p, "{folder}/p.csv", row.names = FALSE)
for (limit in c{limits}) write.csv(1 * each(function(x) alarms(glrnb(x, list(range = weeks,
  c.ARL = limit, theta = log(2), alpha = NULL, mu0 = list(S = 1, trend = FALSE, refit = FALSE))))),
  paste0("{folder}/", limit, ".csv"), row.names = FALSE)
cat(system.time(for (i in 1:10) farrington(sts(y[, i], frequency = 52), {first} + 0:51))[[3]] / 10)
"""


def counts(series: int) -> pd.DataFrame:
    """The new outbreaks take the `SHAPES` in turn."""
    y = MODEL.simulate([0.85, 0.2, 0.4, 10, 0.2, 0.15], len(WAVES), series, exog=WAVES).T
    rng, extra = np.random.default_rng(0), np.zeros(y.shape)
    for column in range(series):
        for first in rng.integers(0, _TRAINING - 30, 3):
            extra[first : first + _OUTBREAK, column] += SHAPES["sudden"]
        first = _TRAINING + _QUIET
        extra[first : first + _OUTBREAK, column] += list(SHAPES.values())[column % 2]
    return pd.DataFrame(y + rng.poisson(extra * y.std()))


def ours(y: pd.DataFrame, rates: tuple[float, ...], **how) -> list[np.ndarray]:
    fits = MODEL.fit_many(y[:_TRAINING], exog=WAVES[:_TRAINING], **how)
    watches = (fits.monitor(y[_TRAINING:], rate, exog=WAVES[_TRAINING:]) for rate in rates)
    return [watch.table["alarm"].unstack(sort=False).to_numpy() for watch in watches]


def figures(alarms: np.ndarray) -> dict[str, float]:
    found = {"false alarms": alarms[:_QUIET].mean()}
    for turn, (name, shape) in enumerate(SHAPES.items()):
        during = alarms[_QUIET : _QUIET + np.count_nonzero(shape), turn::2]
        found[f"{name}: found"] = during.any(0).mean()
        found[f"{name}: delay"] = during.argmax(0)[during.any(0)].mean()
    return found


def main(series: int = 200) -> None:
    y = counts(series)
    with tempfile.TemporaryDirectory() as folder:
        y.to_csv(Path(folder, "y.csv"), index=False)
        weeks = {"first": _TRAINING + 1, "last": _TRAINING + _QUIET + _OUTBREAK}
        script = _SCRIPT.format(folder=Path(folder).as_posix(), limits=_LIMITS, **weeks)
        done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
        require(done.returncode == 0, f"R runs: {done.stderr}")
        pvalues, *glr = (pd.read_csv(Path(folder, f"{x}.csv")).to_numpy() for x in ("p", *_LIMITS))
    robust = {"alpha": 0.2, "filter_outliers": True}
    methods = {
        "monitor, likelihood fit": ours(y, _RATES),
        "monitor, filtered robust fit": ours(y, _RATES, **robust),
        "farringtonFlexible": [pvalues <= level for level in _LEVELS],
        "glrnb": [alarms > 0 for alarms in glr],
    }
    for name, settings in methods.items():
        table = pd.DataFrame(map(figures, settings)).sort_values("false alarms")
        rates = table["false alarms"]
        at = {key: np.interp(0.01, rates, column).round(3) for key, column in table.items()}
        print(f"{name}: {pd.Series(at).to_dict()}; rates of its settings {rates.round(4).tolist()}")
    many, theirs = counts(500), 500 * float(done.stdout.split()[-1])
    for name, how in (("likelihood", {}), ("filtered robust", robust)):
        seconds = warm(lambda how=how: ours(many, (0.01,), **how), repeats=1)[0]
        print(f"A year of 500 series, {name}: {seconds:.2f} s, against {theirs:.0f} s")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
        main(*map(int, sys.argv[1:]))
