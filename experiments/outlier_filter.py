"""What `filter_outliers=True` gains, against the best that Kim, Lee and Kim (2021, Entropy) print.

python -m experiments.outlier_filter FOLDER [REPLICATIONS]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcount as jc
from jaxcount.display.tables import as_markdown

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


def with_false_zeros(replications: int) -> pd.DataFrame:
    """MSEs with 3% of the counts set to 0, over those of the unfiltered fit to the clean counts."""
    model, truth = jc.INGARCH(), np.array([15, 0.3, 0.4])
    clean = model.simulate(truth, 1000, replications)
    spoilt = np.where(np.random.default_rng(0).random(clean.shape) < 0.03, 0, clean)

    def mse(ys: np.ndarray, which: bool | str) -> pd.Series:
        return ((model.fit_many(ys, 0.3, filter_outliers=which).params - truth) ** 2).mean()

    ratios = {str(which): mse(spoilt, which) for which in (False, "high", True)}
    table = pd.DataFrame(ratios).T / mse(clean, False)
    return table.rename_axis("filter_outliers").reset_index()


def main(folder: Path, replications: int | None) -> None:
    small, large = (
        jc.run_study(ROOT / "configs" / f"{name}.toml", folder / name, replications).summary()
        for name in ("outlier_filter", "outlier_filter_large")
    )
    print(as_markdown(against_the_paper(small)))
    shown = ["outliers.probability", "estimator", "parameter", "mean", "mse", "coverage", "failed"]
    print(as_markdown(large[shown]))
    print(as_markdown(with_false_zeros(replications or 1000)))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else None)
