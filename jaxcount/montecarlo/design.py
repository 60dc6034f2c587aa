"""A study, checked and with its grid spelt out."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcount.diagnostics.statistic import Statistic
from jaxcount.estimation.estimator import Estimator
from jaxcount.models.simulation import Simulator


@dataclass(frozen=True, eq=False)
class Estimation:
    """An estimator to apply to every replication. `meaning` is its description in full."""

    label: str
    meaning: dict[str, Any]
    estimator: Estimator
    names: tuple[str, ...]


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
    """`config` is the description that all else was parsed from, in plain values."""

    config: dict[str, Any]
    scenarios: tuple[Scenario, ...]
    replications: int
    seed: int
    level: float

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
