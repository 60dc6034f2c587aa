"""Test statistics by the names that study configs use."""

from jaxcount.diagnostics.indices import Dispersion, Skewness
from jaxcount.diagnostics.pearson import Pearson
from jaxcount.diagnostics.pgf import Pgf
from jaxcount.diagnostics.portmanteau import Portmanteau
from jaxcount.diagnostics.statistic import Statistic

STATISTICS: dict[str, type[Statistic]] = {
    "dispersion": Dispersion,
    "skewness": Skewness,
    "pearson": Pearson,
    "pgf": Pgf,
    "portmanteau": Portmanteau,
}
