"""Estimates on the measles network, from clean counts and from counts with 2% gross errors.

python -m experiments.network_outliers [REPLICATIONS]

The true model is the basic one fitted to the measles data. The folder JAXCOUNT_REFERENCE_DATA
must hold them.
"""

import sys

import jaxcount as jc
from experiments.networks import panel, season


def main(replications: int = 500) -> None:
    measles = panel("measles")
    known = {"exog": season(104).assign(t=range(104)), "offset": measles.offset}
    model = jc.EndemicEpidemic(measles.network, normalize=None)
    truth = model.fit(measles.y, **known).params
    estimators = [{"alpha": 0}, {"alpha": [0.1, 0.2, 0.3], "filter_outliers": True}, {"alpha": 0.2}]
    for name, outliers in (("Clean", None), ("2% errors of mean 50", jc.Outliers(0.02, 50))):
        study = jc.monte_carlo(
            model, truth, 104, replications, outliers=outliers, estimators=estimators, **known
        )
        table = study.summary()
        for figure in ("mse", "coverage"):
            wide = table.pivot(index=["estimator", "alpha"], columns="parameter", values=figure)
            if figure == "mse":
                wide = wide.assign(total=wide.sum(axis=1))
                wide, figure = wide / wide.iloc[0], "MSE over the likelihood's"
            print(f"\n{name}: {figure}\n{wide.round(3).to_string()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
