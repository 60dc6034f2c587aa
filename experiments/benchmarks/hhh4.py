"""Autoregressions of Poisson pairs and of negative binomial counts, beside R's surveillance::hhh4.

It needs Rscript and the package, which is r-cran-surveillance in Debian.
"""

import subprocess

import numpy as np

import jaxcount as jc
from experiments.timing import Row, require, warm

SERIES = 1024
_SCRIPT = """
suppressMessages(library(surveillance))
y <- as.matrix(read.csv(file("stdin"), header = FALSE))
counts <- sts(y, neighbourhood = 1 - diag(ncol(y)))
each <- list(f = ~ -1 + fe(1, unitSpecific = TRUE))
fit <- function() hhh4(counts, list(%s))
now <- function() as.numeric(Sys.time())
seconds <- replicate(30, { start <- now(); fit(); now() - start })
cat(format(c(min(seconds), logLik(fit())), digits = 12))
"""


def _rows(job: str, model, theta: tuple, control: str) -> list[Row]:
    ys = model.simulate(theta, 1000, SERIES)
    table = "".join(",".join(map(str, row)) + "\n" for row in ys[0].reshape(1000, -1))
    command = ["Rscript", "-e", _SCRIPT % control]
    done = subprocess.run(command, input=table, capture_output=True, text=True)
    require(done.returncode == 0, f"hhh4 runs: {done.stderr}")
    theirs, loglik = map(float, done.stdout.split())
    batch, fits = warm(lambda: model.fit_many(ys))
    one, fit = warm(lambda: model.fit(ys[0]), repeats=30)
    gaps = np.array([fit.loglik, fits[0].loglik]) - loglik
    require(abs(gaps).max() < 1e-5, f"both reach the same optimum: gaps {gaps}")
    return [
        Row(f"{job}, n = 1000, one fit", one, "hhh4", theirs),
        Row(f"{job}, n = 1000, per fit in a batch", batch / SERIES, "hhh4", theirs),
    ]


def run() -> list[Row]:
    pair = _rows(
        "Independent BPAR",
        jc.BINGARCH(mean_lags=0, family="independent"),
        (2.7, 0.32, 0.21, 1.2, 0.18, 0.45),
        'end = each, ar = each, ne = each, family = "Poisson"',
    )
    single = _rows(
        "Negative binomial INARCH(1)",
        jc.INGARCH(mean_lags=0, family="negbin"),
        (5, 0.5, 6),
        'end = list(f = ~ 1), ar = list(f = ~ 1), family = "NegBin1"',
    )
    return pair + single
