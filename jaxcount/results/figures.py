"""What all plots share. They leave pyplot's state and matplotlib's settings alone."""

import io
import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcount.results.text import printable


class ShownFigure(Figure):
    """A figure that a notebook shows although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(panels: int, across: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """A figure of this many panels, in rows of `across`; `size` is in inches."""
    figure = ShownFigure(figsize=size, dpi=110, layout="constrained")
    down = math.ceil(panels / across)
    axes = [figure.add_subplot(down, across, position + 1) for position in range(panels)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: object) -> str:
    """`text` as a label that matplotlib will not read as mathematics."""
    return printable(text).replace("$", r"\$")
