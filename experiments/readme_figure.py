"""The README's plot: a robust fit to two airlines' daily cancellations.

python -m experiments.readme_figure
"""

from pathlib import Path

import jaxcount as jc

PATH = Path(__file__).parent.parent / "docs" / "images" / "nyc_cancellations.png"

if __name__ == "__main__":
    fit = jc.BINGARCH().fit(jc.datasets.load("nyc_cancellations"), alpha=0.3)
    fit.plot().savefig(PATH, dpi=100)
