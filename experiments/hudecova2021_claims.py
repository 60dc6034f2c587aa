"""Section 8 of Hudecova, Huskova and Meintanis (2021, Econometrics): claims for injuries at work.

The file holds the monthly counts of Freeland (1998), in columns soft_tissue, dermatitis and cuts.

    python -m experiments.hudecova2021_claims wcb_claims.csv
"""

import sys

import pandas as pd

import jaxcount as jc
from jaxcount.display.tables import as_markdown

MODELS = {
    "diagonal BINAR": (jc.BINAR(), "cls"),
    "full BINAR": (jc.BINAR(thinning="full"), "cls"),
    "BPAR": (jc.BINGARCH(mean_lags=0, family="common-shock"), "dpd"),
}
PUBLISHED = {
    ("dermatitis", "diagonal BINAR"): 0.327,
    ("cuts", "diagonal BINAR"): 0.037,
    ("cuts", "full BINAR"): 0.002,
    ("cuts", "BPAR"): 0.277,
}


def main(path: str) -> None:
    claims, rows = pd.read_csv(path), []
    for (other, name), published in PUBLISHED.items():
        model, method = MODELS[name]
        test = jc.pgf_test(model.fit(claims[["soft_tissue", other]], method=method))
        failed = test.details["failed"]
        rows.append((other, name, f"{test.statistic:.3e}", test.pvalue, published, failed))
    columns = ["soft_tissue with", "model", "S", "p-value", "published", "failed refits"]
    print(as_markdown(pd.DataFrame(rows, columns=columns)))


if __name__ == "__main__":
    main(sys.argv[1])
