"""The command line from a cold start, in units of importing JAX and pandas."""

import tempfile

from experiments.timing import Row, fresh

_FIT = ("-m", "jaxcount", "fit", "example:nyc_cancellations", "--alpha", "0.3")


def run() -> list[Row]:
    def best(*arguments: str, **environment: str) -> float:
        return min(fresh(*arguments, **environment)[0] for _ in range(3))

    unit = best("-c", "import jax, pandas")
    with tempfile.TemporaryDirectory() as folder:
        times = {
            "`jaxcount --help`": best("-m", "jaxcount", "--help"),
            "`jaxcount fit`, empty cache": fresh(*_FIT, JAXCOUNT_CACHE=folder)[0],
            "`jaxcount fit`, warm cache": best(*_FIT, JAXCOUNT_CACHE=folder),
        }
    return [Row(job, seconds, "importing JAX and pandas", unit) for job, seconds in times.items()]
