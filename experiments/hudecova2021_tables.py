"""Tables 1 to 4 of Hudecova, Huskova and Meintanis (2021, Econometrics), beside the published ones.

The last table is the size of the test for the INGARCH(1,1) model that their section 6 leaves open.

    python -m experiments.hudecova2021_tables FOLDER [REPLICATIONS]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcount as jc
from jaxcount.display.tables import as_markdown

ROOT = Path(__file__).parent.parent
SIZES, LARGEST_SHORTFALL = (0.025, 0.08), 0.1


def rates(name: str, folder: Path, replications: int | None) -> pd.DataFrame:
    config = ROOT / "configs" / f"hudecova2021_{name}.toml"
    return jc.run_study(config, folder / name, replications).test_summary()


def compared(table: int, summary: pd.DataFrame) -> pd.DataFrame:
    """The summary with the `published` rate, and whether each cell is `in_range`.

    Size is judged at the 5% level and n = 500, and power in every cell.
    """
    published = pd.read_csv(ROOT / "experiments" / "published" / "hudecova2021.csv")
    cells = summary.merge(published[published["table"] == table], on=["scenario", "n", "level"])
    ours = cells["rejection_rate"]
    sized = ours.between(*SIZES) | (cells["n"] != 500) | (cells["level"] != 0.05)
    powerful = ours >= cells["published"] - LARGEST_SHORTFALL
    return cells.assign(in_range=np.where(table == 1, sized, powerful))


def at_five_percent(cells: pd.DataFrame) -> pd.DataFrame:
    """A row per scenario, with any published rate in brackets."""
    cells = cells[cells["level"] == 0.05]
    text = cells["rejection_rate"].map("{:.3f}".format)
    if "published" in cells:
        text += cells["published"].map(" ({:.3f})".format)
    table = cells.assign(text=text).pivot(index="scenario", columns="n", values="text")
    failed = cells.groupby("scenario")["failed"].sum()
    return table.add_prefix("n = ").assign(failed=failed).reset_index()


def main(folder: Path, replications: int | None = None) -> None:
    tables = {t: compared(t, rates(f"table{t}", folder, replications)) for t in range(1, 5)}
    for table, cells in tables.items():
        print(f"Table {table}\n\n{as_markdown(at_five_percent(cells))}\n")
    cells = pd.concat(tables.values())
    shown = ["table", "scenario", "n", "level", "rejection_rate", "published"]
    print(f"Out of range\n\n{as_markdown(cells.loc[~cells['in_range'], shown])}\n")
    extension = rates("section6", folder, replications)
    print(f"INGARCH(1,1)\n\n{as_markdown(at_five_percent(extension))}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
