"""Run the simulation tables of Nik (2024, arXiv) and set them beside the published ones.

python -m experiments.nik2024_tables FOLDER [TABLE ...]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcount as jc
from jaxcount.display.tables import as_markdown
from jaxcount.inference.catalogue import STATISTICS
from jaxcount.inference.marginal.indices import Process

ROOT = Path(__file__).parent.parent
# Table 2 has two bounds, which label its scenarios. 0 stands for none.
BOUNDS = {1: 0, 2: None, 4: 0, 5: 10, 6: 25}
KEYS = ["table", "bound", "tau", "r", "n", "test"]
PUBLISHED_REPLICATIONS, ROUNDING, MEAN, RHO = 10_000, 0.0005, 3, 0.5


def config(table: int) -> Path:
    return ROOT / "configs" / f"nik2024_table{table}.toml"


def published() -> pd.DataFrame:
    """The printed figures, with our closed forms in `mean_formula` and `sd_formula`."""
    cells = pd.read_csv(ROOT / "experiments" / "published" / "nik2024.csv")
    cells["bound"] = cells["bound"].fillna(0).astype(int)
    laws = [
        STATISTICS[row.test](row.bound or None).null(Process(row.n, MEAN, RHO, row.tau, row.r))
        for row in cells.itertuples()
    ]
    return cells.assign(mean_formula=[x.mean for x in laws], sd_formula=[x.sd for x in laws])


def compared(table: int, summary: pd.DataFrame) -> pd.DataFrame:
    """A row per published figure. `z` is the gap beyond rounding, in combined standard errors."""
    cells = summary.assign(
        table=table,
        bound=summary["scenario"].astype(int) if BOUNDS[table] is None else BOUNDS[table],
        tau=(1 - summary["missing.probability"]).round(6),
        r=summary["missing.correlation"],
    ).merge(published(), on=KEYS, suffixes=("", "_paper"))
    # The paper's standard errors are taken to be ours at its number of replications.
    combined = np.sqrt(1 + cells["replications"] / PUBLISHED_REPLICATIONS)
    parts = []
    for figure in ("mean", "sd"):
        ours, paper = cells[figure], cells[f"{figure}_paper"]
        z = ((ours - paper).abs() - ROUNDING).clip(lower=0) / (combined * cells[f"{figure}_se"])
        gap = (cells[f"{figure}_formula"] - cells[f"{figure}_asymptotic"]).abs()
        parts.append(cells[KEYS].assign(figure=figure, ours=ours, paper=paper, z=z, formula=gap))
    return pd.concat(parts).dropna(subset="paper")


def overview(table: int, summary: pd.DataFrame, cells: pd.DataFrame) -> dict:
    size = summary["rejection_rate"]
    return {
        "Table": table,
        "Figures compared": len(cells),
        "Within 4 standard errors": (cells["z"] <= 4).sum(),
        "Largest z": round(cells["z"].max(), 1),
        "Asymptotic figures matched": (cells["formula"] <= ROUNDING + 1e-9).sum(),
        "Undefined": summary["failed"].sum(),
        "Size at 5%": f"{size.min():.3f} to {size.max():.3f}",
    }


def main(folder: Path, tables: list[int]) -> None:
    rows, misses = [], []
    for table in tables:
        summary = jc.run_study(config(table), folder / f"table{table}").test_summary()
        cells = compared(table, summary)
        rows.append(overview(table, summary, cells))
        misses.append(cells[(cells["z"] > 4) | (cells["formula"] > ROUNDING + 1e-9)])
    print(as_markdown(pd.DataFrame(rows)))
    print(as_markdown(pd.concat(misses)))


if __name__ == "__main__":
    main(Path(sys.argv[1]), [int(table) for table in sys.argv[2:]] or list(BOUNDS))
