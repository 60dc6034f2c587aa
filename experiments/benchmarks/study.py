"""The whole simulation study of Kim, Lee and Kim (2021, Entropy): 96,000 fits.

It runs in a fresh process with no compilation cache, so that its time includes compiling.
"""

import sys
import tempfile

from experiments.benchmarks.yardstick import baseline_seconds_per_fit
from experiments.kim2021_tables import config
from experiments.timing import Row, fresh

_SIMULATE = "from experiments.benchmarks.study import simulate_all; simulate_all()"


def simulate_all() -> None:
    import numpy as np

    from jaxcount.montecarlo.config import parse, read

    for table in range(1, 17):
        design = parse(read(config(table)))
        design.scenarios[0].paths(np.arange(design.replications))


def run() -> list[Row]:
    folder = tempfile.mkdtemp(prefix="kim2021_")
    whole = fresh("-m", "experiments.kim2021_tables", folder, output=sys.stderr)[0]
    print(f"The study's results are in {folder}", file=sys.stderr)
    simulation = fresh("-c", _SIMULATE)[0]
    # The baseline's cost is linear in n, and half the tables have a fifth of the periods.
    baseline = baseline_seconds_per_fit()[0] * 80_000 * (1 + 0.2) / 2
    return [
        Row(
            "All sixteen Kim tables, compiling included", whole, "plain JAX, extrapolated", baseline
        ),
        Row("Simulating them, compiling included", simulation, "the whole study", whole),
    ]
