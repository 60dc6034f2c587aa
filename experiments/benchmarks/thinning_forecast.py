"""`fit.forecast(1).pmf(1)` beside simulation, for Table 3 of Darolles, Le Fol, Lu and Sun (2019).

Each call computes the pmf afresh. The baseline draws in vectorised NumPy and counts the draws.
"""

from experiments.darolles2019_tables2_3 import fitted, race
from experiments.timing import Row


def run() -> list[Row]:
    return [race(fitted(), 100_000)]
