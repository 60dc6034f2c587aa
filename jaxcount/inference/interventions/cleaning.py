"""A series with its interventions taken out."""

from dataclasses import dataclass

import pandas as pd

from jaxcount.api.results.fit import Fit
from jaxcount.display.text import Shown


@dataclass(frozen=True, eq=False, repr=False)
class Cleaning(Shown):
    """`interventions` has a row for each, in the order found; `fit` is of the cleaned counts.

    `complete` is False if the search stopped while one was still significant.
    """

    interventions: pd.DataFrame
    fit: Fit
    complete: bool

    @property
    def cleaned(self) -> pd.Series | pd.DataFrame:
        """The counts without the interventions."""
        return self.fit.y

    def __str__(self) -> str:
        table = self.interventions
        lines = [f"Interventions removed: {len(table)}{'; more remain' * (not self.complete)}"]
        return "\n".join(lines + [table.to_string(float_format="{:.4g}".format)] * (len(table) > 0))
