"""The AMSE and the estimates against alpha."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxcount.display.figures import BLUE, INK, RED, WIDTH, add_legend, literal, new_figure

_MOST_PARAMETERS = 23


def plot_choice(tried: pd.DataFrame, every: pd.Index, chosen: float, amse: float) -> Figure:
    """What `AlphaChoice.plot` returns, from its table and the names of the parameters."""
    # By position, as a covariate may share its name with another column.
    table = tried.to_numpy(float)
    alpha, failed, names = table[:, 0], table[:, 4] == 0, every[:_MOST_PARAMETERS]
    paths = [("AMSE", table[:, 1]), *zip(names, table[:, -len(every) :].T, strict=False)]
    down = math.ceil(len(paths) / 4)
    across = math.ceil(len(paths) / down)
    figure, panels = new_figure(len(paths), across, (WIDTH, 1.9 * down + 0.8))
    for place, (panel, (name, path)) in enumerate(zip(panels, paths, strict=True)):
        panel.plot(alpha, np.where(failed, np.nan, path), "o-", ms=3, color=BLUE if place else INK)
        if failed.any():
            panel.plot(alpha[failed], path[failed], "x", color=RED, label="not converged")
        panel.axvline(chosen, color=RED, ls="--", lw=1, label=f"chosen, {chosen:.3g}")
        panel.set_title(literal(name, 20), loc="left")
        if place >= len(paths) - across:
            panel.set_xlabel("alpha")
    if 0 < 30 * amse < panels[0].dataLim.y1:
        panels[0].set_yscale("log")
    if len(names) < len(every):
        figure.suptitle(f"The first {len(names)} of {len(every)} parameters")
    add_legend(figure, panels)
    return figure
