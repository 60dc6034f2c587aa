"""A robust fit of each model and family, beside the default BINGARCH's; and at larger means."""

import numpy as np

import jaxcount as jc
from experiments.timing import Row, require, timed
from jaxcount.api.families import BIVARIATE, UNIVARIATE
from jaxcount.io.options import changed
from jaxcount.runtime.batching import as_worker

PERIODS = 1000
_SHAPES = {"size": 6, "size1": 6, "size2": 6, "zero": 0.2, "delta": 0.5, "theta": 3, "phi": 0.3}
_THINNING = {"a": 0.4, "a11": 0.4, "a22": 0.4, "pi": 0.3, "rho": 0.4}
MODELS = [
    *(jc.BINGARCH(family=name) for name in BIVARIATE),
    *(jc.INGARCH(family=name) for name in UNIVARIATE),
    jc.INAR(),
    jc.BINAR(),
    jc.BinomialAR(8),
    jc.BetaBinomialAR(8),
]


def _params(model, mean: float) -> dict[str, float]:
    values = dict.fromkeys(("omega", "omega1", "omega2"), 0.4 * mean) | _SHAPES
    values |= dict.fromkeys(("lambda", "lambda1", "lambda2"), 0.6 * mean)
    if isinstance(model, jc.INGARCH | jc.BINGARCH):
        values |= {"a": 0.3, "b": 0.3, "a1": 0.2, "a2": 0.2}
        values |= {"b11": 0.3, "b12": 0.1, "b21": 0.1, "b22": 0.3}
    return {name: (_THINNING | values)[name] for name in model.param_names}


def seconds_per_fit(model, mean: float) -> float:
    """On one core, with the kernel that large batches get."""
    count = 1 if model._dynamics.cost > 10 else 8
    ys = model.simulate(_params(model, mean), PERIODS, count)
    with as_worker(hot=True):
        model.fit_many(ys[:1], 0.0)
        seconds, fits = timed(lambda: model.fit_many(ys, 0.3))
    require(np.all(fits.converged), f"{model} converges at mean {mean}")
    return seconds / count


def run() -> list[Row]:
    rows, default = [], seconds_per_fit(jc.BINGARCH(), 2)
    for model in MODELS:
        name = " ".join([type(model).__name__, *map(str, changed(model).values())])
        small = seconds_per_fit(model, 2)
        rows.append(Row(f"{name}, one core", small, "the default BINGARCH", default))
        family = getattr(model, "family", "negbin")
        if "negbin" not in family and "zero" not in family:
            rows.append(
                Row(f"{name}, means near 1,000", seconds_per_fit(model, 1000), "near 2", small)
            )
    return rows
