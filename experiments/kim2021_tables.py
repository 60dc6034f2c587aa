"""Run Tables 1 to 16 of Kim, Lee and Kim (2021, Entropy) and set them beside the published ones.

python -m experiments.kim2021_tables FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcount as jc
from jaxcount.display.tables import as_markdown

ROOT = Path(__file__).parent.parent
PUBLISHED_REPLICATIONS = 1000


def config(table: int) -> Path:
    return ROOT / "configs" / f"kim2021_table{table:02}.toml"


def compared(table: int, summary: pd.DataFrame) -> pd.DataFrame:
    """The summary with `z`, the gap in means over its standard error, and the MSE `ratio`."""
    published = pd.read_csv(ROOT / "experiments" / "published" / "kim2021.csv")
    cells = summary.merge(
        published[published["table"] == table], on=["alpha", "parameter"], suffixes=("", "_paper")
    )
    error = np.sqrt(cells["mean_se"] ** 2 + cells["variance_paper"] / PUBLISHED_REPLICATIONS)
    cells["z"] = (cells["mean"] - cells["mean_paper"]) / error
    cells["ratio"] = cells["mse"] / cells["mse_paper"]
    close = (cells["z"].abs() <= 4) & cells["ratio"].between(1 / 1.4, 1.4)
    return cells.assign(agrees=np.where(cells["n"] == 1000, close, cells["ratio"] <= 1.3))


def overview(cells: pd.DataFrame) -> dict:
    return {
        "Table": cells["table"].iloc[0],
        "n": cells["n"].iloc[0],
        "Failed fits": cells.groupby("alpha")["failed"].first().sum(),
        "Largest z": round(cells["z"].abs().max(), 1),
        "MSE ratio": f"{cells['ratio'].min():.2f} to {cells['ratio'].max():.2f}",
        "Geometric mean": round(np.exp(np.log(cells["ratio"]).mean()), 2),
        "Cells that agree": cells["agrees"].sum(),
    }


def main(folder: Path) -> None:
    tables = [
        compared(table, jc.run_study(config(table), folder / f"table{table:02}").summary())
        for table in range(1, 17)
    ]
    cells = pd.concat(tables)
    print(as_markdown(pd.DataFrame(map(overview, tables))))
    shown = ["table", "alpha", "parameter", "mean", "mean_paper", "z", "mse", "mse_paper", "ratio"]
    print(as_markdown(cells.loc[~cells["agrees"], shown]))
    clean = cells[cells["table"].isin([1, 9]) & cells["alpha"].isin([0, 0.3])]
    coverage = clean.pivot(index=["table", "alpha"], columns="parameter", values="coverage")
    print(as_markdown(coverage[list(jc.BINGARCH().param_names)].reset_index()))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
