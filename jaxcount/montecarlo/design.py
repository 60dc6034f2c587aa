"""A study, checked and with its grid spelt out."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcount.diagnostics.statistic import Statistic
from jaxcount.estimation import intervals
from jaxcount.estimation.estimator import Estimator
from jaxcount.models.simulation import Simulator

VERSION = 2


@dataclass(frozen=True, eq=False)
class Estimation:
    """An estimator to apply to every replication. `meaning` is its description in full.

    With a `profile_level`, each replication also gets profile intervals at that level.
    """

    label: str
    meaning: dict[str, Any]
    estimator: Estimator
    names: tuple[str, ...]
    profile_level: float | None = None

    def split(self, rows: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From records, the estimates and standard errors (R, p), and the intervals (R, p, 2)."""
        size = len(self.names)
        theta, se, ends = np.hsplit(rows[:, 2:], [size, 2 * size])
        if self.profile_level is None:
            return theta, se, intervals.wald(theta, se, level)
        return theta, se, np.stack(np.hsplit(ends, 2), axis=-1)


@dataclass(frozen=True, eq=False)
class Testing:
    """A test to apply to every replication, with the null model's estimator if it needs one."""

    label: str
    meaning: dict[str, Any]
    statistic: Statistic
    null: Estimation | None
    warp_speed: bool
    levels: tuple[float, ...]

    @property
    def width(self) -> int:
        """How many numbers a replication's record holds."""
        return 3 + len(self.statistic.figures)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A true process, and what to compute on its paths. `columns` name it in tables."""

    columns: dict[str, Any]
    meaning: dict[str, Any]
    simulator: Simulator
    truth: dict[str, float]
    estimations: tuple[Estimation, ...]
    testings: tuple[Testing, ...]

    def paths(self, replications: np.ndarray) -> np.ndarray:
        """The counts (R, n, d) of these replications."""
        return self.simulator(np.array(list(self.truth.values())), replications)


@dataclass(frozen=True, eq=False)
class Design:
    """`config` is the description that all else was parsed from, in plain values.

    `version` is that of the format whose defaults it was read with.
    """

    config: dict[str, Any]
    scenarios: tuple[Scenario, ...]
    replications: int
    seed: int
    level: float
    version: int

    @property
    def meaning(self) -> dict[str, Any]:
        """All that decides the stored results. Spelling, labels and levels do not."""
        scenarios = [
            {
                **scenario.meaning,
                "estimator": [each.meaning for each in scenario.estimations],
                "test": [each.meaning for each in scenario.testings],
            }
            for scenario in self.scenarios
        ]
        return {"seed": self.seed, "scenario": scenarios}


def fingerprint(meaning: dict[str, Any]) -> int:
    """A number for seeding. Stored studies extend rightly only while this never changes."""
    # Numbers are read back as floats, so that 1 and 1.0 agree.
    uniform = json.loads(json.dumps(meaning), parse_int=float)
    digest = hashlib.sha256(json.dumps(uniform, sort_keys=True).encode()).digest()
    return int.from_bytes(digest[:8], "big")


def stream(meaning: dict[str, Any]) -> int:
    """The number that seeds the paths of a scenario, or the bootstrap of an estimator.

    The starts that come from the data are left out, as no simulated path depends on them.
    """
    model = meaning["model"]
    kept = {key: value for key, value in model.items() if key != "init" or value == "marginal"}
    return fingerprint({**meaning, "model": kept})
