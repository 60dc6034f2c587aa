"""Test statistics by the names that study configs use."""

from jaxcount.diagnostics.pearson import Pearson
from jaxcount.diagnostics.portmanteau import Portmanteau
from jaxcount.diagnostics.statistic import Statistic

STATISTICS: dict[str, type[Statistic]] = {
    "pearson": Pearson,
    "portmanteau": Portmanteau,
}
