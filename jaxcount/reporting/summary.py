"""A fit's summary, as text and as plain values."""

from typing import Any

import numpy as np
import pandas as pd

from jaxcount.display.plain import plain
from jaxcount.display.text import aligned, figure, labels, wrapped
from jaxcount.errors import InputError
from jaxcount.estimation.information import COVARIANCES
from jaxcount.estimation.methods import DEFAULT, METHODS
from jaxcount.reporting.intervals import shown_intervals
from jaxcount.results import fit_warnings
from jaxcount.results.bands import OUTLYING
from jaxcount.results.fit_result import FitResult

_OUTLIERS_SHOWN = 10
_AS_THEY_ARE = "method alpha init converged status stationary objective loglik aic bic nobs"
_FILTERS = {False: "", True: "; outliers filtered", "high": "; high outliers filtered"}
_STARTS = {
    "mean": "the sample mean",
    "early": "the level of the first periods",
    "marginal": "the stationary mean",
}


def summarize(fit: FitResult, beside: FitResult | None, interval: str | None) -> str:
    """The heading, the estimates, the outliers of a robust fit, and any warnings."""
    table, note = shown_intervals(fit, interval)
    sections = [_heading(fit), _estimates(fit, table, beside)]
    if notes := [note] * bool(note) + fit._problem.dynamics.notes(fit._estimate.theta):
        sections.append("\n".join(wrapped("Note: ", text) for text in notes))
    if fit.alpha > 0:
        sections.append(_outliers(fit))
    if fit.warnings:
        sections.append("\n".join(wrapped("Warning: ", text) for text in fit.warnings))
    return "\n\n".join(sections)


def _heading(fit: FitResult) -> str:
    counts = fit._problem.counts
    names = [f"{name} ({i})" for i, name in enumerate(counts.columns, 1)]
    first, last = labels(counts.index[[0, -1]])
    missing = int(np.isnan(counts.values).sum())
    data = (
        f"{', '.join(names if len(names) > 1 else counts.columns)}; {len(counts.index)} periods, "
        f"{first} to {last}; {fit.nobs} terms{f'; {missing} counts missing' * (missing > 0)}"
        f"{f'; {fit.dropped} terms dropped for a missing lag' * (fit.dropped > 0)}"
    )
    radius = fit_warnings.persistence(fit._problem.dynamics, fit._estimate)
    lines = {
        "Model": repr(fit.model),
        "Data": data,
        "Method": method_in_words(fit),
        "Start": start_in_words(fit),
        "Status": f"{fit.status}; {'' if fit.stationary else 'not '}stationary "
        f"(persistence {radius:.3f})",
        "Fit": f"objective {fit.objective:.7g}; log-likelihood {fit.loglik:.2f}; "
        f"AIC {fit.aic:.2f}; BIC {fit.bic:.2f}",
    }
    return "\n".join(wrapped(f"{label:8}", text) for label, text in lines.items() if text)


def method_in_words(fit: FitResult) -> str:
    """How the estimates and their standard errors were found."""
    filtered = _FILTERS[fit._estimator.model.filters_outliers]
    return f"{_estimation(fit)}; {COVARIANCES[fit.cov_type]} standard errors{filtered}"


def start_in_words(fit: FitResult) -> str:
    """Where the recursion started, and why; empty if no start plays a part."""
    if (used := fit.init) is None:
        return ""
    chosen = used == "early" and fit.model.init == "auto"
    return f"{_STARTS[used]} (init='{used}')" + ", as they contradict the sample mean" * chosen


def _estimation(fit: FitResult) -> str:
    if fit._estimator.given:
        return f"parameters given, objective at alpha = {fit.alpha:.4g}"
    if fit.method != DEFAULT:
        return METHODS[fit.method].description
    chosen = f", chosen by {fit._chosen_by} to minimise the AMSE" if fit._chosen_by else ""
    if fit.alpha == 0:
        return f"maximum likelihood (alpha = 0{chosen})"
    return f"robust (MDPDE, alpha = {fit.alpha:.4g}{chosen})"


def _title(fit: FitResult) -> str:
    if fit.method != DEFAULT:
        return fit.method.upper()
    return "given" if fit._estimator.given else "robust" if fit.alpha > 0 else "likelihood"


def _estimates(fit: FitResult, interval: pd.DataFrame, beside: FitResult | None) -> str:
    columns = [(_title(fit), fit.params), ("se", fit.se)]
    columns += [("2.5%", interval["lower"]), ("97.5%", interval["upper"])]
    cells = [["", *fit.params.index], *([title, *map(figure, values)] for title, values in columns)]
    remarks = [fit_warnings.remark(int(flags)) for flags in fit._estimate.flags]
    if beside is not None:
        if not fit.params.index.equals(beside.params.index):
            raise InputError("Fits shown side by side must have the same parameters.")
        cells += [["|"] * len(cells[0]), [_title(beside), *map(figure, beside.params)]]
        cells += [["se", *map(figure, beside.se)]]
        others = [fit_warnings.remark(int(flags)) for flags in beside._estimate.flags]
        remarks = [
            "; ".join(
                f"{_title(f)}: {words}" for f, words in ((fit, own), (beside, other)) if words
            )
            if own != other
            else own
            for own, other in zip(remarks, others, strict=True)
        ]
    return aligned(list(zip(*cells, ["", *remarks], strict=True)), left=(0, -1))


def _outliers(fit: FitResult) -> str:
    table, names = fit.outliers(), fit._problem.counts.columns
    if table.empty:
        return f"No outliers: no count has a tail probability below {OUTLYING}."
    shown, d = table.iloc[:_OUTLIERS_SHOWN], len(names)
    rows = [["", *(cell for name in names for cell in (name, "expected")), "weight"]]
    for label, row in zip(labels(shown.index), shown.to_numpy(), strict=True):
        pairs = [(f"{row[i]:.0f}".replace("nan", "-"), f"{row[d + i]:.1f}") for i in range(d)]
        rows.append([label, *(cell for pair in pairs for cell in pair), f"{row[-1]:.2g}"])
    which = f", of which the {len(shown)} least likely" if len(shown) < len(table) else ""
    return f"Outliers (tail probability below {OUTLYING}): {len(table)}{which}\n{aligned(rows)}"


def fit_as_dict(fit: FitResult) -> dict[str, Any]:
    """What `Fit.to_dict` returns."""
    names = [*_AS_THEY_ARE.split(), "params", "se", "at_bound", "unidentified", "warnings"]
    return plain(
        {
            "model": repr(fit.model),
            "columns": fit._problem.counts.columns,
            **{name: getattr(fit, name) for name in names},
            "outliers": labels(fit.outliers().index),
        }
    )
