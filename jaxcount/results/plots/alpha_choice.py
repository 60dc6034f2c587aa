"""The AMSE and the estimates against alpha."""

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from jaxcount.results.figures import BLUE, INK, RED, WIDTH, add_legend, literal, new_figure

if TYPE_CHECKING:
    from jaxcount.results.alpha_choice import AlphaChoice

_MOST_PARAMETERS = 23


def plot_choice(choice: "AlphaChoice") -> Figure:
    """What `AlphaChoice.plot` returns."""
    # By position, as a covariate may share its name with another column.
    table, every = choice.table.to_numpy(float), choice.fit.params.index
    alpha, failed, names = table[:, 0], table[:, 4] == 0, every[:_MOST_PARAMETERS]
    paths = [("AMSE", table[:, 1]), *zip(names, table[:, -len(every) :].T, strict=False)]
    down = math.ceil(len(paths) / 4)
    across = math.ceil(len(paths) / down)
    figure, panels = new_figure(len(paths), across, (WIDTH, 1.9 * down + 0.8))
    for place, (panel, (name, path)) in enumerate(zip(panels, paths, strict=True)):
        panel.plot(alpha, np.where(failed, np.nan, path), "o-", ms=3, color=BLUE if place else INK)
        if failed.any():
            panel.plot(alpha[failed], path[failed], "x", color=RED, label="not converged")
        panel.axvline(choice.alpha, color=RED, ls="--", lw=1, label=f"chosen, {choice.alpha:.3g}")
        panel.set_title(literal(name, 20), loc="left")
        if place >= len(paths) - across:
            panel.set_xlabel("alpha")
    if 0 < 30 * choice.amse < panels[0].dataLim.y1:
        panels[0].set_yscale("log")
    if len(names) < len(every):
        figure.suptitle(f"The first {len(names)} of {len(every)} parameters")
    add_legend(figure, panels)
    return figure
