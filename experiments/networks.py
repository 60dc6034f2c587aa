"""The reference networks in JAXCOUNT_REFERENCE_DATA, and the same models in R's hhh4.

R needs the package surveillance, which is r-cran-surveillance in Debian.
"""

import os
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import jaxcount as jc
from experiments.timing import require

_PRELUDE = """
suppressMessages(library(surveillance))
folder <- "%s"
table <- function(name) read.csv(file.path(folder, paste0(name, ".csv")), row.names = 1,
                                 check.names = FALSE)
load <- function(name) {
  y <- as.matrix(table(paste0(name, "_counts"))); units <- table(paste0(name, "_units"))
  order <- as.matrix(table(paste0(name, "_order")))
  dimnames(order) <- list(colnames(y), colnames(y))
  each <- function(x) matrix(x, nrow(y), ncol(y), byrow = TRUE)
  list(sts = sts(y, neighbourhood = order), pop = each(units$population_fraction),
       Sprop = if (!is.null(units$vacc1.2004)) each(1 - units$vacc1.2004))
}
timed <- function(work) { seconds <- system.time(found <- work)[[3]]; list(seconds, found) }
"""


class Panel(NamedTuple):
    """Weekly counts, their network, and what is known of the units."""

    y: pd.DataFrame
    network: jc.Network
    units: pd.DataFrame

    @property
    def offset(self) -> pd.Series:
        return np.log(self.units["population_fraction"])


def folder() -> Path:
    given = os.environ.get("JAXCOUNT_REFERENCE_DATA")
    require(bool(given), "JAXCOUNT_REFERENCE_DATA names the folder of the reference data")
    return Path(given) / "networks"


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(folder() / f"{name}.csv", index_col=0)


def panel(name: str) -> Panel:
    """By name: measles or flu_bybw."""
    y = table(f"{name}_counts").reset_index(drop=True)
    return Panel(y, jc.Network(table(f"{name}_order") == 1), table(f"{name}_units"))


def admissions() -> Panel:
    """Influenza admissions in the United States."""
    units = table("us_states")
    units["population_fraction"] = units["population"] / units["population"].sum()
    network = jc.Network.from_edges(table("us_state_edges").reset_index())
    return Panel(table("us_flu_admissions").reset_index(drop=True), network, units)


def season(periods: int, harmonics: int = 1) -> pd.DataFrame:
    """As hhh4 has it: sine before cosine, and t = 0 in the first row."""
    angles = 2 * np.pi * np.arange(periods) / 52
    waves = ((s, wave) for s in range(1, harmonics + 1) for wave in (np.sin, np.cos))
    return pd.DataFrame({f"{wave.__name__}{s}": wave(s * angles) for s, wave in waves})


def in_r(script: str) -> list[float]:
    """The numbers that a script prints."""
    done = subprocess.run(
        ["Rscript", "-"], input=_PRELUDE % folder() + script, capture_output=True, text=True
    )
    require(done.returncode == 0, f"hhh4 runs: {done.stderr}")
    return [float(word) for word in done.stdout.split()]
