"""`jaxcount forecast --each` on 3,000 negative binomial series, beside importing JAX and pandas.

The cache is warm. Processor time is given too, as it depends less on what else the machine runs.
"""

import resource
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.benchmarks.startup import in_units, launcher
from experiments.timing import Row

SERIES, PERIODS, HORIZON = 3000, 100, 12


def counts() -> pd.DataFrame:
    """INGARCH(1, 1) series of size 4, whose means are spread from 1 to 50 on a log scale."""
    rng = np.random.default_rng(0)
    mean = level = np.exp(rng.uniform(0, np.log(50), SERIES))
    rows = []
    for _ in range(PERIODS):
        rows.append(rng.negative_binomial(4, 4 / (4 + mean)))
        mean = 0.3 * level + 0.3 * mean + 0.4 * rows[-1]
    weeks = pd.date_range("2023-01-07", periods=PERIODS, freq="7D", name="week")
    return pd.DataFrame(rows, weeks, [f"item{i}" for i in range(SERIES)])


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder, launcher() as (seconds, _):

        def both(*arguments: str) -> tuple[float, float]:
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            wall = seconds(*arguments, JAXCOUNT_CACHE=str(Path(folder, "cache")))
            return wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

        counts().to_csv(file := Path(folder, "sales.csv"))
        options = f"--each --family negbin --horizon {HORIZON} --csv".split()
        job = ("-m", "jaxcount", "forecast", str(file), *options)
        both(*job)
        # The unit is timed beside each run, as a shared machine's speed drifts.
        runs = [(both(*job), both("-c", "import jax, pandas")) for _ in range(3)]
    name = f"`jaxcount forecast --each`, {SERIES:,} series, {HORIZON} steps"
    kinds = zip(("wall", "processor"), *np.median(runs, axis=0), strict=True)
    return [in_units(f"{name}, {kind} time", ours, unit) for kind, ours, unit in kinds]
