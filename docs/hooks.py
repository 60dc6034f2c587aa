"""MkDocs hooks: the README as the home page, a reference page per public name, and formulas.

The pages stay plain Markdown that GitHub shows too. What only the site needs is added here.
"""

import html
import inspect
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import jaxcount
from jaxcount.api.models.base import Model

README = Path(__file__).parent.parent / "README.md"
PUBLIC = {"Model": Model} | {name: getattr(jaxcount, name) for name in jaxcount.__all__}
PATHS = {name: f"jaxcount.{name}" for name in PUBLIC} | {"Model": f"{Model.__module__}.Model"}

# A name belongs to the first section that lists the start of its module, or else to "Other".
SECTIONS = {
    "Models": ("api.models", "api.network", "models.thinning.tail", "results.properties"),
    "Fits": ("api.results", "api.selection", "api.loading", "results.bootstrap"),
    "Checks and tests": ("inference", "reporting", "results"),
    "Forecasts": ("forecasting",),
    "Alarms": ("monitoring",),
    "Simulation studies": ("montecarlo", "api.contamination"),
    "Data": ("io", "api.covariates"),
    "Your own model": ("models", "distributions", "estimation"),
    "Other": ("",),
}
# What the pages call an instance of each class.
INSTANCES = {"jc": "", "model": "Model.", "fit": "Fit.", "fits": "Fits.", "forecast": "Forecast."}
INSTANCES |= {"forecasts": "Forecasts.", "total": "Total."}


def sections():
    """The public names under each title that has any."""
    found = {title: [] for title in SECTIONS}
    for name, thing in PUBLIC.items():
        module = inspect.getmodule(thing).__name__.removeprefix("jaxcount.")
        found[next(t for t, starts in SECTIONS.items() if module.startswith(starts))].append(name)
    return {title: names for title, names in found.items() if names}


def location(name):
    """Classes have a folder of their own, as some systems take Fit.md and fit.md for one file."""
    return f"reference/{'classes/' * inspect.isclass(PUBLIC[name])}{name}.md"


def reference_page(name):
    """A model's shared methods are shown once, under `Model`. Users do not construct results."""
    thing = PUBLIC[name]
    is_class = inspect.isclass(thing)
    is_model = is_class and issubclass(thing, Model) and thing is not Model
    takes_options = "\nParameters\n" in inspect.getdoc(thing)
    page = (
        f"::: {PATHS[name]}\n    options:\n"
        f"      inherited_members: {is_class and not is_model}\n"
        f"      merge_init_into_class: {takes_options}\n"
    )
    return page + "\nIt has the methods of `Model`.\n" * is_model


def on_config(config):
    (pages,) = (entry["Reference"] for entry in config.nav if "Reference" in entry)
    pages[1:] = [{t: [{name: location(name)} for name in names]} for t, names in sections().items()]


def on_files(files, config):
    pages = {location(name): reference_page(name) for name in PUBLIC}
    pages["index.md"] = README.read_text(encoding="utf-8").replace("](docs/", "](")
    for path, content in pages.items():
        files.append(File.generated(config, path, content=content))


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "reference.md":
        for title, names in sections().items():
            markdown += f"\n## {title}\n\n| Name | Summary |\n|---|---|\n"
            for name in names:
                summary = inspect.getdoc(PUBLIC[name]).splitlines()[0]
                markdown += f"| [`{name}`]({location(name)}) | {summary} |\n"
    # GitHub's form of a displayed formula.
    return re.sub(r"^```math\n(.*?)^```", r"$$\n\1$$", markdown, flags=re.S | re.M)


def on_page_content(content, **_):
    formula = r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>'
    content = re.sub(formula, as_mathml, content, flags=re.S)
    # Links, headings and blocks of code are matched only so that they are left alone.
    code = r"<(a|autoref|h\d|pre)\b.*?</\1>|<code>([\w.]+)(?:\([^<]*\))?</code>"
    return re.sub(code, linked, content, flags=re.S)


def as_mathml(match):
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""
    return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")


def linked(match):
    """Code such as `jc.compare(fits)`, `fit.pit()` or `Forecast`, as a link to its reference."""
    first, _, rest = (match[2] or "").partition(".")
    if first in INSTANCES:
        first, _, rest = (INSTANCES[first] + rest).partition(".")
    elif first.islower() and "_" not in first:
        # Such a word may as well be a parameter or a column.
        return match[0]
    if first not in PUBLIC or match[2] in INSTANCES:
        return match[0]
    target = f"{PATHS[first]}.{rest}".rstrip(".")
    return f'<autoref identifier="{target}" optional>{match[0]}</autoref>'
