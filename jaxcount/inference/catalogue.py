"""Test statistics by the names that study configs use."""

from jaxcount.diagnostics.change_point import ChangePoint
from jaxcount.diagnostics.pearson import Pearson
from jaxcount.diagnostics.portmanteau import Portmanteau
from jaxcount.diagnostics.statistic import Statistic
from jaxcount.inference.bivariate_dispersion.statistic import BivariateDispersion, JointDispersion
from jaxcount.inference.interventions.statistic import Intervention
from jaxcount.inference.marginal.indices import Dispersion, Skewness
from jaxcount.inference.pgf.statistic import Pgf

STATISTICS: dict[str, type[Statistic]] = {
    "bivariate-dispersion": BivariateDispersion,
    "joint-dispersion": JointDispersion,
    "change-point": ChangePoint,
    "dispersion": Dispersion,
    "skewness": Skewness,
    "intervention": Intervention,
    "pearson": Pearson,
    "pgf": Pgf,
    "portmanteau": Portmanteau,
}
