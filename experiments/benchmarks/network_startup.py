"""The influenza model of 140 districts from the shell, beside importing JAX and pandas."""

import tempfile

import numpy as np

from experiments.benchmarks.startup import in_units, launcher
from experiments.networks import panel
from experiments.timing import Row, cpu_seconds

_REPEATS = 3
_MODEL = "--weights power-law --trend --season 52 --harmonics 3 --unit-exposure population_fraction"


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as work, launcher() as (seconds, _):
        flu = panel("flu_bybw")
        counts, borders, units = (f"{work}/{name}.csv" for name in ("counts", "borders", "units"))
        flu.y.to_csv(counts, index_label="period")
        flu.network.weights.to_csv(borders)
        flu.units.to_csv(units)
        files = (counts, "--header", "--network", borders, "--units", units)
        fit = ("-m", "jaxcount", "fit", *files, *_MODEL.split())

        def cost(*arguments: str, **settings: str) -> tuple[float, float]:
            return cpu_seconds(lambda: seconds(*arguments, **settings))

        def in_turn() -> list[tuple[float, float]]:
            # The unit is timed beside each run, as a shared machine's speed drifts.
            with tempfile.TemporaryDirectory() as cache:
                runs = [cost(*fit, JAXCOUNT_CACHE=cache) for _ in range(2)]
            return [*runs, cost("-c", "import jax, pandas")]

        empty, warm, unit = np.median([in_turn() for _ in range(_REPEATS)], axis=0)
    return [
        in_units(f"`jaxcount fit` of influenza, {state}, {clock}", times[k], unit[k])
        for state, times in (("empty cache", empty), ("second run", warm))
        for k, clock in enumerate(("CPU time", "wall time"))
    ]
