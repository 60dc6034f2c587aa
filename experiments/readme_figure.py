"""The README's plot: a robust fit to two airlines' daily cancellations.

python -m experiments.readme_figure
"""

from pathlib import Path

import jaxcount as jc

PATH = Path(__file__).parent.parent / "docs" / "images" / "nyc_cancellations.png"

if __name__ == "__main__":
    y = jc.datasets.load("nyc_cancellations")
    fit = jc.BINGARCH(mean_lags=0, family="negbin").fit(y, alpha=0.3, filter_outliers=True)
    fit.plot().savefig(PATH, dpi=100)
