"""What all plots share. They leave pyplot's state and matplotlib's settings alone."""

import io
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcount.display.text import shortened
from jaxcount.errors import InputError

# Told apart by readers who are colour blind, too.
INK, BLUE, PALE, RED = "#3b4048", "#0b6fb0", "#c3dcee", "#d55e00"
WIDTH = 9.0


class ShownFigure(Figure):
    """A figure that a notebook or `show` displays although pyplot did not make it."""

    def show(self, warn: bool = True) -> None:
        """Hand the figure to pyplot, and open its window as `pyplot.show` does."""
        from matplotlib import pyplot

        if not pyplot.fignum_exists(getattr(self.canvas.manager, "num", -1)):
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()

    def _repr_png_(self) -> bytes:
        return as_png(self)


def as_png(figure: Figure, dpi: float | None = None) -> bytes:
    """The content of a PNG file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def new_figure(
    panels: int, across: int, size: tuple[float, float], ax: Any = None
) -> tuple[Figure, list[Axes]]:
    """A figure of this many panels, in rows of `across`; `size` is in inches.

    If the caller has its own axes, `ax`, these and their figure are returned.
    """
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) != panels or not all(isinstance(panel, Axes) for panel in axes):
            raise InputError(
                f"This plot has {panels} panel(s), so ax must be {panels} matplotlib Axes; "
                f"got {ax!r}."
            )
        return axes[0].figure.figure, axes
    figure = ShownFigure(figsize=size, dpi=110, layout="constrained")
    down = math.ceil(panels / across)
    axes = [figure.add_subplot(down, across, position + 1) for position in range(panels)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def add_legend(figure: Figure, panels: list[Axes], ax: Any = None) -> None:
    """One legend for all panels: below them, or inside the first of the caller's own `ax`."""
    entries = {
        label: handle
        for panel in panels
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    shown = list(entries.values()), list(entries)
    if ax is None:
        figure.legend(*shown, loc="outside lower center", ncols=len(entries), frameon=False)
    else:
        panels[0].legend(*shown, fontsize="small")


def say(panel: Axes, reason: str) -> None:
    """Fill a panel that has nothing to show with the reason."""
    panel.text(0.5, 0.5, reason, ha="center", va="center", transform=panel.transAxes)
    panel.set(xticks=[], yticks=[])


def literal(text: object, longest: int = 200) -> str:
    """`text` as a label that matplotlib will not read as mathematics, with any cut marked."""
    return shortened(text, longest).replace("$", r"\$")
