"""BPAR with independent Poisson counts, beside R's surveillance::hhh4.

It needs Rscript and the package, which is r-cran-surveillance in Debian.
"""

import subprocess

import numpy as np

import jaxcount as jc
from experiments.timing import Row, require, warm
from jaxcount.runtime.batching import as_worker

MODEL = jc.BINGARCH(mean_lags=0, family="independent")
THETA, SERIES = (2.7, 0.32, 0.21, 1.2, 0.18, 0.45), 1024
_SCRIPT = """
suppressMessages(library(surveillance))
counts <- sts(as.matrix(read.csv(file("stdin"))), neighbourhood = 1 - diag(2))
each <- list(f = ~ -1 + fe(1, unitSpecific = TRUE))
fit <- function() hhh4(counts, list(end = each, ar = each, ne = each, family = "Poisson"))
now <- function() as.numeric(Sys.time())
seconds <- replicate(30, { start <- now(); fit(); now() - start })
cat(sprintf("%.12g", c(min(seconds), logLik(fit()))))
"""


def run() -> list[Row]:
    ys = MODEL.simulate(THETA, 1000, SERIES)
    table = "\n".join(["first,second", *(f"{a},{b}" for a, b in ys[0]), ""])
    done = subprocess.run(["Rscript", "-e", _SCRIPT], input=table, capture_output=True, text=True)
    require(done.returncode == 0, f"hhh4 runs: {done.stderr}")
    theirs, loglik = map(float, done.stdout.split())
    # The kernel that a long run of single fits ends up with.
    with as_worker(hot=True):
        one, fit = warm(lambda: MODEL.fit(ys[0]), repeats=30)
    batch, fits = warm(lambda: MODEL.fit_many(ys))
    gaps = np.array([fit.loglik, fits[0].loglik]) - loglik
    require(abs(gaps).max() < 1e-5, f"both reach the same optimum: gaps {gaps}")
    job = "Independent BPAR, n = 1000"
    return [
        Row(f"{job}, one fit", one, "hhh4", theirs),
        Row(f"{job}, per fit in a batch", batch / SERIES, "hhh4", theirs),
    ]
