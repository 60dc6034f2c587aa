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
    sections = [_heading(fit), estimates(fit, table, beside)]
    if notes := [note] * bool(note) + fit._problem.dynamics.notes(fit._estimate.theta):
        sections.append("\n".join(wrapped("Note: ", text) for text in notes))
    if fit.alpha > 0:
        sections.append(_outliers(fit))
    if fit.warnings:
        sections.append("\n".join(wrapped("Warning: ", text) for text in fit.warnings))
    return "\n\n".join(sections)


def _heading(fit: FitResult) -> str:
    columns = fit._problem.counts.columns
    names = [f"{name} ({i})" for i, name in enumerate(columns, 1)]
    radius = fit_warnings.persistence(fit._problem.dynamics, fit._estimate)
    lines = {
        "Model": repr(fit.model),
        "Data": f"{', '.join(names if len(names) > 1 else columns)}; {span_in_words(fit)}",
        "Method": method_in_words(fit),
        "Start": start_in_words(fit),
        "Status": f"{fit.status}; {'' if fit.stationary else 'not '}stationary "
        f"(persistence {radius:.3f})",
        "Fit": criteria_in_words(fit),
    }
    return labelled(lines)


def labelled(lines: dict[str, str]) -> str:
    """A heading, without the lines that are empty."""
    return "\n".join(wrapped(f"{label:8}", text) for label, text in lines.items() if text)


def span_in_words(fit: FitResult) -> str:
    """The periods, and how many terms they give."""
    counts = fit._problem.counts
    first, last = labels(counts.index[[0, -1]])
    missing = int(np.isnan(counts.values).sum())
    return (
        f"{len(counts.index)} periods, {first} to {last}; {fit.nobs} terms"
        f"{f'; {missing} counts missing' * (missing > 0)}"
        f"{f'; {fit.dropped} terms dropped for a missing lag' * (fit.dropped > 0)}"
    )


def criteria_in_words(fit: FitResult) -> str:
    """The objective and the information criteria."""
    return (
        f"objective {fit.objective:.7g}; log-likelihood {fit.loglik:.2f}; "
        f"AIC {fit.aic:.2f}; BIC {fit.bic:.2f}"
    )


def method_in_words(fit: FitResult) -> str:
    """How the estimates and their standard errors were found."""
    filtered = _FILTERS[fit._estimator.model.filters_outliers]
    random = ", with a penalty on the random intercepts" * bool(fit._problem.dynamics.variances)
    periods = fit._estimator.estimated_from
    first = f", on the first {periods:,} periods" * bool(periods)
    errors = f"{COVARIANCES[fit.cov_type]} standard errors"
    return f"{_estimation(fit)}{random}{first}; {errors}{filtered}"


def start_in_words(fit: FitResult) -> str:
    """Where the recursion started, and why; empty if no start plays a part."""
    if (used := fit.init) is None:
        return ""
    chosen = used == "early" and fit.model.init == "auto"
    return f"{_STARTS[used]} (init='{used}')" + ", as they contradict the sample mean" * chosen


def _never_estimated(fit: FitResult) -> bool:
    return fit._estimator.given and not fit._estimator.estimated_from


def _estimation(fit: FitResult) -> str:
    if _never_estimated(fit):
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
    return "given" if _never_estimated(fit) else "robust" if fit.alpha > 0 else "likelihood"


def estimates(fit: FitResult, interval: pd.DataFrame, beside: FitResult | None) -> str:
    """The table of the shared parameters, whose intervals are given."""
    names = fit._shared_names
    columns = [(_title(fit), fit.params[names]), ("se", fit.se[names])]
    columns += [("2.5%", interval["lower"]), ("97.5%", interval["upper"])]
    cells = [["", *names], *([title, *map(figure, values)] for title, values in columns)]
    remarks = [fit_warnings.remark(int(flags)) for flags in fit._estimate.flags[: len(names)]]
    if beside is not None:
        if not names.equals(beside._shared_names):
            raise InputError("Fits shown side by side must have the same parameters.")
        cells += [["|"] * len(cells[0]), [_title(beside), *map(figure, beside.params[names])]]
        cells += [["se", *map(figure, beside.se[names])]]
        others = [fit_warnings.remark(int(flags)) for flags in beside._estimate.flags[: len(names)]]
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
