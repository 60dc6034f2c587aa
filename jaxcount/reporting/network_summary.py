"""The summary of a fit to many units, which is as long for 500 of them as for five."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcount.display.plain import plain
from jaxcount.display.text import aligned, counted, figure, labels, listing, shortened, wrapped
from jaxcount.estimation.intervals import PROFILE, WALD
from jaxcount.estimation.sandwich import Flag
from jaxcount.reporting import summary
from jaxcount.reporting.intervals import ShownIntervals, shown_intervals
from jaxcount.results.bands import OUTLYING
from jaxcount.results.fit_result import FitResult
from jaxcount.results.network_result import NetworkResult

_OUTLIERS_SHOWN, _LONGEST_NAME = 5, 20


class Spread(NamedTuple):
    """One parameter across the units, as text."""

    name: str
    median: str
    least: str
    least_unit: str
    most: str
    most_unit: str
    remark: str


def summarize(fit: NetworkResult, beside: FitResult | None, interval: str | None) -> str:
    """The heading, the shared estimates, the others in brief, some outliers, and any warnings."""
    table, note = shared_intervals(fit, interval)
    shares = ", ".join(f"{part} {share:.1%}" for part, share in fit.shares.items())
    lines = {
        "Model": repr(fit.model),
        "Data": f"{counted(len(fit.y.columns), 'unit')}; {summary.span_in_words(fit)}",
        "Method": summary.method_in_words(fit),
        "Status": f"{fit.status}; {eigenvalue_in_words(fit)}",
        "Fit": summary.criteria_in_words(fit),
        "Shares": f"{shares} of the fitted means",
    }
    sections = [summary.labelled(lines)]
    if len(table):
        sections.append(summary.estimates(fit, table, beside))
    if rows := spreads(fit):
        head = ("Across the units", "median", "least", "", "most", "", "")
        sections.append(aligned([head, *rows], left=(0, 3, 5, 6)))
    remarks = [wrapped("Note: ", note)] * bool(note)
    remarks += [wrapped("Warning: ", text) for text in fit.warnings]
    return "\n\n".join(filter(None, [*sections, _outliers(fit), "\n".join(remarks)]))


def shared_intervals(fit: NetworkResult, method: str | None) -> ShownIntervals:
    """Wald's unless others are asked for, as a profile refits all units dozens of times."""
    table, note = shown_intervals(fit, WALD if method is None else method)
    if method == PROFILE and (variances := [f"{x}_variance" for x in fit.random_effects]):
        note += f" They take {listing(variances)} as known."
    return ShownIntervals(table.loc[fit._shared_names], note)


def eigenvalue_in_words(fit: NetworkResult) -> str:
    """At the covariates' means, as one for each period could take long."""
    return f"dominant eigenvalue {fit._radius:.3f}" + " at the covariates' means" * fit._seasonal


def spreads(fit: NetworkResult) -> list[Spread]:
    """A row for each parameter by unit, and for each random intercept."""
    core, units = fit._core, np.array(fit._problem.counts.columns)
    values, flags = (
        x[core.shared :].reshape(len(core.own), len(units))
        for x in (fit._estimate.theta, fit._estimate.flags)
    )
    rows = []
    for effect, own, marks in zip(core.own, values, flags, strict=True):
        name = effect.parameter.name + " (random)" * (effect.kind == "random")
        # Such a value is arbitrary, and would always be the least or the most.
        kept = marks & (Flag.AT_BOUND | Flag.UNIDENTIFIED) == 0
        remark = f"without {np.sum(~kept):,} at a limit" * (not kept.all())
        if not kept.any():
            rows.append(Spread(name, "-", "-", "", "-", "", "all at a limit"))
            continue
        own, names = own[kept], [shortened(unit, _LONGEST_NAME) for unit in units[kept]]
        low, high = own.argmin(), own.argmax()
        ends = figure(own[low]), names[low], figure(own[high]), names[high]
        rows.append(Spread(name, figure(float(np.median(own))), *ends, remark))
    return rows


def places_of(outliers: pd.DataFrame) -> list[tuple[str, str]]:
    """The period and the unit of each outlier, as text."""
    periods, units = (outliers.index.get_level_values(level) for level in (0, 1))
    return list(zip(labels(periods), units, strict=True))


def _outliers(fit: NetworkResult) -> str:
    if (table := fit.outliers()).empty:
        return f"No outliers: no count has a tail probability below {OUTLYING}."
    shown = table.iloc[:_OUTLIERS_SHOWN]
    rows = [["", "", "count", "expected", "chance", "weight"]]
    for place, (count, mean, tail, weight) in zip(places_of(shown), shown.to_numpy(), strict=True):
        rows.append([*place, f"{count:.0f}", f"{mean:.1f}", f"{tail:.1e}", f"{weight:.2g}"])
    chance = f"chance alone gives up to {2 * OUTLYING * fit.nobs:,.1f} on average"
    title = f"Outliers (tail probability below {OUTLYING}): {len(table):,}, where {chance}"
    return f"{title}\n{aligned([row if fit.alpha else row[:-1] for row in rows], left=(0, 1))}"


def fit_as_dict(fit: NetworkResult) -> dict[str, Any]:
    """What `NetworkFit.to_dict` returns."""
    more = {
        "outliers": [{"period": at, "unit": unit} for at, unit in places_of(fit.outliers())],
        "shares": fit.shares,
        "dominant_eigenvalue": fit._radius,
        "random_effects": fit.random_effects,
    }
    return summary.fit_as_dict(fit) | plain(more)
