"""Test statistics by the names that study configs use."""

from jaxcount.diagnostics.bivariate_dispersion import BivariateDispersion, JointDispersion
from jaxcount.diagnostics.indices import Dispersion, Skewness
from jaxcount.diagnostics.intervention import Intervention
from jaxcount.diagnostics.pearson import Pearson
from jaxcount.diagnostics.pgf import Pgf
from jaxcount.diagnostics.portmanteau import Portmanteau
from jaxcount.diagnostics.statistic import Statistic

STATISTICS: dict[str, type[Statistic]] = {
    "bivariate-dispersion": BivariateDispersion,
    "joint-dispersion": JointDispersion,
    "dispersion": Dispersion,
    "skewness": Skewness,
    "intervention": Intervention,
    "pearson": Pearson,
    "pgf": Pgf,
    "portmanteau": Portmanteau,
}
