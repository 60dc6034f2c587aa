"""One-week-ahead scores on influenza admissions in the United States, beside hhh4's.

python -m experiments.network_backtest

Both refit in each of the last 52 weeks. The means are over the counts that hhh4 can forecast.
"""

import warnings

import numpy as np
import pandas as pd

import jaxcount as jc
from experiments.networks import admissions, in_r, season

_FIRST = 178
_RULES = ["logarithmic", "ranked_probability", "dawid_sebastiani", "squared_error"]
_SCRIPT = f"""
y <- as.matrix(table("us_flu_admissions")); states <- table("us_states")[colnames(y), ]
edges <- read.csv(file.path(folder, "us_state_edges.csv"))
W <- matrix(0, ncol(y), ncol(y), dimnames = list(colnames(y), colnames(y)))
W[as.matrix(edges)] <- 1; W <- W + t(W); W <- W / pmax(rowSums(W), 1)
pop <- matrix(states$population / sum(states$population), nrow(y), ncol(y), byrow = TRUE)
fit <- hhh4(sts(y), list(end = list(f = addSeason2formula(~1, period = 52), offset = pop),
  ar = list(f = ~1), ne = list(f = ~1, weights = W), family = "NegBin1"))
ahead <- oneStepAhead(fit, tp = c({_FIRST}, nrow(y) - 1), type = "rolling", verbose = FALSE)
found <- scores(ahead, c("logs", "rps", "dss", "ses"), individual = TRUE, reverse = FALSE)
cat(ifelse(is.na(found), NaN, found))
"""


def main() -> None:
    found = admissions()
    model, known = jc.EndemicEpidemic(found.network), {"exog": season(230), "offset": found.offset}
    theirs = np.reshape(in_r(_SCRIPT), (len(_RULES), 52, -1)).T.reshape(-1, len(_RULES))
    tables = {"hhh4": pd.DataFrame(theirs, columns=_RULES)}
    ways = {"likelihood": {}, "alpha 0.2": {"alpha": 0.2}}
    ways["alpha 0.2, filtered"] = {"alpha": 0.2, "filter_outliers": True}
    with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
        for name, how in ways.items():
            tables[name] = model.backtest(found.y, _FIRST, **known, **how).table[_RULES]
    both = tables["hhh4"].notna().all(axis=1)
    means = {name: x[both].mean().round(4) for name, x in tables.items()}
    counts = [x.count().min() for x in tables.values()]
    print(pd.DataFrame(means).T.assign(forecasts=counts).to_string())


if __name__ == "__main__":
    main()
