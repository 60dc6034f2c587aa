"""What `filter_outliers=True` gains, against the best that Kim, Lee and Kim (2021, Entropy) print.

python -m experiments.outlier_filter FOLDER [REPLICATIONS]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcount as jc
from jaxcount.results.tables import as_markdown

ROOT = Path(__file__).parent.parent


def against_the_paper(summary: pd.DataFrame) -> pd.DataFrame:
    published = pd.read_csv(ROOT / "experiments" / "published" / "kim2021.csv")
    best = published.groupby(["table", "parameter"])["mse"].min()
    rows = []
    for label, cells in summary.groupby("scenario", sort=False):
        cells = cells.set_index("parameter")
        ratios = cells["mse"] / best[int(label.split()[-1])]
        slopes = cells["coverage"].filter(regex="^b")
        rows.append(
            {
                "Design": label,
                "MSE ratio": np.exp(np.log(ratios).mean()),
                "Coverage of b": f"{slopes.min():.2f} to {slopes.max():.2f}",
                "Least coverage": cells["coverage"].min(),
                "Failed": cells["failed"].iloc[0],
            }
        )
    return pd.DataFrame(rows)


def main(folder: Path, replications: int | None) -> None:
    small, large = (
        jc.run_study(ROOT / "configs" / f"{name}.toml", folder / name, replications).summary()
        for name in ("outlier_filter", "outlier_filter_large")
    )
    print(as_markdown(against_the_paper(small)))
    shown = ["outliers.probability", "estimator", "parameter", "mean", "mse", "coverage", "failed"]
    print(as_markdown(large[shown]))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else None)
