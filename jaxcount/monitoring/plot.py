"""The plot of new counts and their alarms."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxcount.display.figures import BLUE, INK, PALE, RED, WIDTH, add_legend, literal, new_figure
from jaxcount.display.scales import count_axis, time_axis
from jaxcount.io import options
from jaxcount.io.validation.counts import Counts
from jaxcount.monitoring.cusum import Verdicts

_PANELS = 4


def plot_watch(new: Counts, found: Verdicts, series: Any, ax: Any) -> Figure:
    """What `Watch.plot` returns."""
    alarms = new.values >= found.threshold
    if series is None:
        shown = sorted(np.argsort(-alarms.sum(0), kind="stable")[:_PANELS])
    else:
        names = [str(name) for name in np.atleast_1d(series)]
        shown = [new.columns.index(options.choice("series", name, new.columns)) for name in names]
    figure, panels = new_figure(len(shown), 1, (WIDTH, 2.2 * len(shown) + 1.0), ax)
    for panel, i in zip(panels, shown, strict=True):
        x, y, far = time_axis(panel, new.index, panel is panels[-1]), new.values[:, i], alarms[:, i]
        gap = np.diff(x).min() if len(x) > 1 else 1
        panel.bar(x, found.threshold[:, i] - 0.5, gap, color=PALE, lw=0, label="raises no alarm")
        panel.plot(
            x, found.expected[:, i], "_" if len(x) == 1 else "-", color=BLUE, label="expected"
        )
        panel.plot(x, y, "o", ms=3.2, mew=0, color=INK, label="count")
        if far.any():
            panel.plot(x[far], y[far], "^", ms=8, color=RED, label="alarm")
        panel.use_sticky_edges = False
        count_axis(panel, np.fmax(y, found.threshold[:, i]))
        panel.set_title(literal(new.columns[i], 70), loc="left")
    add_legend(figure, panels, ax)
    return figure
