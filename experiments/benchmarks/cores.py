"""Throughput on two cores and on one, from the library and from the command line. Linux only."""

import os
import sys
import tempfile
from pathlib import Path

from experiments.kim2021_tables import config
from experiments.timing import Row, fresh

_LIBRARY = """
import sys
from experiments.benchmarks.yardstick import jc, series, warm
jc.enable_cache()
ys = series(256)
open(sys.argv[1], "w").write(str(warm(lambda: jc.BINGARCH().fit_many(ys, 0.3), 2)[0]))
"""


def _seconds(cores: list[int], folder: Path) -> tuple[float, float]:
    """Of a warm `fit_many`, and of a whole study command whose kernels are in the cache."""
    everything, cache = os.sched_getaffinity(0), {"JAXCOUNT_CACHE": str(folder / "cache")}
    study = ("-m", "jaxcount", "study", str(config(3)), "--replications")
    os.sched_setaffinity(0, cores)
    try:
        fresh("-c", _LIBRARY, str(folder / "seconds"), **cache)
        command = fresh(*study, "768", "--out", str(folder / f"on{len(cores)}"), **cache)[0]
    finally:
        os.sched_setaffinity(0, everything)
    return float((folder / "seconds").read_text()), command


def run() -> list[Row]:
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        sys.exit("This job needs two cores.")
    with tempfile.TemporaryDirectory() as folder:
        two, one = (_seconds(cores[:count], Path(folder)) for count in (2, 1))
    jobs = ("`fit_many` on two cores", "`jaxcount study` on two cores")
    return [Row(job, a, "one core", b) for job, a, b in zip(jobs, two, one, strict=True)]
