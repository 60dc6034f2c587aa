"""The pictures of the README and the tutorials.

python -m experiments.manual_figures
"""

from pathlib import Path

from matplotlib.figure import Figure

import jaxcount as jc

FOLDER = Path(__file__).parent.parent / "docs" / "images"


def readme() -> dict[str, Figure]:
    y = jc.datasets.load("nyc_cancellations")
    fit = jc.BINGARCH(mean_lags=0, family="negbin").fit(y, alpha=0.3, filter_outliers=True)
    return {"nyc_cancellations": fit.plot()}


def tutorial() -> dict[str, Figure]:
    y = jc.datasets.load("us_strikes")
    poisson, negbin = jc.INGARCH().fit(y), jc.INGARCH(family="negbin").fit(y)
    both = Figure(figsize=(9, 3.2), layout="constrained")
    for fit, ax in zip((poisson, negbin), both.subplots(1, 2, sharey=True), strict=True):
        fit.plot("pit", ax=ax)
        ax.set_title(fit.model.family, loc="left")
        ax.set_ylim(0, 1.15 * poisson.pit().max())
    return {
        "strikes_acf": jc.plot_correlations(y),
        "strikes_fit": negbin.plot(),
        "strikes_pit": both,
        "strikes_forecast": negbin.forecast(12).plot(),
        "influence": poisson.plot("influence"),
    }


def networks() -> dict[str, Figure]:
    y = jc.datasets.load("birdstrikes_states")
    network = jc.Network.from_edges(jc.datasets.load("birdstrikes_states_borders"))
    exog = jc.covariates.trend(y.index).join(jc.covariates.seasonal(y.index, 12))
    fit = jc.EndemicEpidemic(network, by_unit="endemic").fit(y, exog=exog)
    return {f"birdstrikes_{kind}": fit.plot(kind) for kind in ("components", "outliers")}


def monitoring() -> dict[str, Figure]:
    y = jc.datasets.load("nyc_cancellations")["united"]
    fit = jc.INGARCH(mean_lags=0, family="negbin").fit(y[:"2013-11-30"])
    return {"alarms": fit.monitor(y["2013-12-01":]).plot()}


if __name__ == "__main__":
    for name, figure in (readme() | tutorial() | networks() | monitoring()).items():
        figure.savefig(FOLDER / f"{name}.png", dpi=100)
