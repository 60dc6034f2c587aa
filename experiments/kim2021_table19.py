"""The design of Table 19 of Kim, Lee and Kim (2021, Entropy), which prints one random draw.

A univariate INGARCH(1,1) path of 1,000 periods with outliers is cut in two, and the halves are
fitted as a pair. They are independent, so b12, b21 and delta are 0.

    python -m experiments.kim2021_table19
"""

import warnings

import numpy as np
import pandas as pd

import jaxcount as jc
from jaxcount.display.tables import as_markdown

DRAWS = 50
# Two independent copies of the univariate model, of which the first is used.
PARAMS = (1, 0.35, 0.45, 0, 1, 0.35, 0, 0.45, 0)


def main() -> None:
    model = jc.BINGARCH(init="mean")
    paths = model.simulate(PARAMS, 1000, DRAWS, outliers=jc.Outliers(0.03, 5))[..., 0]
    with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
        choices = [model.select_alpha(path.reshape(2, 500).T, method="grid") for path in paths]
    print(as_markdown(choices[0].table.drop(columns=["squared_bias", "variance", "converged"])))
    likelihood = np.array([choice.table["amse"].iloc[0] for choice in choices])
    over_draws = pd.DataFrame(
        {
            "chosen alpha": [choice.alpha for choice in choices],
            "its AMSE": [choice.amse for choice in choices],
            "AMSE at alpha 0": likelihood,
        }
    )
    print(as_markdown(over_draws.quantile([0.25, 0.5, 0.75]).reset_index(names="quantile")))


if __name__ == "__main__":
    main()
