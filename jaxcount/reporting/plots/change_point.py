"""The plot of a test for a change point."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxcount.diagnostics.change_point import first_after
from jaxcount.display.figures import BLUE, INK, RED, WIDTH, add_legend, literal, new_figure
from jaxcount.display.scales import count_axis, time_axis
from jaxcount.display.text import labels


def plot_change(
    counts: pd.DataFrame, path: np.ndarray, limit: float, level: float, ax: Any
) -> Figure:
    """The counts, or their total, above the `path` of the statistic."""
    figure, (top, bottom) = new_figure(2, 1, (WIDTH, 5.0), ax)
    values, split = counts.to_numpy().sum(1), first_after(path)
    x = time_axis(top, counts.index, False)
    top.plot(x, values, "o", ms=2.2, mew=0, color=INK, label="count")
    count_axis(top, values)
    title = counts.columns[0] if len(counts.columns) == 1 else "Total of all series"
    top.set_title(literal(title, 70), loc="left")
    bottom.plot(time_axis(bottom, counts.index, True), path, color=BLUE, label="CUSUM")
    if np.isfinite(limit):
        bottom.axhline(limit, color=INK, ls="--", lw=1, label=f"critical value at {100 * level:g}%")
    bottom.set_ylim(bottom=0)
    bottom.set_title("Evidence of a change after each period", loc="left")
    for panel in (top, bottom) if path.max() > limit else ():
        label = f"likeliest change: {literal(labels(counts.index[[split]])[0], 26)}"
        panel.axvline(x[split], color=RED, lw=1, label=label)
    add_legend(figure, [top, bottom], ax)
    return figure
