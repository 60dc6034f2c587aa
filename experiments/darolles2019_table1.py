"""Table 1 of Darolles, Le Fol, Lu and Sun (2019): how q moves dispersion and correlation.

The paper prints the two dispersion columns in the wrong order, as the simulation confirms.

    python -m experiments.darolles2019_table1
"""

import numpy as np
import pandas as pd

import jaxcount as jc
from jaxcount.display.tables import as_markdown

MATRIX = (0.5, 0.3, 0.4, 0.5)
# For each (q1, q2), the row as printed.
PUBLISHED = {(0.4, 0.3): (1.95, 1.80, 0.84), (0.2, 0.15): (1.47, 1.40, 0.55), (0, 0): (1, 1, 0)}


def _figures(mean: np.ndarray, covariance: np.ndarray) -> tuple[float, ...]:
    variance = np.diag(covariance)
    return (*variance / mean, covariance[0, 1] / np.sqrt(variance.prod()))


def main() -> None:
    model, rows = jc.BINAR(thinning="dependent", innovation="independent"), []
    for q, printed in PUBLISHED.items():
        params = (*MATRIX, *q, 1, 1)
        exact, y = model.moments(params), model.simulate(params, 1000, 500).reshape(-1, 2)
        rows += [
            (*q, "exact", *_figures(exact.mean, exact.covariance)),
            (*q, "simulated", *_figures(y.mean(0), np.cov(y.T))),
            (*q, "printed", *printed),
        ]
    columns = ["q1", "q2", "source", "dispersion 1", "dispersion 2", "correlation"]
    print(as_markdown(pd.DataFrame(rows, columns=columns).round(3)))


if __name__ == "__main__":
    main()
