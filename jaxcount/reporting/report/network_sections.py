"""The parts of the report of a fit to many units, where they differ from those of one or two."""

from typing import Any

import numpy as np

from jaxcount.display.text import counted, listing
from jaxcount.forecasting.network import future_of_units
from jaxcount.reporting import network_summary
from jaxcount.reporting.intervals import ShownIntervals
from jaxcount.reporting.plots.network import busiest, plot_network_fit
from jaxcount.reporting.report import sections
from jaxcount.reporting.report.glossary import network_meanings
from jaxcount.reporting.report.sections import Content, Outline, Table
from jaxcount.results.bands import OUTLYING
from jaxcount.results.network_result import NetworkResult

_SOURCES = {
    "endemic": "arise regardless of past counts (endemic)",
    "own": "follow from a unit's own past (own)",
    "neighbours": "follow from its neighbours' past (neighbours)",
}


def outline(
    fit: NetworkResult, horizon: int, exog: Any, offset: Any, interval: str | None
) -> Outline:
    """The title and the sections, after checking what the caller passed."""
    if exog is not None or offset is not None:
        future_of_units(fit._problem, horizon, exog, offset)
    intervals = network_summary.shared_intervals(fit, interval)
    makers = {
        "Where the counts come from": lambda: components(fit),
        "The units with the most counts": lambda: largest_units(fit),
        "Estimates": lambda: estimates(fit, intervals),
        **({"Differences between the units": lambda: differences(fit)} if fit._core.own else {}),
        "Outliers": lambda: outliers(fit),
        "Test for remaining correlation": lambda: sections.portmanteau(fit),
        **sections.change_point(fit),
        "Correlations of the residuals": lambda: sections.correlations(_plot(fit, "acf")),
        "Calibration": lambda: sections.calibration(_plot(fit, "pit")),
        "Forecast of the total": lambda: sections.forecast(
            fit.forecast(horizon, exog=exog, offset=offset).aggregate()
        ),
    }
    return Outline(f"Counts in {counted(fit._core.units, 'unit')}", makers)


def components(fit: NetworkResult) -> Content:
    """The parts of the mean, summed over the units."""
    shares = [f"{share:.0%} {_SOURCES[str(part)]}" for part, share in fit.shares.items()]
    note = "The layers add up to each period's expected total, given the periods before it."
    return Content(
        f"Of the expected counts, {listing(shares)}.", [note], plot=_plot(fit, "components")
    )


def largest_units(fit: NetworkResult) -> Content:
    """The parts of the mean in a few units, and how often any unit leaves its band."""
    reading, off = sections.band_misses(fit)
    units = [fit._problem.counts.columns[place] for place in busiest(fit)]
    note = "The band, which is not drawn, is each count's one-step interval, in every unit."
    return Content(reading, [note], plot=_plot(fit, "components", units), doubtful=off)


def estimates(fit: NetworkResult, intervals: ShownIntervals) -> Content:
    """The shared parameters, and whether outbreaks fade."""
    table = sections.table_of_estimates(fit, intervals, network_meanings(fit._core))
    notes = [
        f"{sections.READING_ESTIMATES} The parts' intercepts and effects are on the log scale.",
        *filter(None, [intervals.note]),
    ]
    fate = "dies out" if fit.stationary else "never dies out"
    reading = (
        f"In the fitted model an outbreak {fate} ({network_summary.eigenvalue_in_words(fit)})."
    )
    return Content(reading, notes, table, doubtful=not fit.stationary)


def differences(fit: NetworkResult) -> Content:
    """The range of each parameter that differs by unit."""
    head = ("Parameter", "Median", "Least", "In", "Most", "In", "")
    note = "A random intercept is what a unit adds to the shared one, on the log scale."
    table = Table(head, network_summary.spreads(fit), (0, 3, 5, 6))
    return Content(notes=[note] * bool(fit._core.random), table=table)


def outliers(fit: NetworkResult) -> Content:
    """The least likely counts, and a map of all."""
    found, plot = fit.outliers(OUTLYING), _plot(fit, "outliers")
    if found.empty:
        return Content("No count is an outlier.", [sections.READING_OUTLIERS], plot=plot)
    shown = found.iloc[: sections.OUTLIERS_SHOWN]
    rows = [
        (*place, f"{count:,.0f}", f"{mean:,.1f}", sections.chance(tail), f"{weight:.2f}")
        for place, (count, mean, tail, weight) in zip(
            network_summary.places_of(shown), np.array(shown), strict=True
        )
    ]
    where = f"{rows[0][1]} in {sections.period(rows[0][0])}"
    finding = (
        f"There is an outlier: {where}."
        if len(found) == 1
        else f"{len(found):,} counts are outliers; the least likely is {where}."
    )
    table = Table(("Period", "Unit", "Count", "Expected", "Chance", "Weight"), rows, (0, 1))
    return sections.of_outliers(fit, finding, table, len(found), "observation")._replace(plot=plot)


def _plot(fit: NetworkResult, kind: str, units: Any = None) -> Any:
    return plot_network_fit(fit, kind, units, None)
