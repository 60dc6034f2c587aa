"""The worked examples of Nik (2024, arXiv), section 8.

The compensation claims are read from a file with a column `cuts`. The paper's random deletions
from them, and its migraine and cloud series, are not available: those limits are recomputed from
the printed estimates.

    python -m experiments.nik2024_examples CLAIMS.csv
"""

import sys

import numpy as np
import pandas as pd

import jaxcount as jc
from jaxcount.display.tables import as_markdown
from jaxcount.inference.marginal.indices import Dispersion, Process, Skewness

CLAIMS = {
    "mean": 6.133,
    "rho": 0.558,
    "dispersion": 1.907,
    "dispersion lower": 0.621,
    "dispersion upper": 1.320,
    "skewness": 1.328,
    "skewness lower": 0.870,
    "skewness upper": 1.108,
}
# The bound, the printed estimates, and the printed limits for dispersion and then skewness.
LIMITS = {
    "claims, tau 0.85": (None, Process(120, 6.343, 0.462, 0.85), (0.644, 1.308, 0.881, 1.100)),
    "claims, tau 0.70": (None, Process(120, 6.476, 0.302, 0.70), (0.658, 1.304, 0.888, 1.098)),
    "claims, tau 0.55": (None, Process(120, 6.591, 0.269, 0.55), (0.623, 1.334, 0.879, 1.106)),
    "claims, tau 0.40": (None, Process(120, 6.396, 0.295, 0.40), (0.557, 1.387, 0.852, 1.126)),
    "migraine": (3, Process(225, 0.6117, 0.3325, 0.916), (np.nan, 1.1685, -0.1235, 0.7337)),
    "migraine, gaps closed": (3, Process(206, 0.6117, 0.3605), (np.nan, 1.1728, -0.1331, 0.7391)),
    "cloud": (8, Process(744, 4.4804, 0.8285, 0.8898, 0.8765), (np.nan, 1.2169, np.nan, 0.7875)),
}


def claims(path: str) -> pd.DataFrame:
    """The first row of Table 3."""
    y = jc.read_counts(path, ["cuts"])
    tests = jc.dispersion_test(y), jc.skewness_test(y)
    ours = [tests[0].details["mean"], tests[0].details["rho"]]
    ours += [figure for test in tests for figure in (test.statistic, *test.critical_values)]
    return pd.DataFrame({"figure": list(CLAIMS), "ours": ours, "paper": list(CLAIMS.values())})


def limits() -> pd.DataFrame:
    """A row for each other critical value that the paper prints."""
    names, rows = [name for name in CLAIMS if " " in name], []
    for example, (bound, process, printed) in LIMITS.items():
        ours = [
            x for kind in (Dispersion, Skewness) for x in kind(bound).null(process).limits(0.05)
        ]
        rows += [(example, *row) for row in zip(names, ours, printed, strict=True)]
    return pd.DataFrame(rows, columns=["example", "figure", "ours", "paper"]).dropna()


if __name__ == "__main__":
    print(as_markdown(claims(sys.argv[1])))
    print(as_markdown(limits()))
