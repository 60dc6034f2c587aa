"""The first robust fit of each model and family, in a new process with no cache."""

import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import jaxcount as jc
from experiments.benchmarks.families import MODELS, name_of, params_of
from experiments.benchmarks.startup import in_units, launcher
from experiments.timing import Row

# A year of days, and the length at which the other jobs time warm fits.
LENGTHS = (365, 1000)
_FIT = """
import pickle, sys, warnings
warnings.simplefilter("ignore")
with open(sys.argv[1], "rb") as file:
    model, y = pickle.load(file)
sys.exit(not model.fit(y, alpha=0.3).converged)
"""


def cases() -> Iterator[tuple[str, object, np.ndarray]]:
    """Each model with a series whose means are near 2, and the thinning models with gaps too."""
    for model in MODELS:
        params, longest = params_of(model, 2), max(LENGTHS)
        yield name_of(model), model, model.simulate(params, longest)
        if isinstance(model, jc.INAR | jc.BINAR):
            yield (
                f"{name_of(model)}, 5% missing",
                model,
                model.simulate(params, longest, missing=0.05),
            )


def run() -> list[Row]:
    rows = []
    with launcher() as (seconds, unit), tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job.pickle")
        for name, model, y in cases():
            for length in LENGTHS:
                job.write_bytes(pickle.dumps((model, y[:length])))
                rows.append(in_units(f"{name}, n = {length}", seconds("-c", _FIT, str(job)), unit))
    return rows
