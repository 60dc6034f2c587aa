"""Arithmetic on values with two derivatives, which skips the derivatives that are zero."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcount.distributions.base import Jet


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Expansion:
    """A value, its slopes by coordinate i, and its curvatures by coordinates (i, j) with i <= j.

    A plain number or array may stand on the right of a sum or a product.
    """

    value: Any
    slopes: dict[int, Any] = field(default_factory=dict)
    curvatures: dict[tuple[int, int], Any] = field(default_factory=dict)

    @classmethod
    def of(cls, jet: Jet) -> "Expansion":
        rows = range(len(jet.gradient))
        curvatures = {(i, j): jet.hessian[i, j] for j in rows for i in range(j + 1)}
        return cls(jet.value, {i: jet.gradient[i] for i in rows}, curvatures)

    def jet(self) -> Jet:
        """The same in full arrays; every slope must be present."""
        rows, zero = range(len(self.slopes)), jnp.zeros_like(self.value)
        hessian = [[self.curvatures.get((min(i, j), max(i, j)), zero) for j in rows] for i in rows]
        return Jet(self.value, jnp.stack([self.slopes[i] for i in rows]), jnp.array(hessian))

    def renamed(self, rows: Sequence[int]) -> "Expansion":
        """With coordinate i called `rows[i]`, for increasing rows."""
        curvatures = {(rows[i], rows[j]): part for (i, j), part in self.curvatures.items()}
        return Expansion(self.value, {rows[i]: part for i, part in self.slopes.items()}, curvatures)

    def linear(self, function: Callable[[Array], Array]) -> "Expansion":
        """Under a linear map."""
        return jax.tree.map(function, self)

    def __add__(self, other: Any) -> "Expansion":
        if not isinstance(other, Expansion):
            return Expansion(self.value + other, self.slopes, self.curvatures)
        return Expansion(
            self.value + other.value,
            _collected([*self.slopes.items(), *other.slopes.items()]),
            _collected([*self.curvatures.items(), *other.curvatures.items()]),
        )

    def __neg__(self) -> "Expansion":
        return self.linear(jnp.negative)

    def __sub__(self, other: "Expansion") -> "Expansion":
        return self + -other

    def __mul__(self, other: Any) -> "Expansion":
        if not isinstance(other, Expansion):
            return self.linear(lambda part: part * other)
        crossed = _collected(
            ((min(i, j), max(i, j)), 2 * a * b if i == j else a * b)
            for i, a in self.slopes.items()
            for j, b in other.slopes.items()
        )
        both = self._change(other.value) + other._change(self.value)
        return both + Expansion(self.value * other.value, {}, crossed)

    def through(self, value: Array, slope: Any, curvature: Any) -> "Expansion":
        """Under a function that has this value and these derivatives here."""
        bent = {i: curvature * part for i, part in self.slopes.items()}
        squares = {(i, j): bent[i] * b for i in bent for j, b in self.slopes.items() if i <= j}
        return self._change(slope) + Expansion(value, {}, squares)

    def exp(self) -> "Expansion":
        value = jnp.exp(self.value)
        return self.through(value, value, value)

    def _change(self, factor: Array) -> "Expansion":
        return Expansion(
            0.0,
            {key: factor * part for key, part in self.slopes.items()},
            {key: factor * part for key, part in self.curvatures.items()},
        )


def _collected(terms: Iterable[tuple[Any, Array]]) -> dict:
    sums: dict = {}
    for key, term in terms:
        sums[key] = sums[key] + term if key in sums else term
    return sums
