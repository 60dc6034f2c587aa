"""Fit, check, forecast and simulate time series of counts, by likelihood or robustly.

The names in `__all__` are the public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# First of all, it watches for forks, and notes which source this process runs for the kernel cache.
from jaxcount.runtime import forks as _forks  # noqa: F401
from jaxcount.runtime import source as _source  # noqa: F401
from jaxcount.version import __version__ as __version__

# Loaded on first use, so that the command line can answer --help without importing JAX.
_HOMES = {
    "INGARCH": "api.ingarch",
    "covariates": "api",
    "BINGARCH": "api.ingarch",
    "BINAR": "api.thinning",
    "INAR": "api.thinning",
    "CuBINAR": "api.circumstance",
    "BinomialAR": "api.bounded",
    "BetaBinomialAR": "api.bounded",
    "acf": "api.correlograms",
    "pacf": "api.correlograms",
    "ccf": "api.correlograms",
    "plot_correlations": "results.plots.correlations",
    "dispersion_test": "api.marginal",
    "skewness_test": "api.marginal",
    "factorial_moment_test": "api.marginal",
    "Missing": "api.damage",
    "Outliers": "api.damage",
    "monte_carlo": "montecarlo.entry",
    "run_study": "montecarlo.entry",
    "load_study": "montecarlo.entry",
    "Study": "montecarlo.study",
    "AlphaChoice": "results.alpha_choice",
    "Backtest": "results.backtest",
    "Bootstrap": "results.resampled",
    "compare": "results.comparison",
    "Fit": "results.fit",
    "Fits": "results.fits",
    "Forecast": "results.forecast",
    "NetFlow": "results.net_flow",
    "TestResult": "results.test_result",
    "bivariate_dispersion_test": "api.bivariate_dispersion",
    "joint_dispersion_test": "api.bivariate_dispersion",
    "pgf_test": "api.pgf_test",
    "intervention_test": "api.interventions",
    "clean_interventions": "api.interventions",
    "Cleaning": "results.cleaning",
    "select_model": "api.selection",
    "Selection": "results.selection",
    "wald_test": "results.hypotheses",
    "likelihood_ratio_test": "results.hypotheses",
    "NeglectedTail": "models.thinning.tail",
    "Moments": "results.properties",
    "Stationarity": "results.properties",
    "load": "api.saving",
    "read_counts": "io.reading",
    "datasets": "io",
    "enable_cache": "runtime.cache",
    "FitWarning": "errors",
    "InputError": "errors",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from jaxcount.api import covariates as covariates
    from jaxcount.api.bivariate_dispersion import (
        bivariate_dispersion_test as bivariate_dispersion_test,
    )
    from jaxcount.api.bivariate_dispersion import joint_dispersion_test as joint_dispersion_test
    from jaxcount.api.bounded import BetaBinomialAR as BetaBinomialAR
    from jaxcount.api.bounded import BinomialAR as BinomialAR
    from jaxcount.api.circumstance import CuBINAR as CuBINAR
    from jaxcount.api.correlograms import acf as acf
    from jaxcount.api.correlograms import ccf as ccf
    from jaxcount.api.correlograms import pacf as pacf
    from jaxcount.api.damage import Missing as Missing
    from jaxcount.api.damage import Outliers as Outliers
    from jaxcount.api.ingarch import BINGARCH as BINGARCH
    from jaxcount.api.ingarch import INGARCH as INGARCH
    from jaxcount.api.interventions import clean_interventions as clean_interventions
    from jaxcount.api.interventions import intervention_test as intervention_test
    from jaxcount.api.marginal import dispersion_test as dispersion_test
    from jaxcount.api.marginal import factorial_moment_test as factorial_moment_test
    from jaxcount.api.marginal import skewness_test as skewness_test
    from jaxcount.api.pgf_test import pgf_test as pgf_test
    from jaxcount.api.saving import load as load
    from jaxcount.api.selection import select_model as select_model
    from jaxcount.api.thinning import BINAR as BINAR
    from jaxcount.api.thinning import INAR as INAR
    from jaxcount.errors import FitWarning as FitWarning
    from jaxcount.errors import InputError as InputError
    from jaxcount.io import datasets as datasets
    from jaxcount.io.reading import read_counts as read_counts
    from jaxcount.models.thinning.tail import NeglectedTail as NeglectedTail
    from jaxcount.montecarlo.entry import load_study as load_study
    from jaxcount.montecarlo.entry import monte_carlo as monte_carlo
    from jaxcount.montecarlo.entry import run_study as run_study
    from jaxcount.montecarlo.study import Study as Study
    from jaxcount.results.alpha_choice import AlphaChoice as AlphaChoice
    from jaxcount.results.backtest import Backtest as Backtest
    from jaxcount.results.cleaning import Cleaning as Cleaning
    from jaxcount.results.comparison import compare as compare
    from jaxcount.results.fit import Fit as Fit
    from jaxcount.results.fits import Fits as Fits
    from jaxcount.results.forecast import Forecast as Forecast
    from jaxcount.results.hypotheses import likelihood_ratio_test as likelihood_ratio_test
    from jaxcount.results.hypotheses import wald_test as wald_test
    from jaxcount.results.net_flow import NetFlow as NetFlow
    from jaxcount.results.plots.correlations import plot_correlations as plot_correlations
    from jaxcount.results.properties import Moments as Moments
    from jaxcount.results.properties import Stationarity as Stationarity
    from jaxcount.results.resampled import Bootstrap as Bootstrap
    from jaxcount.results.selection import Selection as Selection
    from jaxcount.results.test_result import TestResult as TestResult
    from jaxcount.runtime.cache import enable_cache as enable_cache


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxcount' has no attribute {name!r}")
    home = import_module(f"jaxcount.{_HOMES[name]}")
    return getattr(home, name, None) or import_module(f"{home.__name__}.{name}")


def __dir__() -> list[str]:
    return sorted(__all__)
