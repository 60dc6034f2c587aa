"""The compound net flow of Darolles, Le Fol, Lu and Sun (2019), (5.1) and (5.2).

Given the counts, each side's volume is gamma distributed. The tail of their difference is one
integral over the opposite side's volume, taken by the trapezoid rule in its logarithm. Inverting
the Laplace transform (5.2) would converge slowly, because of the atom and the kink at zero.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxcount.display.text import Shown, aligned, figure
from jaxcount.forecasting.measures import resolved
from jaxcount.io import options

SHAPES = (0.05, 1e4)


class Side(NamedTuple):
    """The possible numbers of orders, and the gamma law of an order's size."""

    counts: np.ndarray
    shape: float
    scale: float

    @property
    def shapes(self) -> np.ndarray:
        """Of the volume, for each count above zero."""
        return self.shape * self.counts[self.counts > 0]


class _Excess:
    """P(own volume - other volume > z) for z >= 0; `mass` has the own counts in its rows."""

    def __init__(self, mass: np.ndarray, own: Side, other: Side) -> None:
        volumes, weights = _quadrature(own, other)
        mass = mass[own.counts > 0]
        self.own, self.volumes = own, np.append(0, volumes)
        idle = mass[:, other.counts == 0].sum(1)
        self.weights = np.column_stack([idle, mass[:, other.counts > 0] @ weights])

    def __call__(self, amount: float) -> float:
        from scipy.special import gammaincc

        tails = gammaincc(self.own.shapes[:, None], (amount + self.volumes) / self.own.scale)
        return float(np.sum(self.weights * tails))

    def inverse(self, probability: float) -> float:
        """The least z >= 0 that is exceeded with at most this probability."""
        from scipy.optimize import brentq

        if self(0) <= probability:
            return 0.0
        high = self.own.scale * self.own.shapes[-1]
        while self(high) > probability:
            high *= 2
        return brentq(
            lambda z: self(z) - probability, 0, high, xtol=1e-300, rtol=1e-12, maxiter=2000
        )


def _quadrature(own: Side, other: Side) -> tuple[np.ndarray, np.ndarray]:
    """Volumes (m,) of the other side, and their weights (counts above zero, m)."""
    from scipy.special import gammainccinv, gammaincinv, gammaln

    shapes = other.shapes[:, None]
    if not len(shapes):
        return np.zeros(0), np.zeros((0, 0))
    step = min(0.05, 0.5 / math.sqrt(shapes.max() + own.shapes.max(initial=0)))
    # Far below both scales the integrand is a power of the volume, and the nodes spread out.
    bend = min(math.log(own.scale / other.scale), 0) - 3
    low = max(math.log(gammaincinv(shapes.min(), 1e-16) + 1e-320), bend - 7)
    even = np.arange(low, math.log(gammainccinv(shapes.max(), 1e-16)) + 0.01 + step, step)
    spread = np.exp(bend - even)
    logs = even - spread
    weights = np.exp(shapes * logs - np.exp(logs) - gammaln(shapes)) * (1 + spread)
    return other.scale * np.exp(logs), weights / weights.sum(1, keepdims=True)


class NetFlow(Shown):
    """The law of inflow minus outflow in one period. `Forecast.net_flow` returns one.

    Attributes
    ----------
    mean, variance : float
        Those of the net flow.
    atom : float
        The probability of no order at all, and so of a flow of exactly zero.

    Examples
    --------
    >>> import jaxcount as jc
    >>> params = {"a11": 0.3, "a22": 0.2, "lambda1": 2, "lambda2": 2, "phi": 0.5}
    >>> fit = jc.BINAR().fix([[3, 2], [1, 4], [4, 2]], params)
    >>> flow = fit.forecast().net_flow(1, size=100)
    >>> print(f"{flow.mean:.1f} {flow.atom:.4f}")
    80.0 0.0046
    """

    def __init__(self, mass: np.ndarray, lost: float, inflow: Side, outflow: Side, title: str):
        self._title, self._lost = title, lost
        self._gain, self._loss = _Excess(mass, inflow, outflow), _Excess(mass.T, outflow, inflow)
        gained, paid = (side.counts * side.shape * side.scale for side in (inflow, outflow))
        means = gained[:, None] - paid
        variances = gained[:, None] * inflow.scale + paid * outflow.scale
        self.mean = float(np.sum(mass * means))
        self.variance = float(np.sum(mass * (variances + (means - self.mean) ** 2)))
        self.atom = float(mass[np.ix_(inflow.counts == 0, outflow.counts == 0)].sum())

    def cdf(self, amount: Any) -> Any:
        """Compute the probability of a net flow of at most `amount`.

        Parameters
        ----------
        amount : float or array_like
            In the units of the orders' size. An outflow is negative.

        Returns
        -------
        float or ndarray
            A probability for each amount.

        Examples
        --------
        >>> import jaxcount as jc
        >>> params = {"a11": 0.3, "a22": 0.2, "lambda1": 2, "lambda2": 2, "phi": 0.5}
        >>> fit = jc.BINAR().fix([[3, 2], [1, 4], [4, 2]], params)
        >>> flow = fit.forecast().net_flow(1, size=100)
        >>> print(f"{flow.cdf(0):.2f}")
        0.39
        """
        if np.ndim(amount):
            return np.array([self.cdf(each) for each in amount])
        amount = options.number("amount", amount)
        return min(max(self._loss(-amount) if amount < 0 else 1 - self._gain(amount), 0.0), 1.0)

    def quantile(self, q: float) -> float:
        """Compute a quantile of the net flow.

        Parameters
        ----------
        q : float
            A probability strictly between 0 and 1.

        Returns
        -------
        float
            The least amount at which `cdf` reaches q.

        Examples
        --------
        >>> import jaxcount as jc
        >>> params = {"a11": 0.3, "a22": 0.2, "lambda1": 2, "lambda2": 2, "phi": 0.5}
        >>> fit = jc.BINAR().fix([[3, 2], [1, 4], [4, 2]], params)
        >>> flow = fit.forecast().net_flow(1, size=100)
        >>> round(flow.quantile(0.95))
        604
        """
        q = resolved("q", q, self._lost)
        return -self._loss.inverse(q) or self._gain.inverse(1 - q)

    def value_at_risk(self, level: float = 0.99) -> float:
        """Compute the net outflow that is exceeded with probability 1 - `level` at most.

        Parameters
        ----------
        level : float
            A probability strictly between 0 and 1.

        Returns
        -------
        float
            The amount, which is positive for an outflow.

        Examples
        --------
        >>> import jaxcount as jc
        >>> params = {"a11": 0.3, "a22": 0.2, "lambda1": 2, "lambda2": 2, "phi": 0.5}
        >>> fit = jc.BINAR().fix([[3, 2], [1, 4], [4, 2]], params)
        >>> flow = fit.forecast().net_flow(1, size=100)
        >>> round(flow.value_at_risk(0.99))
        699
        """
        return 0.0 - self.quantile(1 - resolved("level", level, self._lost))

    def __str__(self) -> str:
        figures = {
            "mean": self.mean,
            "standard deviation": math.sqrt(self.variance),
            "probability of no order": self.atom,
            **{f"value at risk, {p:.0%}": self.value_at_risk(p) for p in (0.95, 0.99)},
        }
        return f"{self._title}\n\n{aligned([(k, figure(v)) for k, v in figures.items()])}"
