"""A long file of 3,000 series and 1,000 days, in CPU time."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcount as jc
from experiments.timing import Row, require

SERIES, DAYS = 3000, 1000


def _cpu_time(work: Callable[[], pd.DataFrame]) -> tuple[float, pd.DataFrame]:
    times = []
    for _ in range(3):
        start = time.process_time()
        table = work()
        times.append(time.process_time() - start)
    return min(times), table


def _row(long: pd.DataFrame, order: str) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        long.to_csv(path := Path(folder, "long.csv"), index=False)
        ours, found = _cpu_time(lambda: jc.read_counts(path))
        theirs, wanted = _cpu_time(
            lambda: pd.read_csv(path).pivot(index="date", columns="store", values="sales")
        )
    require(found.set_axis(found.index.astype(str)).equals(wanted), "both give the same table")
    job = f"Reading a long CSV file of {len(long):,} rows, {order}"
    return Row(job, ours, "pandas read_csv and pivot", theirs)


def run() -> list[Row]:
    days = pd.date_range("2021-01-01", periods=DAYS).astype(str)
    stores = [f"store {number:04d}" for number in range(SERIES)]
    long = pd.MultiIndex.from_product([days, stores], names=["date", "store"]).to_frame(False)
    long["sales"] = np.random.default_rng(0).negative_binomial(2, 0.2, len(long))
    return [_row(long, "by date"), _row(long.sample(frac=1, random_state=0), "shuffled")]
