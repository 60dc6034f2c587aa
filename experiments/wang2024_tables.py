"""Run Tables 1 to 4 of Wang, Weiss and Zhang (2024, AStA) and set them beside the published ones.

python -m experiments.wang2024_tables FOLDER [TABLE ...]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcount as jc
from jaxcount.display.tables import as_markdown
from jaxcount.inference.bivariate_dispersion.statistic import Null
from jaxcount.montecarlo.config import read

ROOT = Path(__file__).parent.parent
PUBLISHED_REPLICATIONS = 100_000


def config(table: int) -> Path:
    return ROOT / "configs" / f"wang2024_table{table}.toml"


def figures(table: int, summary: pd.DataFrame) -> pd.DataFrame:
    """Each `figure` of a table, with `spread`, its standard error times the root of the count."""
    if table in (2, 4):
        return summary.assign(
            figure=summary["test"], value=summary["rejection_rate"], spread=np.nan
        )
    rows = summary[summary["test"] == "biv"]
    n, sd, root = rows["n"], rows["sd"], np.sqrt(rows["replications"])
    if table == 1:
        found = {"variance": (n * sd**2, 2 * n * sd * rows["sd_se"])}
    else:
        limits = {
            each["label"]: Null.at(each["params"]).index_variance.item()
            for each in read(config(3))["scenario"]
        }
        found = {
            "empirical": (sd, rows["sd_se"]),
            "true": (np.sqrt(rows["scenario"].map(limits) / n), 0),
            "plug-in": (rows["mean_standard_error"], rows["mean_standard_error_se"]),
            # To first order this has the same Monte Carlo error.
            "at mean estimates": (_at_mean_estimates(rows), rows["mean_standard_error_se"]),
        }
    return pd.concat(
        rows.assign(figure=name, value=value, spread=error * root)
        for name, (value, error) in found.items()
    )


def _at_mean_estimates(rows: pd.DataFrame) -> pd.Series:
    """The asymptotic standard error at the replications' mean estimates, with divisor n - 1.

    The paper describes the mean of the standard errors, but its figures are nearer to this.
    """
    mean, rho = (rows[[f"mean_{name}1", f"mean_{name}2"]].to_numpy().T for name in ("mu", "rho"))
    n = rows["n"].to_numpy()
    null = Null(mean, rows["mean_covariance"].to_numpy() * n / (n - 1), rho * n / (n - 1))
    return np.sqrt(null.index_variance / rows["n"])


def trimmed_variances(study: jc.Study) -> pd.DataFrame:
    """Table 1 at n = 100 without the ten lowest and highest indices, as its italic cells are."""
    indices = study.statistics().query("n == 100").groupby("scenario")["statistic"]
    return indices.agg(lambda each: 100 * np.sort(each)[10:-10].var()).reset_index(name="trimmed")


def compared(table: int, summary: pd.DataFrame) -> pd.DataFrame:
    """A row per published cell. It `agrees` within 4 combined standard errors and the rounding."""
    published = pd.read_csv(ROOT / "experiments" / "published" / "wang2024.csv")
    # The paper's plug-in column is set beside both readings of it.
    again = published[published["figure"] == "plug-in"].assign(figure="at mean estimates")
    published = pd.concat([published, again])
    cells = figures(table, summary).merge(published[published["table"] == table])
    ours, theirs = cells["replications"], PUBLISHED_REPLICATIONS
    if table in (2, 4):
        # Pooled, as a rate of exactly 1 would claim to have no error.
        rate = (ours * cells["value"] + theirs * cells["published"]) / (ours + theirs)
        cells["spread"] = np.sqrt(rate * (1 - rate))
    cells["error"] = cells["spread"] * np.sqrt(1 / ours + 1 / theirs)
    gap, rounding = cells["value"] - cells["published"], 5e-4 if table == 1 else 5e-5
    cells["z"] = gap / cells["error"].where(cells["error"] > 0)
    return cells.assign(agrees=gap.abs() <= 4 * cells["error"] + rounding)


def overview(cells: pd.DataFrame) -> pd.DataFrame:
    groups = cells.assign(z=cells["z"].abs()).groupby(["table", "figure"], sort=False)
    return groups.agg(
        cells=("z", "size"),
        agree=("agrees", "sum"),
        largest_z=("z", "max"),
        median_error=("error", "median"),
        undefined=("failed", "sum"),
    ).reset_index()


def main(folder: Path, tables: list[int]) -> None:
    for table in tables:
        # Table 3 describes the paths of Table 2.
        source = 2 if table == 3 else table
        study = jc.run_study(config(source), folder / f"table{source}", chunk=1024)
        summary = study.test_summary()
        cells = compared(table, summary)
        print(as_markdown(overview(cells)))
        shown = ["scenario", "n", "figure", "value", "published", "z"]
        print(as_markdown(cells.loc[~cells["agrees"], shown]))
        every = figures(table, summary)
        layout = every.pivot(index=["scenario", "figure"], columns="n", values="value")
        print(as_markdown(layout.reset_index()), flush=True)
        if table == 1:
            print(as_markdown(trimmed_variances(study)))


if __name__ == "__main__":
    main(Path(sys.argv[1]), [int(table) for table in sys.argv[2:]] or [1, 2, 3, 4])
