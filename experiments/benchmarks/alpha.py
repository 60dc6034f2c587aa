"""The choice of alpha for each model and family, beside one fit at alpha 0.3."""

import warnings

import jaxcount as jc
from experiments.benchmarks.families import MODELS, PERIODS, name_of, params_of
from experiments.timing import Row, warm


def _row(model) -> Row:
    outliers = jc.Outliers(probability=0.03, mean=10)
    y = model.simulate(params_of(model, 2), PERIODS, outliers=outliers)
    # The choice goes first, so that both use its kernel.
    chosen = warm(lambda: model.fit(y, "auto"), repeats=2)[0]
    return Row(
        f'{name_of(model)}, alpha="auto"', chosen, "one fit", warm(lambda: model.fit(y, 0.3))[0]
    )


def run() -> list[Row]:
    with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
        return [_row(model) for model in MODELS]
