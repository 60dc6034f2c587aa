"""Throughput on two cores and on one, from the library and from the command line. Linux only."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from experiments.kim2021_tables import config
from experiments.timing import Row, fresh

REPLICATIONS, FEW, ROUNDS = 4096, 32, 2

_LIBRARY = """
import sys
from experiments.benchmarks.yardstick import jc, series, warm
jc.enable_cache()
ys = series(1024)
open(sys.argv[1], "w").write(str(warm(lambda: jc.BINGARCH().fit_many(ys, 0.3), 5)[0]))
"""


def _study(replications: int, cache: Path) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = ("-m", "jaxcount", "study", str(config(3)), "--out", out, "--replications")
        return fresh(*command, str(replications), JAXCOUNT_CACHE=str(cache))[0]


def _seconds(cores: list[int], folder: Path) -> tuple[float, float, float]:
    """Of a warm `fit_many`, of a whole study command, and of one that does little but start."""
    everything, cache = os.sched_getaffinity(0), folder / "cache"
    os.sched_setaffinity(0, cores)
    try:
        fresh("-c", _LIBRARY, str(folder / "seconds"), JAXCOUNT_CACHE=str(cache))
        start = _study(FEW, cache)
        return float((folder / "seconds").read_text()), _study(FEW + REPLICATIONS, cache), start
    finally:
        os.sched_setaffinity(0, everything)


def run() -> list[Row]:
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        sys.exit("This job needs two cores.")
    with tempfile.TemporaryDirectory() as name:
        _study(FEW, Path(name) / "cache")
        # In turns, as the speed of a shared machine drifts.
        rounds = [[_seconds(cores[:count], Path(name)) for count in (2, 1)] for _ in range(ROUNDS)]
    library, study, start = np.min(rounds, axis=0).T
    times = {
        "`fit_many`": library,
        "`jaxcount study`": study,
        "The same less start-up": study - start,
    }
    return [Row(f"{job}, two cores", two, "one core", one) for job, (two, one) in times.items()]
