"""Time and peak memory of one table's study at ten times the replications, in fresh processes."""

import sys
import tempfile

from experiments.kim2021_tables import config
from experiments.timing import Row, fresh


def run() -> list[Row]:
    def cost(replications: int) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder:
            options = ("--out", folder, "--replications", str(replications))
            return fresh("-m", "jaxcount", "study", str(config(3)), *options)

    (few, few_memory), (many, many_memory) = cost(200), cost(2000)
    print(f"Peak memory: {few_memory:.0f} MB, then {many_memory:.0f} MB", file=sys.stderr)
    return [Row("Table 3 at 200 replications, compiling included", few, "2,000 of them", many)]
