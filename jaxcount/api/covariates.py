"""Covariates for trend, seasons and interventions.

Each function returns a DataFrame of `n` rows, for periods counted from 1. To forecast, build rows
for the data and the horizon together, and split them.

>>> exog = trend(120 + 12, per=12).join(seasonal(120 + 12, period=12))
>>> past, future = exog[:120], exog[120:]
>>> list(future.columns)
['trend', 'cos1_12', 'sin1_12']
"""

import numpy as np
import pandas as pd

from jaxcount.io import options

__all__ = ["intervention", "seasonal", "trend"]


def trend(n: int, per: float = 1.0) -> pd.DataFrame:
    """t / `per`, so that the coefficient is the change over `per` periods."""
    return pd.DataFrame({"trend": _periods(n) / options.number("per", per, 1e-9)})


def seasonal(n: int, period: float, harmonics: int = 1) -> pd.DataFrame:
    """The cosine and sine of 2 pi k t / `period` for k up to `harmonics`, for the log link."""
    t, length = _periods(n), options.number("period", period, 2)
    columns = {}
    for k in range(1, options.whole("harmonics", harmonics, 1, int(length // 2)) + 1):
        columns[f"cos{k}_{length:g}"] = np.cos(2 * np.pi * k * t / length)
        # At two periods to the cycle the sine is always 0.
        if 2 * k < length:
            columns[f"sin{k}_{length:g}"] = np.sin(2 * np.pi * k * t / length)
    return pd.DataFrame(columns)


def intervention(n: int, time: int, decay: float = 0.0) -> pd.DataFrame:
    """`decay` ** (t - `time`) from period `time` on: a spike for 0, a level shift for 1."""
    since = _periods(n) - options.whole("time", time, 1, n)
    rate = options.number("decay", decay, 0, 1)
    kind = "spike" if rate == 0 else "shift" if rate == 1 else "transient"
    return pd.DataFrame({f"{kind}_{time}": np.where(since < 0, 0, rate ** np.maximum(since, 0))})


def _periods(n: int) -> np.ndarray:
    return np.arange(1.0, options.whole("n", n, 1, 10**7) + 1)
