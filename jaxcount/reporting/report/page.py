"""Put the sections together as one HTML file."""

import base64
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from jaxcount.display.figures import as_png
from jaxcount.display.text import counted, labels, printable
from jaxcount.errors import InputError
from jaxcount.forecasting.forecast import LONGEST_HORIZON
from jaxcount.io import options
from jaxcount.io.files.storing import write_text
from jaxcount.reporting import summary
from jaxcount.reporting.report import sections
from jaxcount.results.fit_result import FitResult
from jaxcount.version import __version__

_DPI = 150


def write_report(
    fit: FitResult, path: Any, outline: Callable[..., sections.Outline], horizon: int, *how: Any
) -> Path:
    """What `Fit.report` does. `outline` takes the horizon and the rest of `how`."""
    if not isinstance(path, str | os.PathLike) or os.path.isdir(os.path.expanduser(path)):
        raise InputError(f"path must name a file, such as 'fit.html'; got {path!r}.")
    # A mistake in what the caller passed is theirs to mend, not a remark for the page's reader.
    title, makers = outline(options.whole("horizon", horizon, 1, LONGEST_HORIZON), *how)
    page = _template().render(
        title=title,
        facts=_facts(fit),
        warnings=fit.warnings,
        sections={heading: _attempt(heading, make) for heading, make in makers.items()},
        version=__version__,
    )
    target = Path(os.path.expanduser(path))
    write_text(target, page)
    return target


def _attempt(title: str, make: Callable[[], sections.Content]) -> sections.Content:
    try:
        return make()
    except InputError as error:
        return sections.Content(f'The section "{title}" could not be made. {error}')


def _facts(fit: FitResult) -> dict[str, str]:
    counts = fit._problem.counts
    first, last = labels(counts.index[[0, -1]])
    missing = int(np.isnan(counts.values).sum())
    return {
        "Data": f"{counted(len(counts.index), 'period')}, labelled {first} to {last}; "
        + f"{fit.nobs:,}{' counts' * fit._problem.dynamics.independent} used in the fit"
        + f"; {counted(missing, 'count')} missing" * bool(missing),
        "Model": repr(fit.model),
        "Method": summary.method_in_words(fit),
        **({"Start": start} if (start := summary.start_in_words(fit)) else {}),
        "Fit": f"{fit.status}; log-likelihood {fit.loglik:,.2f}; AIC {fit.aic:,.2f}; "
        f"BIC {fit.bic:,.2f}",
    }


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxcount.reporting.report", "."),
        autoescape=True,
        finalize=printable,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64_png"] = lambda plot: base64.b64encode(as_png(plot, _DPI)).decode()
    return environment.get_template("page.html")
