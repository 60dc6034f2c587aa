"""The size and the power of the change-point test, at n = 500 and the 5% level.

python -m experiments.change_points [REPLICATIONS]
"""

import sys

import jaxcount as jc

_OUTLIERS = jc.Outliers(0.03, mean=10)
_PLAIN = [{"alpha": 0}, {"alpha": 0.25}]
_FILTERED = [{"alpha": alpha, "filter_outliers": True} for alpha in (0.25, 0.5)]
_INGARCH = (jc.INGARCH(), [1, 0.2, 0.3])
_BINGARCH = (jc.BINGARCH(), [1, 0.2, 0.1, 0.2, 0.5, 0.3, 0.4, 0.2, 0.5])
_CHANGE = jc.Change(0.5, {"omega": 1.4})
DESIGNS = {
    "INGARCH": (_INGARCH, {}, _PLAIN + _FILTERED),
    "INGARCH, outliers": (_INGARCH, {"outliers": _OUTLIERS}, _PLAIN + _FILTERED),
    "INGARCH, change": (_INGARCH, {"change": _CHANGE}, _PLAIN + _FILTERED),
    "INGARCH, change, outliers": (
        _INGARCH,
        {"change": _CHANGE, "outliers": _OUTLIERS},
        _PLAIN + _FILTERED,
    ),
    "INGARCH, 10% missing": (_INGARCH, {"missing": 0.1}, _PLAIN),
    "INAR": ((jc.INAR(), [0.4, 1.2]), {}, _PLAIN),
    "BINGARCH": (_BINGARCH, {}, _PLAIN),
    "BINGARCH, outliers": (_BINGARCH, {"outliers": _OUTLIERS}, _FILTERED[:1]),
}


def main(replications: int = 1000) -> None:
    for name, (truth, process, fits) in DESIGNS.items():
        labels = [
            f"alpha {fit['alpha']}{', filtered' * ('filter_outliers' in fit)}" for fit in fits
        ]
        tests = [
            {"name": "change-point", "label": x, **fit} for x, fit in zip(labels, fits, strict=True)
        ]
        found = jc.monte_carlo(*truth, 500, replications, tests=tests, **process).statistics()
        rates = (found["pvalue"].dropna() <= 0.05).groupby(found["test"], sort=False).mean()
        print(f"{name}: {rates.round(3).to_dict()}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
