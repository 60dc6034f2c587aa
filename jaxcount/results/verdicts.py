"""From a statistic and its null distribution to a `TestResult`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from jaxcount.diagnostics.statistic import Statistic
from jaxcount.results.test_result import TestResult


def by_bootstrap(
    name: str,
    null: str,
    test: Statistic,
    observed: float,
    draws: np.ndarray,
    level: float,
    details: Mapping[str, Any],
) -> TestResult:
    """The critical values are the draws beyond which the p-value is at most `level`."""
    kept = np.sort(draws[~np.isnan(draws)])
    rank = math.floor((len(kept) + 1) * level / (1 + test.two_sided) + 1e-9)
    lower = float(kept[rank - 1]) if rank and test.two_sided else -math.inf
    limits = (lower, float(kept[-rank]) if rank else math.inf)
    counts = {"bootstrap": len(kept), "failed": len(draws) - len(kept)}
    notes = (f"{len(kept)} bootstrap draws are too few to reject at this level.",) * (rank == 0)
    pvalue = float(test.bootstrap_pvalues(np.array(observed), kept))
    return TestResult(
        name, null, float(observed), pvalue, limits, level, {**details, **counts}, notes
    )


def by_chi_squared(
    name: str,
    null: str,
    statistic: float,
    degrees: int,
    level: float,
    notes: list[str],
    mixed: bool = False,
) -> TestResult:
    share = 0.5 if mixed else 1.0
    pvalue = share * scipy.special.chdtrc(degrees, statistic) if statistic > 0 else 1.0
    limits = (-math.inf, float(scipy.special.chdtri(degrees, min(level / share, 1))))
    details = {"df": degrees}
    return TestResult(
        name, null, float(statistic), float(pvalue), limits, level, details, tuple(notes)
    )
