"""The files that people read, written from the checkpoints."""

from pathlib import Path

from jaxcount.display.tables import as_csv, as_latex, as_markdown
from jaxcount.io.files.storing import atomically, write_text
from jaxcount.montecarlo.study import Study


def write_outputs(study: Study, folder: Path) -> None:
    """Summaries in three formats, the results by replication, the versions and the plot."""
    write_text(folder / "versions.csv", as_csv(study.versions()))
    summary = study.summary()
    for name, table, rows_name, frames in (
        ("summary", summary, "estimates", study._estimate_frames()),
        ("tests", study.test_summary(), "statistics", study._statistic_frames()),
    ):
        if table.empty:
            continue
        for suffix, render in (("csv", as_csv), ("md", as_markdown), ("tex", as_latex)):
            write_text(folder / f"{name}.{suffix}", render(table))
        with atomically(folder / f"{rows_name}.csv") as file:
            for position, frame in enumerate(frames):
                file.write(as_csv(frame, header=position == 0).encode())
    if not summary.empty and summary["mse"].notna().any():
        with atomically(folder / "mse.png") as file:
            study.plot().savefig(file, format="png")
