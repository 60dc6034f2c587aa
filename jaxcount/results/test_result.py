"""The outcome of a hypothesis test."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from jaxcount.display.plain import plain
from jaxcount.display.text import Shown, cell_text, printable, wrapped


@dataclass(frozen=True, repr=False)
class TestResult(Shown):
    """What every test returns. Printed, it gives the null hypothesis and the verdict in words.

    Attributes
    ----------
    name, null : str
        The test's name, and its null hypothesis in words.
    statistic : float
        The observed statistic.
    pvalue : float
        From B bootstrap series it is (1 + count) / (B + 1), for the count of those as extreme.
    critical_values : tuple of float
        The lower and upper limits of the statistic, infinite on a side that is not tested.
    level : float
        The significance level.
    details : mapping
        Further figures, which depend on the test.
    notes : tuple of str
        Any caveats.

    Examples
    --------
    >>> import jaxcount as jc
    >>> result = jc.dispersion_test(jc.datasets.load("us_strikes"))
    >>> result.null, result.reject
    ('the counts are Poisson, with AR(1) dependence', True)
    """

    __test__: ClassVar[bool] = False

    name: str
    null: str
    statistic: float
    pvalue: float
    critical_values: tuple[float, float]
    level: float
    details: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def reject(self) -> bool:
        """Whether the p-value is at most `level`."""
        return bool(self.pvalue <= self.level)

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values.

        Returns
        -------
        dict
            Values that `json.dumps` takes, with None for an infinite critical value.

        Examples
        --------
        >>> import jaxcount as jc
        >>> jc.dispersion_test(jc.datasets.load("us_strikes")).to_dict()["reject"]
        True
        """
        found = {f.name: getattr(self, f.name) for f in fields(TestResult)}
        return plain(found | {"reject": self.reject})

    def __str__(self) -> str:
        sides = zip(("below", "above"), self.critical_values, strict=True)
        region = " or ".join(f"{side} {limit:.4g}" for side, limit in sides if math.isfinite(limit))
        verdict = "rejected" if self.reject else "not rejected"
        lines = [
            ("Null", self.null),
            ("Statistic", f"{self.statistic:.4g}" + f" (rejects {region})" * bool(region)),
            ("p-value", f"{self.pvalue:.4g}"),
            ("Details", "; ".join(f"{k} {_short(v)}" for k, v in plain(self.details).items())),
            ("Verdict", f"The null hypothesis is {verdict} at the {100 * self.level:g}% level."),
            *(("Note", note) for note in self.notes),
        ]
        body = (wrapped(f"{label:11}", text) for label, text in lines if text)
        return "\n".join([printable(self.name), *body])


def _short(value: Any) -> str:
    if isinstance(value, dict):
        return f"({', '.join(f'{key} {_short(item)}' for key, item in value.items())})"
    if isinstance(value, list):
        return f"({len(value)} values)" if len(value) > 6 else f"({', '.join(map(_short, value))})"
    return cell_text(value)
