"""The parts of a report: each has its figures, and what they mean in plain words."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxcount.diagnostics.change_point import (
    VARIED_PER_PARAMETER,
    cusums,
    first_after,
    kiefer_limit,
    kiefer_tail,
    uneven_covariates,
    varied,
)
from jaxcount.display.text import counted, figure, labels, listing
from jaxcount.estimation.methods import DEFAULT
from jaxcount.forecasting.forecast import Forecast, future_data
from jaxcount.forecasting.plot import future_labels
from jaxcount.reporting.intervals import ShownIntervals, shown_intervals
from jaxcount.reporting.plots.change_point import plot_change
from jaxcount.reporting.plots.fit import plot_fit
from jaxcount.reporting.report.glossary import meanings
from jaxcount.results import fit_warnings
from jaxcount.results.bands import LEVEL, OUTLYING, one_step_band
from jaxcount.results.fit_result import FitResult

OUTLIERS_SHOWN = 15
READING_ESTIMATES = (
    "The columns 2.5% and 97.5% bound a 95% confidence interval. A parameter that is fixed, on a "
    "bound or not identified has no standard error."
)
READING_OUTLIERS = (
    f"A count is an outlier if one as far out on its side has a chance below {OUTLYING:g}."
)


class Table(NamedTuple):
    """Cells as text, flush right but for the columns in `words`."""

    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: tuple[int, ...] = (0,)


class Content(NamedTuple):
    """`reading` heads the page; `notes` tell how to read the table and the plot."""

    reading: str = ""
    notes: Sequence[str] = ()
    table: Table | None = None
    plot: Figure | None = None
    doubtful: bool = False


class Outline(NamedTuple):
    """A report's title, and by heading the function that makes each section."""

    title: str
    makers: Mapping[str, Callable[[], Content]]


def outline(fit: FitResult, horizon: int, exog: Any, offset: Any, interval: str | None) -> Outline:
    """The title and the sections, after checking what the caller passed."""
    if exog is not None or offset is not None:
        future_data(fit._problem, horizon, exog, offset)
    intervals, pair = shown_intervals(fit, interval), fit._problem.dynamics.series > 1
    makers = {
        "Counts and fitted means": lambda: series(fit),
        "Estimates": lambda: estimates(fit, intervals),
        "Outliers": lambda: outliers(fit),
        "Test for remaining correlation": lambda: portmanteau(fit),
        **change_point(fit),
        "Correlations of the residuals": lambda: correlations(plot_fit(fit, "acf", None), pair),
        "Calibration": lambda: calibration(plot_fit(fit, "pit", None)),
        "Forecast": lambda: forecast(fit.forecast(horizon, exog=exog, offset=offset)),
    }
    return Outline(listing(fit._problem.counts.columns), makers)


def change_point(fit: FitResult) -> dict[str, Callable[[], Content]]:
    """A section, if the test for a change in the parameters applies and rejects at 5%."""
    estimator, counts = fit._estimator, fit._problem.counts
    if estimator.given or estimator.method != DEFAULT or not fit.converged:
        return {}
    (path,), (dimensions,) = cusums(fit._fitted)
    if not 0 < VARIED_PER_PARAMETER * dimensions <= varied(fit._problem.data)[0]:
        return {}
    if not (pvalue := kiefer_tail(path.max(), int(dimensions))) <= 0.05:
        return {}
    time = labels(counts.index[[first_after(path)]])[0]
    reading = (
        f"The parameters seem to change, most likely from {period(time)} (p-value "
        f"{chance(pvalue)}). One set of estimates may then suit neither part of the series."
    )
    note = "The line is the CUSUM of the fit's scores; jaxcount.change_point_test has the details."
    if uneven_covariates(fit._problem.data):
        note += " With a trend or a step among the covariates, this p-value is only rough."
    plot = plot_change(pd.DataFrame(fit.y), path, kiefer_limit(0.05, int(dimensions)), 0.05, None)
    return {
        "A change in the parameters": lambda: Content(reading, [note], plot=plot, doubtful=True)
    }


def band_misses(fit: FitResult) -> tuple[str, bool]:
    """Whether as many counts leave the band as should, in words; and True if they do not."""
    periods, band = fit._periods, one_step_band(fit._periods)
    used = periods.used & ~np.isnan(band.beyond)
    outside = int(((periods.counts < band.lower) | (periods.counts > band.upper))[used].sum())
    expected = band.beyond[used].sum()
    # Beyond chance, and large enough to matter in a long series.
    off = abs(outside - expected) > max(3 * math.sqrt(max(expected, 1)), 0.2 * expected)
    verdict = "That is about right."
    if off:
        verdict = f"The band is too {'narrow' if outside > expected else 'wide'} for these data."
    reading = (
        f"The model's {LEVEL:.0%} band misses {outside:,} of {counted(used.sum(), 'count')}, "
        f"where it should miss {_about(expected)} on average. {verdict}"
    )
    return reading, off


def series(fit: FitResult) -> Content:
    """The counts beside their predictions."""
    reading, off = band_misses(fit)
    note = (
        "The line is each period's expected count, given the periods before it. As counts are "
        f"whole numbers, the band holds somewhat more than {LEVEL:.0%} of the probability."
    )
    return Content(reading, [note], plot=plot_fit(fit, "series", None), doubtful=off)


def table_of_estimates(fit: FitResult, intervals: ShownIntervals, phrases: list[str]) -> Table:
    """The shared parameters, with a phrase on each."""
    names = fit._shared_names
    numbers = np.column_stack([fit.params[names], fit.se[names], intervals.table])
    remarks = [fit_warnings.remark(int(flags)) for flags in fit._estimate.flags[: len(names)]]
    rows = [
        (name, *map(figure, row), meaning + f" ({remark})" * bool(remark))
        for name, row, meaning, remark in zip(names, numbers, phrases, remarks, strict=True)
    ]
    return Table(("Parameter", "Estimate", "Std. error", "2.5%", "97.5%", "Meaning"), rows, (0, 5))


def estimates(fit: FitResult, intervals: ShownIntervals) -> Content:
    """The parameters, and how long a shock lasts."""
    problem = fit._problem
    notes = [
        f"{READING_ESTIMATES} Under a log link, effects are on the log scale.",
        *filter(None, [intervals.note]),
        *problem.dynamics.notes(fit._estimate.theta),
    ]
    table = table_of_estimates(fit, intervals, meanings(problem))
    return Content(_memory(fit), notes, table, doubtful=_unstable(fit))


def _unstable(fit: FitResult) -> bool:
    radius = fit_warnings.identified_persistence(fit._problem.dynamics, fit._estimate)
    return radius >= (1 if fit.stationary else 0.999)


def _memory(fit: FitResult) -> str:
    radius = fit_warnings.identified_persistence(fit._problem.dynamics, fit._estimate)
    if radius == 0:
        return "In the fitted model, a rise or a fall does not carry over to later periods."
    if _unstable(fit):
        return f"The fitted process has no stable level to return to (persistence {radius:.3f})."
    pace = "within a period"
    if radius > 0.5:
        pace = f"about every {math.log(0.5) / math.log(radius):,.1f} periods"
    return (
        "After a rise or a fall, the expected count returns to its usual level: the gap that "
        f"remains halves {pace} (persistence {radius:.3f})."
    )


def outliers(fit: FitResult) -> Content:
    """The least likely periods."""
    found, names = fit.outliers(OUTLYING), fit._problem.counts.columns
    if found.empty:
        return Content("No count is an outlier.", [READING_OUTLIERS])
    shown, d = found.iloc[:OUTLIERS_SHOWN], len(names)
    rows = []
    for label, row in zip(labels(shown.index), shown.to_numpy(), strict=True):
        pairs = [(f"{row[i]:,.0f}".replace("nan", "-"), f"{row[d + i]:,.1f}") for i in range(d)]
        cells = [cell for pair in pairs for cell in pair]
        rows.append((label, *cells, chance(row[-2]), f"{row[-1]:.2f}"))
    head = ["Period", *(cell for name in names for cell in (name, "Expected")), "Chance", "Weight"]
    where = period(rows[0][0])
    finding = (
        f"There is an outlier in {where}."
        if len(found) == 1
        else f"{len(found):,} periods have an outlier; the least likely is {where}."
    )
    return of_outliers(fit, finding, Table(head, rows), len(found), "period")


def of_outliers(fit: FitResult, finding: str, table: Table, found: int, noun: str) -> Content:
    """A table of some of the outliers `found`, beside how many chance would give."""
    notes, usual = [READING_OUTLIERS], 2 * OUTLYING * fit._periods.used.sum()
    if fit.alpha > 0:
        notes.append(f"A weight near 0 means that the {noun} hardly counts; 1 is full weight.")
    if len(table.rows) < found:
        notes.append(f"The table has the {len(table.rows)} least likely of {counted(found, noun)}.")
    reading = (
        f"{finding} Chance alone would give {_about(usual, True)} on average.{_treatment(fit)}"
    )
    return Content(reading, notes, table, doubtful=found > usual + 3 * usual**0.5)


def _treatment(fit: FitResult) -> str:
    if fit._estimator.given:
        return ""
    if fit.alpha > 0:
        return " The robust fit gives outliers less weight."
    return " This fit gives outliers full weight; a robust one (alpha above 0) would not."


def portmanteau(fit: FitResult) -> Content:
    """Whether the errors of prediction are correlated."""
    test = fit.portmanteau()
    reading = (
        "The test finds that the errors of prediction are correlated over time, so the model may "
        "miss a pattern. More lags, a season or a trend may help."
        if test.reject
        else "The test finds no correlation over time left in the errors of prediction."
    )
    if not test.reject and len(fit.outliers(OUTLYING)):
        reading += " Outliers can hide such correlation."
    row = (test.null, f"{test.statistic:,.1f}", str(test.details["df"]), chance(test.pvalue))
    head = (f"{test.name} of the hypothesis that", "Statistic", "Degrees of freedom", "p-value")
    return Content(reading, table=Table(head, [row]), doubtful=test.reject)


def correlations(plot: Figure, pair: bool = False) -> Content:
    """The correlogram of the residuals."""
    note = (
        "Pearson residuals are the errors of prediction, in standard deviations. If the model is "
        "right, about 1 in 20 of their correlations leaves the band."
    )
    if pair:
        note += " At lag 0 the two series may be correlated, as the model can allow for that."
    return Content(notes=[note], plot=plot)


def calibration(plot: Figure) -> Content:
    """The PIT histogram."""
    note = (
        "The bars show where the counts fell within their predicted distributions, and should be "
        "about level. A U shape means predictions that are too narrow; a hump, too wide."
    )
    return Content(notes=[note], plot=plot)


def forecast(found: Forecast) -> Content:
    """The next periods."""
    horizon, names = found.horizon, found._columns
    means, periods = pd.DataFrame(found.mean).to_numpy(), future_labels(found)
    limits = found.interval(LEVEL).to_numpy().reshape(horizon, -1, 2)
    cells = [
        [(_amount(mean), f"{low:,} to {up:,}") for mean, (low, up) in zip(*row, strict=True)]
        for row in zip(means, limits, strict=True)
    ]
    rows = [
        (period, *(cell for pair in row for cell in pair))
        for period, row in zip(periods, cells, strict=True)
    ]
    head = ["Period", *(c for name in names for c in (f"{name}: mean", f"{LEVEL:.0%} interval"))]
    first = [
        f"{mean} for {name} ({LEVEL:.0%} interval {span})"
        for name, (mean, span) in zip(names, cells[0], strict=True)
    ]
    notes = [
        "The intervals take the model and its parameters as known, and allow for no outliers. "
        "Any warning or failed check above applies to them too."
    ]
    if simulated := int((~found.exact).sum()):
        notes.append(f"The figures for {counted(simulated, 'period')} are simulated.")
    label = "" if periods[0] == "+1" else f", labelled {periods[0]}"
    reading = f"In the next period{label}, the expected count is {listing(first)}."
    return Content(reading, notes, Table(head, rows), found.plot())


def period(label: str) -> str:
    """A bare label such as 99 would read as a count."""
    return f"the period labelled {label}"


def _about(number: float, at_most: bool = False) -> str:
    return "fewer than 1" if number < 1 else f"{'at most ' * at_most}about {number:,.0f}"


def _amount(value: float) -> str:
    return f"{value:.1g}" if value < 0.01 else f"{value:,.2f}"


def chance(value: float) -> str:
    """A probability, without an exponent."""
    return (
        "< 0.000001" if value < 1e-6 else f"{value:.{max(2, 1 - math.floor(math.log10(value)))}f}"
    )
